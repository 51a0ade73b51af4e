"""The modified barrier method (Algorithm 3.4) with the reciprocal penalty of section 3.2.4."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.blocks import Array, Blocks, Cholesky
from solvers.line_search import Curve, sufficient_decrease
from solvers.method import Iterates
from solvers.newton import NewtonSystem, Shift
from solvers.problem import Point
from solvers.result import Iterate, Status

INNER_STEPS = 100
MU_FACTOR = 0.5
TAU_FACTOR = 0.2
KEPT_MULTIPLIER = 0.3  # a multiplier that dies at once leaves a wall that Newton cannot see
LEAST_MU = 1e-4
HOPELESS = 1e14  # growth of the multipliers at a point that stays infeasible


@dataclass(frozen=True)
class ModifiedBarrier:
    """The modified barrier method of Kočvara and Stingl, as in PENNON.

    Parameters
    ----------
    mu : float
        The first penalty parameter: iterates keep X(x) ≻ −μI. It is raised if the start needs it.
    damping : float
        κ in the term τκ·tr((X₀ + μI)⁻¹X), which keeps the inner problems bounded. Their
        accuracy τ falls to zero.
    """

    mu: float = 0.1
    damping: float = 0.2

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Minimise F_μ(·, Z), update Z, lower μ, and repeat."""
        mu, order = max(self.mu, -2 * start.X.min_eigenvalue()), max(start.X.order, 1)
        tau, shifted = max(1, abs(start.f)) / order, start.X + mu * start.X.identity()
        W = self.damping * shifted.spectral(np.reciprocal)
        F = Lagrangian(start, np.zeros_like(start.g), tau / mu**2 * shifted, mu, tau * W)
        shift, first_size = Shift(), F.Z.norm()
        yield F.iterate(np.nan)
        while True:
            for _ in range(INNER_STEPS):
                if (outcome := newton_step(F, shift)) is None:
                    return Status.STALLED
                F, step, decrement = outcome
                yield F.iterate(step)
                if decrement <= tau:
                    break
            Z = (1 - KEPT_MULTIPLIER) * F.next_Z + KEPT_MULTIPLIER * F.Z
            violation = -F.point.X.min_eigenvalue()
            if violation > tolerance and Z.norm() > HOPELESS * first_size:
                return Status.NO_FEASIBLE_POINT
            mu = max(MU_FACTOR * F.mu, min(F.mu, 2 * violation), LEAST_MU)
            tau = max(TAU_FACTOR * tau, 1e-3 * tolerance / order)
            F = Lagrangian(F.point, F.next_y, Z, mu, tau * W)


@dataclass(frozen=True)
class Lagrangian:
    """F_μ = f − ⟨Z, Φ_μ(X)⟩ − ⟨y, g⟩ + ‖g‖²/2μ + ⟨W, X⟩ at one point.

    Here Φ_μ(X) = μI − μ²U with U = (X + μI)⁻¹, and W is the damping.
    """

    point: Point
    y: Array
    Z: Blocks
    mu: float
    W: Blocks

    @cached_property
    def factor(self) -> Cholesky | None:
        return (self.point.X + self.mu * self.point.X.identity()).cholesky()

    @cached_property
    def value(self) -> float:
        """F_μ but for the constant μ tr Z; infinite unless X ≻ −μI."""
        if self.factor is None:
            return np.inf
        point, mu = self.point, self.mu
        penalty = mu**2 * self.Z.inner(self.factor.inverse) + self.W.inner(point.X)
        return float(point.f + penalty + point.g @ (point.g / (2 * mu) - self.y))

    @cached_property
    def next_Z(self) -> Blocks:
        """μ² U Z U, so that ∇F_μ is ∇ₓL at the next multipliers."""
        assert self.factor is not None
        return self.mu**2 * (self.factor.inverse @ self.Z @ self.factor.inverse).sym()

    @property
    def next_y(self) -> Array:
        return self.y - self.point.g / self.mu

    def iterate(self, step: float) -> Iterate:
        return Iterate(self.point, self.next_y, self.next_Z, self.mu, step)


def newton_step(F: Lagrangian, shift: Shift) -> tuple[Lagrangian, float, float] | None:
    """Return the next point, the step length and the squared Newton decrement."""
    assert F.factor is not None
    point, y, Z, P = F.point, F.next_y, F.next_Z, 2.0 * F.factor.inverse
    gradient = point.lagrangian_gradient(y, Z - F.W)
    hessian = point.add_gram(P, Z, point.lagrangian_hessian(y, Z - F.W))
    if len(y):
        hessian += point.jacobian.T @ point.jacobian / F.mu
    try:
        system = NewtonSystem(hessian, point.problem.convex, shift.value)
    except np.linalg.LinAlgError:
        return None
    dx = system.solve(-gradient)[0]
    dX, slope = point.apply(dx), float(gradient @ dx)
    longest = min(1.0, 0.9 * F.factor.step_to_boundary(dX))
    for step, trial in Curve.corrected(point, dx, dX, system, P, Z).trials(longest):
        moved = replace(F, point=trial)
        if sufficient_decrease(moved.value, F.value, step * slope):
            shift.update(step, system)
            return moved, step, -slope * system.understatement
    return None
