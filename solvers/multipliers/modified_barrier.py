"""The modified barrier method (Algorithm 3.4)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from solvers.blocks import Array, Blocks
from solvers.hessian import Hessian, HessianName, new_hessian
from solvers.line_search import Curve, sufficient_decrease
from solvers.method import Iterates, require_barrier, require_choice
from solvers.multipliers.penalties import PENALTIES, Penalty
from solvers.newton import NewtonSystem, Shift
from solvers.problem import Point
from solvers.result import Iterate, Status

INNER_STEPS = 100
MU_FACTOR = 0.5
TAU_FACTOR = 0.2
KEPT_MULTIPLIER = 0.3  # a multiplier that dies at once leaves a wall that Newton cannot see
DAMPING, LINEAR_DAMPING = 0.2, 1e-6
LEAST_MU = 1e-4
PATIENCE = 10  # updates of y at the least μ, in which ‖g‖ must fall by 1 %
HOPELESS = 1e14  # growth of the multipliers at a point that stays infeasible


@dataclass(frozen=True)
class ModifiedBarrier:
    """The modified barrier method of Kočvara and Stingl, as in PENNON.

    Parameters
    ----------
    mu : float
        The first penalty parameter: iterates keep X(x) ≻ −μI. It is raised if the start needs it.
    damping : float, optional
        κ in the term τκ·tr((X₀ + μI)⁻¹X), which keeps the inner problems bounded. Their
        accuracy τ falls to zero. The default is 0.2, or 1e-6 for a linear problem.
    penalty : {"reciprocal", "logarithmic"}
        The logarithm needs eigenvectors and every ∂X/∂xᵢ in full, so it suits small problems.
    hessian : {"exact", "bfgs"}
        The Hessian of the Lagrangian, or Powell's damped BFGS matrix in its place.
    """

    mu: float = 0.1
    damping: float | None = None
    penalty: Literal["reciprocal", "logarithmic"] = "reciprocal"
    hessian: HessianName = "exact"

    def __post_init__(self) -> None:
        require_choice("penalty", self.penalty, PENALTIES)
        require_barrier(self.mu, self.damping)
        new_hessian(self.hessian)

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Minimise F_μ(·, Z), update Z, lower μ, and repeat."""
        linear, penalty = start.problem.linear, PENALTIES[self.penalty]
        damping = (LINEAR_DAMPING if linear else DAMPING) if self.damping is None else self.damping
        mu, order = max(self.mu, -2 * start.X.min_eigenvalue()), max(start.X.order, 1)
        tau, shifted = max(1, abs(start.f)) / order, start.X + mu * start.X.identity()
        W = damping * shifted.spectral(np.reciprocal)
        Z = tau * penalty.central_multiplier(shifted, mu)
        F = Lagrangian(penalty, start, np.zeros_like(start.g), Z, mu, tau * W)
        hessian, shift, first_size = new_hessian(self.hessian), Shift(), Z.norm()
        misses: list[float] = []
        yield F.iterate(np.nan)
        while True:
            for _ in range(INNER_STEPS):
                if (outcome := newton_step(F, hessian, shift)) is None:
                    return Status.STALLED
                F, step, decrement = outcome
                yield F.iterate(step)
                if decrement <= tau:
                    break
            Z = (1 - KEPT_MULTIPLIER) * F.next_Z + KEPT_MULTIPLIER * F.Z
            violation = -F.point.X.min_eigenvalue()
            if F.mu <= LEAST_MU:
                misses.append(np.abs(F.point.g).max(initial=0))
            stuck = len(misses) > PATIENCE and misses[-1] > max(tolerance, 0.99 * misses[-PATIENCE])
            if stuck or (violation > tolerance and Z.norm() > HOPELESS * first_size):
                return Status.NO_FEASIBLE_POINT
            mu = max(MU_FACTOR * F.mu, min(F.mu, 2 * violation), LEAST_MU)
            # With no damping to fade, inner solves need be no better than the multipliers.
            needed = min(tau, 0.1 * abs(F.point.X.inner(F.next_Z)) / order) if linear else 0.0
            tau = max(
                TAU_FACTOR * tau, needed, 1e-3 * tolerance * min(1, F.point.gap_scale) / order
            )
            F = Lagrangian(penalty, F.point, F.next_y, Z, mu, tau * W)


@dataclass(frozen=True)
class Lagrangian:
    """F_μ = f − ⟨Z, Φ_μ(X)⟩ − ⟨y, g⟩ + ‖g‖²/2μ + ⟨W, X⟩ at one point, with the damping W."""

    penalty: type[Penalty]
    point: Point
    y: Array
    Z: Blocks
    mu: float
    W: Blocks

    @cached_property
    def term(self) -> Penalty | None:
        """−⟨Z, Φ_μ(X)⟩, or None unless X ≻ −μI."""
        factor = (self.point.X + self.mu * self.point.X.identity()).cholesky()
        return self.penalty(factor, self.Z, self.mu) if factor else None

    @cached_property
    def value(self) -> float:
        """F_μ but for a constant."""
        if self.term is None:
            return np.inf
        point = self.point
        equalities = point.g @ (point.g / (2 * self.mu) - self.y)
        return float(point.f + (self.term.value + self.W.inner(point.X)) + equalities)

    @property
    def next_Z(self) -> Blocks:
        """DΦ_μ(X)[Z], so that ∇F_μ is ∇ₓL at the next multipliers."""
        assert self.term is not None
        return self.term.next_Z

    @property
    def next_y(self) -> Array:
        return self.y - self.point.g / self.mu

    def iterate(self, step: float) -> Iterate:
        return Iterate(self.point, self.next_y, self.next_Z, self.mu, step)


def newton_step(
    F: Lagrangian, hessian: Hessian, shift: Shift
) -> tuple[Lagrangian, float, float] | None:
    """Return the next point, the step length and the squared Newton decrement."""
    assert F.term is not None
    point, y, Z = F.point, F.next_y, F.next_Z
    gradient = point.lagrangian_gradient(y, Z - F.W)
    H = F.term.add_hessian(point, hessian(point, y, Z - F.W))
    if len(y):
        H += point.jacobian.T @ point.jacobian / F.mu
    try:
        system = NewtonSystem(H, point.problem.convex, shift.value)
    except np.linalg.LinAlgError:
        return None
    dx = system.solve(-gradient)[0]
    dX, slope = point.apply(dx), float(gradient @ dx)
    longest = min(1.0, 0.9 * F.term.factor.step_to_boundary(dX))
    for step, trial in Curve.corrected(point, dx, dX, system, *F.term.metric).trials(longest):
        moved = replace(F, point=trial)
        if sufficient_decrease(moved.value, F.value, step * slope):
            shift.update(step, system)
            return moved, step, -slope * system.understatement
    return None
