"""The augmented Lagrangian method with a quadratic penalty (Algorithms 3.1 and 3.2)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.blocks import Array, Blocks
from solvers.hessian import Hessian, HessianName, new_hessian
from solvers.line_search import Curve, sufficient_decrease
from solvers.method import Iterates
from solvers.newton import NewtonSystem, Shift
from solvers.problem import Point
from solvers.result import Iterate, Status

INNER_STEPS = 30
INNER_ACCURACY = 0.3  # of the inner problems, relative to what the next multipliers will change
REACH = 1e3  # where F_μ is flat, damping keeps ‖Δx‖ below this plus 10‖x‖
LEAST_MU = 1e-10  # relative to the first


@dataclass(frozen=True)
class AugmentedLagrangian:
    """The method of multipliers, with semismooth Newton steps on the inner problems.

    Parameters
    ----------
    hessian : {"exact", "bfgs"}
        For the Lagrangian. The penalty's part of the Newton matrix needs only first derivatives.
    mu : float
        The first penalty parameter, for an objective whose gradient is of order one.
    mu_factor : float
        What μ is multiplied by when the violation falls too slowly. With one, μ is fixed, as in
        Algorithm 3.1.
    """

    hessian: HessianName = "exact"
    mu: float = 0.1
    mu_factor: float = 0.2

    def __post_init__(self) -> None:
        new_hessian(self.hessian)
        if not (self.mu > 0 and 0 < self.mu_factor <= 1):
            raise ValueError("mu must be positive, and mu_factor in (0, 1]")

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Minimise F_μ(·, y, Z), update y and Z, lower μ unless σ fell, and repeat."""
        hessian = new_hessian(self.hessian)
        first_mu = self.mu / start.slope_scale
        F = Lagrangian(start, np.zeros_like(start.g), 0.0 * start.X, first_mu)
        sigma, blur, shift = np.inf, 1.0, Shift()
        yield F.iterate(np.nan)
        while True:
            for _ in range(INNER_STEPS):
                if (outcome := newton_step(F, hessian, blur, shift)) is None:
                    return Status.STALLED
                F, step, decrement = outcome
                yield F.iterate(step)
                blur *= 0.3 if step == 1 else min(step**-0.5, 30)
                if decrement <= INNER_ACCURACY * F.sigma**2 / F.mu:
                    break
            slow = F.sigma > max(0.25 * sigma, 0.1 * tolerance)
            mu, sigma = F.mu * (self.mu_factor if slow else 1), F.sigma
            if mu < LEAST_MU * first_mu:
                return Status.NO_FEASIBLE_POINT if sigma > 100 * tolerance else Status.STALLED
            F = Lagrangian(F.point, F.next_y, F.next_Z, mu)


@dataclass(frozen=True)
class Lagrangian:
    """F_μ = f + ‖|μZ − X|₊‖²/2μ − ⟨y, g⟩ + ‖g‖²/2μ at one point: (3.2) but for a constant."""

    point: Point
    y: Array
    Z: Blocks
    mu: float

    @cached_property
    def spectra(self) -> list[tuple[Array, Array]]:
        """The eigenvalues and eigenvectors of each stack of μZ − X."""
        return [np.linalg.eigh(stack) for stack in (self.mu * self.Z - self.point.X).stacks]

    @cached_property
    def value(self) -> float:
        point = self.point
        if not point.finite:
            return np.inf
        squares = sum((np.maximum(values, 0) ** 2).sum() for values, _ in self.spectra)
        return float(point.f - self.y @ point.g + (squares + point.g @ point.g) / (2 * self.mu))

    @cached_property
    def next_Z(self) -> Blocks:
        """|Z − X/μ|₊, so that ∇F_μ is ∇ₓL at the next multipliers."""
        return Blocks(
            (V * np.maximum(values / self.mu, 0)[:, None]) @ V.mT for values, V in self.spectra
        )

    @property
    def next_y(self) -> Array:
        return self.y - self.point.g / self.mu

    @cached_property
    def sigma(self) -> float:
        """The measure σ of infeasibility and lack of complementarity."""
        return max(self.mu * (self.next_Z - self.Z).norm(), float(np.linalg.norm(self.point.g)))

    def iterate(self, step: float) -> Iterate:
        return Iterate(self.point, self.next_y, self.next_Z, self.mu, step)


class PenaltyCurvature:
    """The penalty's part of the generalised Hessian of F_μ, as RRᵀ.

    In the eigenvectors of μZ − X, the derivative of the projection multiplies entry (i, j) by
    the divided difference of max(λ, 0) at λᵢ and λⱼ. That is zero for a constraint that is about
    to be violated, so the kink is rounded off over a width `blur`, here and nowhere else.
    """

    def __init__(self, F: Lagrangian, blur: float) -> None:
        self.F, blur = F, max(blur, 1e-100)
        self.weights: list[Array] = []
        for values, _ in F.spectra:
            radii = np.hypot(values, blur)
            ramp = np.maximum(values, 0) + 0.5 * blur**2 / (radii + np.abs(values))
            differences = (ramp[:, None] + ramp[..., None]) / (radii[:, None] + radii[..., None])
            self.weights.append(np.sqrt(differences / F.mu))
        self.root = self.weighted([A.stacked() for A in F.point.derivatives], F.point.jacobian.T)

    def weighted(self, dX: list[Array], dg: Array) -> Array:
        """Return changes of X and g in the coordinates in which the curvature is the identity."""
        parts = [
            (weights * (V.mT @ stack @ V)).reshape(*dg.shape[:-1], -1)
            for stack, weights, (_, V) in zip(dX, self.weights, self.F.spectra, strict=True)
        ]
        return np.concatenate([*parts, dg / np.sqrt(self.F.mu)], axis=-1)


def newton_step(
    F: Lagrangian, hessian: Hessian, blur: float, shift: Shift
) -> tuple[Lagrangian, float, float] | None:
    """Return the next point, the step length and the squared Newton decrement."""
    point, y, Z = F.point, F.next_y, F.next_Z
    gradient, penalty = point.lagrangian_gradient(y, Z), PenaltyCurvature(F, blur)
    H = hessian(point, y, Z) + penalty.root @ penalty.root.T
    H.flat[:: len(H) + 1] += np.linalg.norm(gradient) / (REACH + 10 * np.linalg.norm(point.x))
    try:
        system = NewtonSystem(H, point.problem.convex, shift.value)
    except np.linalg.LinAlgError:
        return None
    dx = system.solve(-gradient)[0]
    curve, slope = Curve(point, dx), float(gradient @ dx)
    if not point.problem.linear and (end := point.problem.at(point.x + dx)).finite:
        X2, g2 = end.X - point.X - point.apply(dx), end.g - point.g - point.jacobian @ dx
        curve.bend = system.solve(-penalty.root @ penalty.weighted(X2.stacks, g2))[0]
    for step, trial in curve.trials():
        moved = replace(F, point=trial)
        if sufficient_decrease(moved.value, F.value, step * slope):
            shift.update(step, system)
            return moved, step, -slope * system.understatement
    return None
