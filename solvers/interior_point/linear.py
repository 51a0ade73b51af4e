"""Mehrotra's predictor-corrector steps, for linear problems.

The Newton equations are those of Algorithm 5.2, with a slack S ≻ 0 in the place of X(x). A step of
length α removes that part of the mismatch X(x) − S, so there is no need of a phase one. All but
complementarity being linear, there is no need of a merit function either.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.blocks import Array, Blocks
from solvers.interior_point.scaling import Scaling
from solvers.method import Iterates
from solvers.problem import Point
from solvers.result import Iterate, Residuals, Status

SOLVES = 2  # with each factorisation: one, and its iterative refinement
LAG = 0.03  # the ratio of ‖∇ₓL‖ to μ that the steps keep, relative to that at the start
PATIENCE = 8  # iterations without progress
HOPELESS = 1e10  # distance from any feasible point, relative to the size of x


def predictor_corrector(start: Point, scaling: type[Scaling], tolerance: float) -> Iterates:
    """Follow the central path of a linear problem from any start."""
    w = _first_iterate(start)
    progress, slope_per_mu = _Progress(w, tolerance), LAG * w.slope / (w.mu or 1)
    yield w.iterate
    while progress.idle < PATIENCE:
        try:
            newton = _Equations(w, scaling)
        except np.linalg.LinAlgError:
            break
        predictor = newton.direction(0.0 * w.Z, 0.0)
        primal, dual = newton.step_lengths(predictor, 1.0)
        reach = min(primal, dual)
        ahead = (w.S + primal * predictor.dS).inner(w.Z + dual * predictor.dZ) / w.order
        sigma = np.clip(ahead / (w.mu or 1), 0, 1) ** max(1, 3 * reach**2)
        mu = max(sigma * w.mu, 0.1 * tolerance * w.point.gap_scale / w.order)
        target = mu * newton.S.inverse - newton.scaling.divide(predictor.dS @ predictor.dZ)
        slope = min(mu, w.mu) * min(slope_per_mu, start.slope_scale / w.unit_of_mu)
        d = newton.direction(target, slope)
        primal, dual = newton.step_lengths(d, 0.9 + 0.09 * reach)
        (primal, S), (dual, Z) = _inside(w.S, d.dS, primal), _inside(w.Z, d.dZ, dual)
        point = w.point.problem.at(w.point.x + primal * d.dx)
        if not point.finite:
            break
        w = _Slacked(point, w.y + dual * d.dy, S, Z, min(primal, dual))
        yield w.iterate
        progress.note(w)
        if primal < 0.1 and _is_hopeless(w):
            break
    if not progress.feasible:
        return Status.NO_FEASIBLE_POINT
    if progress.best is not w:  # rounding has spoilt the last steps
        yield replace(progress.best, step=np.nan).iterate
    return Status.STALLED


@dataclass
class _Slacked:
    """A point (x, y, Z) with a slack S, and the step length that led to it."""

    point: Point
    y: Array
    S: Blocks
    Z: Blocks
    step: float = np.nan

    @property
    def order(self) -> int:
        return max(self.Z.order, 1)

    @property
    def unit_of_mu(self) -> float:
        """The μ at which the relative gap is one."""
        return max(1, abs(self.point.f)) / self.order

    @cached_property
    def mu(self) -> float:
        return self.S.inner(self.Z) / self.order

    @cached_property
    def gradient(self) -> Array:
        """∇ₓL."""
        return self.point.lagrangian_gradient(self.y, self.Z)

    @property
    def slope(self) -> float:
        return float(np.abs(self.gradient).max())

    @property
    def residuals(self) -> Residuals:
        return self.iterate.residuals

    @cached_property
    def iterate(self) -> Iterate:
        return Iterate(self.point, self.y, self.Z, self.mu, self.step)


def _first_iterate(start: Point) -> _Slacked:
    """Return S and Z as multiples of the identity that dominate a solution of the data's scale."""
    identity, p = start.X.identity(), start.X.order
    gram = start.add_gram(identity, identity, np.zeros((len(start.x), len(start.x))))
    sizes = np.sqrt(np.abs(gram.diagonal()))
    primal = max(10, p**0.5, start.X.norm(), sizes.max())
    dual = max(10, p**0.5, p * ((1 + np.abs(start.gradient)) / (1 + sizes)).max())
    return _Slacked(start, np.zeros_like(start.g), primal * identity, dual * identity)


class _Direction(NamedTuple):
    dx: Array
    dy: Array
    dS: Blocks
    dZ: Blocks


class _Equations:
    def __init__(self, w: _Slacked, scaling: type[Scaling]) -> None:
        S, Z, point = w.S.cholesky(), w.Z.cholesky(), w.point
        if S is None or Z is None:
            raise np.linalg.LinAlgError("the data overflow")
        self.w, self.S, self.Z, self.scaling = w, S, Z, scaling(S, w.Z)
        H = self.scaling.add_gram(point, np.zeros((len(point.x), len(point.x))))
        self.system = self.scaling.factorise(H, np.ones(len(H), bool), 0.0, point.jacobian)
        self.mismatch = point.X - w.S
        self.offset = w.Z + self.scaling(self.mismatch)

    def direction(self, target: Blocks, slope: float) -> _Direction:
        """Return the step with ΔZ = target − Z − E(ΔS) that cuts ‖∇ₓL‖∞ to `slope`.

        Where no Z ≻ 0 is stationary, x grows as μ / ‖∇ₓL‖, so a slope of zero would ruin it.
        """
        w, point = self.w, self.w.point
        kept = w.gradient * (slope / w.slope if slope < w.slope else 1.0)
        d = _Direction(0 * point.x, 0 * w.y, self.mismatch, target - self.offset)
        for _ in range(SOLVES):
            residual = point.lagrangian_gradient(w.y + d.dy, w.Z + d.dZ) - kept
            dx, dy = self.system.solve(-residual, point.g + point.jacobian @ d.dx)
            dS = point.apply(dx)
            d = _Direction(d.dx + dx, d.dy + dy, d.dS + dS, d.dZ - self.scaling(dS))
        return d

    def step_lengths(self, d: _Direction, fraction: float) -> tuple[float, float]:
        """Return the primal and the dual step that go this fraction of the way to the boundary."""
        primal, dual = self.S.step_to_boundary(d.dS), self.Z.step_to_boundary(d.dZ)
        return min(1.0, fraction * primal), min(1.0, fraction * dual)


def _inside(M: Blocks, dM: Blocks, step: float) -> tuple[float, Blocks]:
    """Take the step, or a shorter one if rounding puts it outside the cone."""
    for shorter in step * 0.7 ** np.arange(10):
        if (moved := M + shorter * dM).cholesky():
            return shorter, moved
    return 0.0, M


class _Progress:
    """The best iterate, and for how long no residual above the tolerance has reached a new low."""

    def __init__(self, first: _Slacked, tolerance: float) -> None:
        self.best, self.tolerance, self.idle, self.feasible = first, tolerance, 0, False
        self.near_enough = tolerance * max(1, first.point.X.norm())
        self.lows = np.full(4, np.inf)
        self.note(first)

    def note(self, w: _Slacked) -> None:
        gap, mismatch = w.mu / w.unit_of_mu, (w.point.X - w.S).norm()
        residuals = np.maximum([*w.residuals[:2], gap, mismatch], self.tolerance)
        lower = residuals < 0.9 * self.lows
        self.idle = 0 if lower.any() else self.idle + 1
        self.lows[lower] = residuals[lower]
        self.feasible |= w.residuals.feasibility <= self.near_enough
        self.best = min(self.best, w, key=lambda iterate: max(iterate.residuals))


def _is_hopeless(w: _Slacked) -> bool:
    """Whether the multipliers show that there is no feasible point anywhere near.

    The affine function ⟨Z, X⟩ + ⟨y, g⟩ is nonnegative at every feasible point.
    """
    point = w.point
    value, slope = point.X.inner(w.Z) + w.y @ point.g, np.abs(point.gradient - w.gradient).sum()
    return bool(-value > HOPELESS * max(1, np.abs(point.x).max()) * slope)
