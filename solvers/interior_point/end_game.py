"""Superlinear convergence by unit steps (Algorithms 5.3 and 5.4)."""

from __future__ import annotations

from collections.abc import Callable, Generator

import numpy as np

from solvers.interior_point.barrier import Interior, NewtonEquations
from solvers.interior_point.scaling import AHO
from solvers.result import Iterate

FIRST_FACTOR = 0.1  # by which the first unit step lowers μ; this fixes ξ in (5.22)
CONTRACTION = 0.5

Equations = Callable[[Interior, float], NewtonEquations]


def unit_steps(
    w: Interior, mu: float, least_mu: float, tau: float, equations: Equations
) -> Generator[Iterate, None, tuple[Interior, float] | None]:
    """Iterate with μ = ξ‖r₀‖^(1+τ) for as long as the steps stay inside and halve ‖r₀‖.

    Return the last point and its μ, or None if the first attempt fails.
    """
    residual, reached = kkt_norm(w), None
    xi = FIRST_FACTOR * mu / residual ** (1 + tau)
    while True:
        mu = max(xi * residual ** (1 + tau), least_mu)
        points = _attempt(w, mu, equations)
        if not (points and kkt_norm(points[-1]) < CONTRACTION * residual):
            return reached
        for w in points:
            yield Iterate(w.point, w.y, w.Z, mu, 1.0)
        residual, reached = kkt_norm(w), (w, mu)


def _attempt(w: Interior, mu: float, equations: Equations) -> list[Interior]:
    """Return the points after one unscaled step or two scaled ones; none if they are outside."""
    points = []
    for _ in range(2):
        newton = equations(w, mu)
        d = newton.direction(mu)
        moved = Interior.at(w.point.problem.at(w.point.x + d.dx), d.y, w.Z + d.dZ)
        if moved is None or not moved.point.finite:
            return []
        points.append(w := moved)
        if isinstance(newton.scaling, AHO):
            break
    return points


def kkt_norm(w: Interior) -> np.float64:
    """Return ‖r₀(w)‖, the norm of (∇ₓL, g, XZ)."""
    point = w.point
    residual = np.r_[point.lagrangian_gradient(w.y, w.Z), point.g, (point.X @ w.Z).norm()]
    return np.float64(np.linalg.norm(residual))
