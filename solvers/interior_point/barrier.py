"""Newton's method for the barrier KKT conditions at a fixed μ (Algorithm 5.2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.blocks import Array, Blocks, Cholesky
from solvers.interior_point.scaling import Scaling
from solvers.line_search import Curve, sufficient_decrease
from solvers.newton import System
from solvers.problem import Point
from solvers.result import Iterate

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
class Direction:
    """A Newton direction for one μ, with the multipliers y + Δy.

    The `decrement` is −ΔF_l in (5.15), which measures the distance from the central path.
    """

    mu: float
    dx: Array
    y: Array
    dX: Blocks
    dZ: Blocks
    decrement: float


class NewtonEquations:
    """Equations (5.5) to (5.7) at one point, factorised once for any μ.

    They belong to the barrier problem: minimise f − μ log det X + μ⟨W, X⟩ subject to g = 0.
    Without the damping W it is often unbounded below, and the iterates run off to infinity.

    Steps that must meet the linearised equalities can jam against the cone (Wächter and Biegler).
    So, following Chen and Goldfarb, they are Newton steps for the penalty `price`·‖g‖ instead:
    ∇gᵀΔx + δy = −g with δ = ‖g‖ / price, which keeps ‖y‖ below the price.
    """

    def __init__(
        self,
        w: Interior,
        W: Blocks,
        G: Array,
        scaling: type[Scaling],
        shift: float = 0.0,
        price: float = np.inf,
    ) -> None:
        self.w, self.W, self.shift, self.price = w, W, shift, price
        self.scaling = scaling(w.X_factor, w.Z)
        self.matrix = self.scaling.add_gram(w.point, G)
        self.repulsion = w.point.adjoint(w.X_factor.inverse - W)
        self._system: System | None = None

    def system(self, mu: float) -> System:
        """Return the factorisation of (5.10)."""
        if self._system is None:
            point = self.w.point
            convex, delta = point.problem.convex, float(np.linalg.norm(point.g)) / self.price
            self._system = self.scaling.factorise(
                self.matrix, convex, self.shift, point.jacobian, delta
            )
        return self._system

    def direction(self, mu: float) -> Direction:
        """Solve (5.10), then (5.9)."""
        w, point = self.w, self.w.point
        gradient = point.gradient - mu * self.repulsion
        dx, y = self.system(mu).solve(-gradient, point.g)
        dX = point.apply(dx)
        excess = w.Z - mu * w.X_factor.inverse
        dZ = -1.0 * (excess + self.scaling(dX))
        primal_slope = float(gradient @ dx) + self.penalty_slope(mu, dx, y)
        primal_dual_slope = dX.inner(excess) + dZ.inner(point.X - mu * w.Z_factor.inverse)
        return Direction(mu, dx, y, dX, dZ, -(primal_slope + NU * primal_dual_slope))

    def refined(self, mu: float) -> Iterate:
        """Return the iterate with y and Z corrected for what is left of ∇ₓL, and the same x.

        Near the boundary, rounding in μX⁻¹ spoils Z long before it spoils x.
        """
        w = self.w
        dx, dy = self.system(mu).solve(-w.point.lagrangian_gradient(w.y, w.Z))
        return Iterate(w.point, w.y + dy, w.Z - self.scaling(w.point.apply(dx)), mu, 0.0)

    def unit_of_mu(self) -> float:
        """Return the μ at which the central path has KKT residuals of one."""
        return self.w.point.gap_scale / max(self.w.Z.order, 1)

    def penalty(self, g: Array, mu: float, y: Array) -> float:
        """Return ρ‖g‖, where ρ is 2‖y‖, or the price if that is less."""
        return float(min(2 * np.linalg.norm(y), self.price) * np.linalg.norm(g)) if len(g) else 0.0

    def penalty_slope(self, mu: float, dx: Array, y: Array) -> float:
        """Return the derivative of the penalty along Δx."""
        point = self.w.point
        if not point.g.any():
            return 0.0
        return self.penalty(point.g, mu, y) * float(
            point.g @ (point.jacobian @ dx) / (point.g @ point.g)
        )

    def primal_merit(self, w: Interior, d: Direction) -> float:
        """Return the barrier penalty function (5.13)."""
        point = w.point
        barrier = self.W.inner(point.X) - w.X_factor.log_det
        return point.f + d.mu * barrier + self.penalty(point.g, d.mu, d.y)

    def merit(self, w: Interior, d: Direction) -> float:
        """Return the primal-dual merit function (5.12) that goes with a direction."""
        primal_dual = w.point.X.inner(w.Z) - d.mu * (w.X_factor.log_det + w.Z_factor.log_det)
        return self.primal_merit(w, d) + NU * primal_dual

    def slope(self, d: Direction) -> float:
        """Return the derivative of the merit function along a direction."""
        return -d.decrement

    def multipliers(self, d: Direction, step: float) -> Array:
        """Return y after a step. The merit function ignores y, so its own step is whole."""
        return d.y

    def line_search(self, d: Direction) -> tuple[float, Interior] | None:
        """Return the first step that passes (5.18) and (5.19), with its point."""
        w, P, Q = self.w, self.scaling.P, self.scaling.Q
        room = min(w.X_factor.step_to_boundary(d.dX), w.Z_factor.step_to_boundary(d.dZ))
        curve = Curve.corrected(w.point, d.dx, d.dX, self.system(d.mu), P, Q)
        merit, slope = self.merit(w, d), self.slope(d)
        for step, point in curve.trials(min(1.0, TO_BOUNDARY * room)):
            trial = Interior.at(point, self.multipliers(d, step), w.Z + step * d.dZ)
            if trial and sufficient_decrease(self.merit(trial, d), merit, step * slope):
                return step, trial
        return None
