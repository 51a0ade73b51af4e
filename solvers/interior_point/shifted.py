"""The interior point method for the shifted barrier KKT conditions (Algorithm 5.5)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solvers.blocks import Array, Blocks
from solvers.hessian import HessianName, new_hessian
from solvers.interior_point.barrier import Direction, Interior, NewtonEquations
from solvers.interior_point.path import PathFollowing
from solvers.interior_point.scaling import SCALINGS
from solvers.method import Iterates, require_barrier, require_choice
from solvers.newton import NewtonSystem, System
from solvers.problem import Point, Problem


@dataclass(frozen=True)
class ShiftedInteriorPoint:
    """The interior point method of Kato, Yabe and Yamashita, which relaxes g = 0 to g + μy = 0.

    Its merit function is differentiable, and ∇g may have any rank.

    Parameters
    ----------
    scaling : {"hkm", "nt"}
    mu, damping, hessian
        As for `InteriorPoint`.
    """

    scaling: Literal["hkm", "nt"] = "hkm"
    mu: float | None = None
    damping: float = 0.2
    hessian: HessianName = "exact"

    def __post_init__(self) -> None:
        require_choice("scaling", self.scaling, ("hkm", "nt"))
        require_barrier(self.mu, self.damping)
        new_hessian(self.hessian)

    def needs_interior(self, problem: Problem) -> bool:
        """Whether it should start from X(x) ≻ 0."""
        return True

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Follow the shifted central path."""
        scaling = SCALINGS[self.scaling]
        path = PathFollowing(ShiftedEquations, scaling, self.hessian, self.mu, self.damping)
        return path.iterates(start, tolerance)


class ShiftedSystem(NewtonSystem):
    """Equations (5.31) and (5.32): H Δx − Jᵀ y = r and J Δx + μ y = −g."""

    def __init__(self, H: Array, point: Point, shift: float, mu: float) -> None:
        self.jacobian, self.mu = point.jacobian, mu
        super().__init__(H + self.jacobian.T @ self.jacobian / mu, point.problem.convex, shift)

    def solve(self, r: Array, g: Array | None = None) -> tuple[Array, Array]:
        g = np.zeros(len(self.jacobian)) if g is None else g
        dx = super().solve(r - g @ self.jacobian / self.mu)[0]
        return dx, -(g + self.jacobian @ dx) / self.mu


class ShiftedEquations(NewtonEquations):
    """Equations (5.28) to (5.30), with the merit function F_BP2 + ν F_PD2.

    The weight is ν = pμ, which gives the two terms the same units.
    """

    def system(self, mu: float) -> System:
        if not len(self.w.y):
            return super().system(mu)
        if not (isinstance(self._system, ShiftedSystem) and self._system.mu == mu):
            self._system = ShiftedSystem(self.matrix, self.w.point, self.shift, mu)
        return self._system

    def unit_of_mu(self) -> float:
        # On the path the equalities miss by μy.
        return min(super().unit_of_mu(), 1 / max(1, float(np.abs(self.w.y).max(initial=0))))

    def penalty(self, g: Array, mu: float, y: Array) -> float:
        return float(g @ g / (2 * mu))

    def penalty_slope(self, mu: float, dx: Array, y: Array) -> float:
        return float(self.w.point.g @ (self.w.point.jacobian @ dx) / mu)

    def multipliers(self, d: Direction, step: float) -> Array:
        return self.w.y + step * (d.y - self.w.y)

    def merit(self, w: Interior, d: Direction) -> float:
        p, missed = w.Z.order, w.point.g + d.mu * w.y
        primal_dual = float(missed @ missed / 2)
        if p:
            log_det = w.X_factor.log_det + w.Z_factor.log_det
            primal_dual += math.log(_spread(w, d.mu)[0]) - log_det / p
        return self.primal_merit(w, d) + max(p, 1) * d.mu * primal_dual

    def slope(self, d: Direction) -> float:
        w, mu = self.w, d.mu
        point, p, missed = w.point, w.Z.order, w.point.g + mu * w.y
        primal = (point.gradient - mu * self.repulsion) @ d.dx + self.penalty_slope(mu, d.dx, d.y)
        primal_dual = -(missed @ missed)
        if p:
            spread, deviation = _spread(w, mu)
            d_product = d.dX @ w.Z + point.X @ d.dZ
            d_spread = (d.dX.inner(w.Z) + point.X.inner(d.dZ)) / p + 2 * deviation.T.inner(
                d_product
            )
            d_log_det = w.X_factor.inverse.inner(d.dX) + w.Z_factor.inverse.inner(d.dZ)
            primal_dual += d_spread / spread - d_log_det / p
        return float(primal + max(p, 1) * mu * primal_dual)


def _spread(w: Interior, mu: float) -> tuple[float, Blocks]:
    """Return ⟨X, Z⟩/p + ‖Z^½ X Z^½ − μI‖², and XZ − μI."""
    identity, half = w.Z.identity(), w.X_factor.root.T @ w.Z_factor.root
    spread = half.inner(half) / w.Z.order + (half.T @ half - mu * identity).norm() ** 2
    return spread, w.point.X @ w.Z - mu * identity
