"""The modified barrier method (Algorithm 3.4) with the reciprocal penalty of section 3.2.4."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.blocks import Array, Blocks
from solvers.line_search import Curve, sufficient_decrease
from solvers.method import Iterates
from solvers.newton import NewtonSystem, Shift
from solvers.problem import Point
from solvers.result import Iterate, Status

INNER_STEPS = 30
INNER_ACCURACY = 0.1
MU_FACTOR = 0.3
KEPT_MULTIPLIER = 0.1
LEAST_MU = 1e-9


@dataclass(frozen=True)
class ModifiedBarrier:
    """The modified barrier method of Kočvara and Stingl, as in PENNON.

    Parameters
    ----------
    mu : float
        The first penalty parameter: iterates keep X(x) ≻ −μI. It is raised if the start needs it.
    """

    mu: float = 1.0

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Minimise F_μ(·, Z), update Z, lower μ, and repeat."""
        mu = max(self.mu, -2 * start.X.min_eigenvalue())
        Z = max(1, abs(start.f)) / max(start.X.order, 1) * start.X.identity()
        F = Lagrangian(start, np.zeros_like(start.g), Z, mu)
        shift = Shift()
        yield F.iterate(np.nan)
        while True:
            for _ in range(INNER_STEPS):
                try:
                    F, step, decrement = newton_step(F, shift)
                except np.linalg.LinAlgError:
                    return Status.STALLED
                yield F.iterate(step)
                if decrement <= INNER_ACCURACY * F.gap:
                    break
            Z = (1 - KEPT_MULTIPLIER) * F.next_Z + KEPT_MULTIPLIER * F.Z
            violation = -F.point.X.min_eigenvalue()
            mu = max(MU_FACTOR * F.mu, (F.mu + violation) / 2 if violation > MU_FACTOR * F.mu / 2 else 0, LEAST_MU)
            F = Lagrangian(F.point, F.next_y, Z, mu)


class Lagrangian:
    """F_μ = f − ⟨Z, Φ_μ(X)⟩ − ⟨y, g⟩ + ‖g‖²/2μ at one point, with Φ_μ(X) = μI − μ²(X + μI)⁻¹."""

    def __init__(self, point: Point, y: Array, Z: Blocks, mu: float) -> None:
        self.point, self.y, self.Z, self.mu = point, y, Z, mu
        self.factor = (point.X + mu * point.X.identity()).cholesky()
        self.value = np.inf
        if self.factor is not None:
            self.U = self.factor.inverse
            penalty = mu * Z.inner(self.U @ point.X)  # Φ = μUX, free of cancellation
            self.value = point.f - penalty + point.g @ (point.g / (2 * mu) - y)

    @cached_property
    def next_Z(self) -> Blocks:
        """μ² U Z U, so that ∇F_μ is ∇ₓL at the next multipliers."""
        return self.mu**2 * (self.U @ self.Z @ self.U).sym()

    @property
    def next_y(self) -> Array:
        return self.y - self.point.g / self.mu

    @property
    def gap(self) -> float:
        return abs(self.value - self.point.f) + abs(self.point.X.inner(self.next_Z))

    def iterate(self, step: float) -> Iterate:
        return Iterate(self.point, self.next_y, self.next_Z, self.mu, step)


def newton_step(F: Lagrangian, shift: Shift) -> tuple[Lagrangian, float, float]:
    """Return the next point, the step length and the squared Newton decrement."""
    point, y, Z = F.point, F.next_y, F.next_Z
    gradient = point.lagrangian_gradient(y, Z)
    hessian = point.add_gram(2.0 * F.U, Z, point.lagrangian_hessian(y, Z))
    if len(y):
        hessian += point.jacobian.T @ point.jacobian / F.mu
    system = NewtonSystem(hessian, point.problem.convex, shift.value)
    dx = system.solve(-gradient)[0]
    dX, slope = point.apply(dx), gradient @ dx
    assert F.factor is not None
    longest = min(1.0, 0.9 * F.factor.step_to_boundary(dX))
    for step, trial in Curve.corrected(point, dx, dX, system, 2.0 * F.U, Z).trials(longest):
        moved = Lagrangian(trial, F.y, F.Z, F.mu)
        if sufficient_decrease(moved.value, F.value, step * slope):
            shift.update(step, system)
            return moved, step, -slope
    raise np.linalg.LinAlgError("no descent")
