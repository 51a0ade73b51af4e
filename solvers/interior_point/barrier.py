"""Newton's method for the barrier KKT conditions at a fixed μ (Algorithm 5.2)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.blocks import Array, Blocks, Cholesky
from solvers.line_search import Curve, sufficient_decrease
from solvers.newton import NewtonSystem
from solvers.problem import Point

Scaling = Callable[[Cholesky, Blocks], tuple[Blocks, Blocks]]

TO_BOUNDARY = 0.95  # γ in (5.16) and (5.17)
NU = 1.0  # ν in (5.12)


@dataclass
class Interior:
    """A point w = (x, y, Z) with X(x) ≻ 0 and Z ≻ 0, and the factors that show it."""

    point: Point
    y: Array
    Z: Blocks
    X_factor: Cholesky
    Z_factor: Cholesky

    @classmethod
    def at(cls, point: Point, y: Array, Z: Blocks) -> Interior | None:
        """Return the point, or None if it is not interior."""
        X_factor = point.X.cholesky()
        Z_factor = X_factor and Z.cholesky()
        return cls(point, y, Z, X_factor, Z_factor) if X_factor and Z_factor else None


@dataclass
class Barrier:
    """The barrier problem: minimise f − μ log det X + μ⟨W, X⟩ subject to g = 0.

    Without the damping W it is often unbounded below, and the iterates run off to infinity.
    """

    mu: float
    W: Blocks

    def merit(self, w: Interior, rho: float) -> float:
        """The primal-dual merit function (5.12) to (5.14)."""
        point, mu, log_det = w.point, self.mu, w.X_factor.log_det
        primal = point.f + mu * (self.W.inner(point.X) - log_det) + rho * np.abs(point.g).sum()
        primal_dual = point.X.inner(w.Z) - mu * (log_det + w.Z_factor.log_det)
        return float(primal + NU * primal_dual)


class NewtonEquations:
    """Equations (5.5) to (5.7) at one point, factorised once for any μ."""

    def __init__(self, w: Interior, barrier: Barrier, scaling: Scaling, shift: float) -> None:
        self.w = w
        point = w.point
        self.P, self.Q = scaling(w.X_factor, w.Z)
        G = point.lagrangian_hessian(w.y, w.Z - barrier.mu * barrier.W)
        G_plus_H = point.add_gram(self.P, self.Q, G)
        self.system = NewtonSystem(G_plus_H, point.problem.convex, shift, point.jacobian)
        self.repulsion = point.adjoint(w.X_factor.inverse - barrier.W)

    def direction(self, mu: float) -> Direction:
        """Solve (5.10), then (5.9)."""
        w, point = self.w, self.w.point
        gradient = point.gradient - mu * self.repulsion
        dx, y = self.system.solve(-gradient, point.g)
        dX = point.apply(dx)
        dZ = mu * w.X_factor.inverse - w.Z - (self.P @ dX @ self.Q).sym()
        rho = 2 * np.abs(y).max(initial=0)
        primal_slope = gradient @ dx - rho * np.abs(point.g).sum()
        primal_dual_slope = dX.inner(w.Z - mu * w.X_factor.inverse) + dZ.inner(
            point.X - mu * w.Z_factor.inverse
        )
        return Direction(dx, y, dX, dZ, rho, primal_slope + NU * primal_dual_slope)


@dataclass
class Direction:
    """A Newton direction, with a penalty ρ > ‖y‖∞ and the slope ΔF_l of the merit function."""

    dx: Array
    y: Array
    dX: Blocks
    dZ: Blocks
    rho: float
    slope: float


def line_search(
    newton: NewtonEquations, d: Direction, barrier: Barrier
) -> tuple[float, Interior] | None:
    """Return the first step that passes (5.18) and (5.19), with its point."""
    w = newton.w
    primal = min(1.0, TO_BOUNDARY * w.X_factor.step_to_boundary(d.dX))
    dual = min(1.0, TO_BOUNDARY * w.Z_factor.step_to_boundary(d.dZ))
    curve = Curve.corrected(w.point, d.dx, d.dX, newton.system, newton.P, newton.Q)
    merit = barrier.merit(w, d.rho)
    for step, point in curve.trials(min(primal, dual)):
        trial = Interior.at(point, d.y, w.Z + step * d.dZ)
        if trial and sufficient_decrease(barrier.merit(trial, d.rho), merit, step * d.slope):
            return step, trial
    return None
