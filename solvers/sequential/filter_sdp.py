"""Sequential SDP with a trust region and a filter (Algorithm 4.2)."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from solvers.hessian import HessianName, new_hessian
from solvers.method import Iterates
from solvers.problem import Point
from solvers.result import Iterate, Status, without_multipliers
from solvers.sequential.elastic import violation
from solvers.sequential.subproblem import FIRST_SHIFT, LEAST_SHIFT, Step, Subproblem

BETA, GAMMA, SIGMA = 0.99, 1e-4, 0.1
SMALLEST_RADIUS = 1e-12
MARKUP = 1e4  # the price of violation over the multipliers, so that it is paid only if need be


@dataclass(frozen=True)
class Filter:
    """Pairs (θ, f) of violation and objective."""

    pairs: tuple[tuple[float, float], ...]

    def accepts(self, theta: float, f: float) -> bool:
        """Whether (θ, f) improves enough on each pair in one of the two."""
        return all(theta < BETA * pair[0] or f + GAMMA * theta <= pair[1] for pair in self.pairs)

    def add(self, theta: float, f: float) -> Filter:
        """Return the filter with (θ, f), and without the pairs that this dominates."""
        return Filter(((theta, f), *(p for p in self.pairs if p[0] < theta or p[1] < f)))


@dataclass(frozen=True)
class FilterSDP:
    """The filter method of Gómez and Ramírez, which judges steps without a penalty function.

    Parameters
    ----------
    hessian : {"exact", "bfgs"}
        The Hessian of the Lagrangian, shifted where it must be, or Powell's damped BFGS matrix.
    radius : float
        The first bound on ‖Δx‖∞.
    """

    hessian: HessianName = "exact"
    radius: float = 1.0

    def __post_init__(self) -> None:
        new_hessian(self.hessian)
        if not 0 < self.radius < np.inf:
            raise ValueError(f"the radius must be positive and finite, not {self.radius}")

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Solve (4.7); restore if it is infeasible, else shrink it until the filter accepts."""
        hessian = new_hessian(self.hessian)
        kept = Filter(((max(1.0, 1.25 * violation(start)), -np.inf),))
        w, radius, shift = without_multipliers(start), self.radius, FIRST_SHIFT
        yield w
        while True:
            point, theta, G = w.point, violation(w.point), hessian(w.point, w.y, w.Z)
            price = MARKUP * max(point.slope_scale, w.Z.norm(), *np.abs(w.y))
            step = Subproblem(w, G, tolerance).solve(price, shift, radius)
            if step is None or radius < SMALLEST_RADIUS or _is_infeasible(step, price, tolerance):
                if theta <= tolerance:
                    return Status.STALLED
                kept = kept.add(theta, point.f)
                restored = yield from restore(point, kept, tolerance)
                if restored is None:
                    return Status.NO_FEASIBLE_POINT
                w, radius = restored, max(radius, restored.mu)
                continue
            predicted = float(point.gradient @ step.dx + 0.5 * step.dx @ G @ step.dx)
            end = _accepted_end(step, kept.add(theta, point.f), predicted, tolerance)
            if end is None:
                radius, shift = 0.5 * min(radius, step.length), step.shift
                continue
            if predicted >= 0 and theta > tolerance:
                kept = kept.add(theta, point.f)
            w = step.iterate(end, radius)
            yield w
            radius, shift = max(radius, 2 * step.length), max(step.shift / 5, LEAST_SHIFT)


def _is_infeasible(step: Step, price: float, tolerance: float) -> bool:
    theta = violation(step.start)
    return step.multiplier > 0.5 * price and theta > tolerance and step.violation > 0.01 * theta


def _accepted_end(step: Step, kept: Filter, predicted: float, tolerance: float) -> Point | None:
    """Return the end of the step if it passes Steps 2.2 and 2.3."""
    for end in step.ends():
        theta, f = violation(end), end.f - step.error
        acceptable = kept.accepts(theta if theta > 0.1 * tolerance else 0.0, f)
        if acceptable and (predicted >= 0 or f <= step.start.f + SIGMA * predicted):
            return end
    return None


def restore(
    point: Point, kept: Filter, tolerance: float
) -> Generator[Iterate, None, Iterate | None]:
    """Lower θ alone until the filter accepts the point and the linearisation is consistent.

    Return that point, with a radius that suffices as its μ, or None where θ is stationary.
    """
    w, theta, radius = without_multipliers(point), violation(point), 1.0
    flat = np.zeros((len(point.x), len(point.x)))
    while radius >= SMALLEST_RADIUS:
        shift = 1e-3 * min(1, theta / radius**2)  # prefers the shortest of equally good steps
        step = Subproblem(w, flat, tolerance, weight=0.0, exact=True).solve(1.0, shift, radius)
        if step is None or (predicted := theta - step.violation) <= 1e-6 * min(theta, radius):
            break
        end = min(step.ends(), key=violation)
        if theta - violation(end) < SIGMA * predicted:
            radius = 0.5 * min(radius, step.length)
            continue
        consistent = step.violation <= 0.01 * theta
        theta, radius = violation(end), max(radius, 3 * step.length)
        w = Iterate(end, w.y, w.Z, 2 * step.length, 1.0)
        yield w
        if theta <= tolerance or (consistent and kept.accepts(theta, end.f)):
            return w
    return None
