"""The subproblem that the sequential methods share: (4.1), (4.7) and (4.11) are cases of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.blocks import Array, Blocks
from solvers.line_search import Curve
from solvers.newton import EPSILON
from solvers.problem import Point
from solvers.result import Iterate, Residuals
from solvers.sequential.elastic import (
    Batches,
    constraints,
    elastic_origin,
    shortfall,
    violation,
    with_equalities,
)
from solvers.sequential.quadratic import Bounds, Newton, State

FORCING = 0.2  # the error that is accepted, relative to the decrease of the model
ITERATIONS, EXACT_ITERATIONS = 15, 60
CORRECTIONS = 3
FIRST_SHIFT, LEAST_SHIFT = 0.1, 1e-16


@dataclass
class Subproblem:
    """Minimise ∇fᵀΔx + ½Δxᵀ(G + δI)Δx + price·θ̂(Δx) subject to ‖Δx‖∞ ≤ radius.

    θ̂ is the `violation` of the linearised constraints. If those can be met, and the price exceeds
    their multipliers, the solution meets them.

    Attributes
    ----------
    iterate : Iterate
        The point, with multipliers to start from.
    G : ndarray
        It may be indefinite. The shift δ is raised until G + δI is positive definite together
        with the curvature of the cone, which asks no more of a solution than condition (2.5).
    tolerance : float
        That of the whole run.
    weight : float
        A factor on ∇f.
    exact : bool
        Whether to solve to the tolerance, or only until the error is small beside the gain.
    """

    iterate: Iterate
    G: Array
    tolerance: float
    weight: float = 1.0
    exact: bool = False

    def __post_init__(self) -> None:
        self.point = self.iterate.point
        self.batches = Batches(self.point)
        self.slope = max(1.0, self.weight * self.point.slope_scale)
        self.accuracy = max(0.01 * self.tolerance, 10 * EPSILON)

    def solve(self, price: float, shift: float, radius: float = np.inf) -> Step | None:
        """Return the solution by our interior point iteration, or None if that breaks down."""
        n, origin = len(self.G), elastic_origin(self.point, self.batches, self.weight, price)
        is_step = np.arange(len(origin.x)) < n
        bounds = Bounds(np.where(is_step, -radius, 0.0), np.where(is_step, radius, np.inf))
        G, identity = np.pad(self.G, (0, len(origin.x) - n)), np.diag(is_step)
        w, penalty = self._start(origin, bounds, price), price * violation(self.point)
        solution, extra = None, 0.0
        for _ in range(EXACT_ITERATIONS if self.exact else ITERATIONS):
            try:
                newton = Newton(origin, bounds, w)
            except np.linalg.LinAlgError:
                break
            while not newton.factorise(G + (shift + extra) * identity):
                extra = max(4 * extra, shift, 1e-5 * np.abs(G).max())
                if not extra < EPSILON**-2:
                    return solution
            length, w = newton.step()
            if not np.isfinite(w.gap + w.x.sum()):
                break
            solution = Step(self.point, self.batches, w, newton, shift + extra)
            if length < 1e-6 or self._is_accurate(newton, w, penalty):
                break
            # Far from its solution the subproblem needs a larger shift than near it.
            extra *= w.gap / newton.w.gap if w.gap < newton.w.gap else 1
        return solution

    def _start(self, origin: Point, bounds: Bounds, price: float) -> State:
        """Return a centred state with Δx = 0, near the iterate if that is near a KKT point."""
        y, Z = self.iterate.y, self.iterate.Z
        distance = np.clip(max(Residuals.at(self.point, y, Z)), self.accuracy, 1)
        unpaid = max(Z.norm(), np.abs(y).max(initial=0)) * violation(self.point)
        mu = 0.1 * float(min(max(self.slope * distance, unpaid), price))
        x = np.where(np.arange(len(origin.x)) < len(self.G), 0.0, mu / price)
        difference = origin.X - self.batches.join(
            with_equalities(Z, np.maximum(y, 0), np.maximum(-y, 0))
        )
        return State.centred(x, difference, bounds.offset + bounds.apply(x), mu)

    def _is_accurate(self, newton: Newton, w: State, penalty: float) -> bool:
        """Test the errors against the model's distance from zero and from its first value."""
        origin, curved = newton.origin, newton.G @ w.x
        value = (origin.gradient + 0.5 * curved) @ w.x
        allowed = 0 if self.exact else FORCING * min(abs(value), abs(value - penalty))
        if w.gap > max(allowed, self.accuracy * (self.point.gap_scale if self.weight else 1)):
            return False
        mismatch = (origin.X + origin.apply(w.x) - w.S).norm()
        residual = origin.gradient + curved - origin.adjoint(w.Z) - newton.bounds.adjoint(w.v)
        return bool(
            mismatch <= max(min(allowed, FORCING), self.accuracy)
            and np.abs(residual[: len(self.G)]).max()
            <= max(allowed, 10 * self.accuracy * self.slope)
        )


class Step:
    """The solution of a `Subproblem`.

    Attributes
    ----------
    start : Point
    dx, y, Z
        The step and the multipliers.
    shift : float
        The δ that it took.
    """

    def __init__(
        self, start: Point, batches: Batches, w: State, newton: Newton, shift: float
    ) -> None:
        self.start, self.shift, self._w, self._newton = start, shift, w, newton
        self._batches = batches
        m, stacks = len(start.g), batches.split(w.Z).stacks
        both = stacks[-1].ravel() if m else np.zeros(0)
        self.dx, self.y = w.x[: len(start.x)], both[:m] - both[m:]
        self.Z = Blocks(stacks[: len(start.X.stacks)])

    @property
    def length(self) -> float:
        """‖Δx‖∞."""
        return float(np.abs(self.dx).max())

    @cached_property
    def violation(self) -> float:
        """θ̂(Δx)."""
        return shortfall(self._tangent(self.dx))

    @cached_property
    def multiplier(self) -> float:
        """The least price that makes the penalty exact: the largest |yᵢ| or trace of a block."""
        traces = (stack.trace(0, 1, 2).max(initial=0) for stack in self.Z.stacks)
        return float(max([np.abs(self.y).max(initial=0), *traces]))

    @property
    def error(self) -> float:
        """How much of a change in merit the inexact solution and rounding may explain."""
        return self._w.gap + 50 * EPSILON * abs(self.start.f)

    def curve(self) -> Curve:
        """Return the path with a second-order correction, against the Maratos effect.

        The correction comes from the last factorisation, and is repeated while it helps.
        """
        start, n = self.start, len(self.dx)
        curve, bend, least = Curve(start, self.dx), np.zeros(n), np.inf
        for k in range(0 if start.problem.linear else CORRECTIONS + 1):
            end = start.problem.at(start.x + self.dx + bend)
            theta = violation(end)
            if theta >= (least if k > 1 else np.inf):
                break
            curve.bend, least = bend, theta
            error = constraints(end) - self._tangent(self.dx + bend)
            bend = self._newton.response(self._batches.join(error))[:n]
        return curve

    def ends(self) -> list[Point]:
        """Return the end of the corrected step, then that of the plain one."""
        plain = self.start.x + self.dx
        return [self.start.problem.at(x) for x in (plain + self.curve().bend, plain)]

    def iterate(self, point: Point, parameter: float, length: float = 1.0) -> Iterate:
        """Return `point` with the multipliers of this step."""
        return Iterate(point, self.y, self.Z, parameter, length)

    def _tangent(self, dx: Array) -> Blocks:
        g = self.start.g + self.start.jacobian @ dx
        return with_equalities(self.start.X + self.start.apply(dx), g, -g)
