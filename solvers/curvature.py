"""Leaving a KKT point that is a saddle or a maximum."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from solvers.blocks import Array
from solvers.line_search import Curve
from solvers.newton import NewtonSystem
from solvers.problem import Point
from solvers.result import Iterate
from solvers.sequential.elastic import violation

ACTIVE = 1e-6  # added to |X| before it is inverted
FLAT = 1e-5  # curvature below this, relative to ∇f, counts as none
DIRECTIONS = 4
LENGTHS = 4.0 ** -np.arange(5)
GAIN = 1e-5  # the least fall of f, relative to its size, that is worth another run


def lower_point(w: Iterate, exact: bool) -> Point | None:
    """Return a nearly feasible point below the KKT point `w`, or None if none is found.

    The search follows directions that break the second-order condition (2.3). Without the `exact`
    Hessian, differences of ∇ₓL stand in for it.
    """
    point, n = w.point, len(w.point.x)
    P = point.X.spectral(lambda values: 2 / (np.abs(values) + ACTIVE))
    # The cone's curvature (2.4), and steep walls along the constraints that have multipliers.
    walls = point.add_gram(P, w.Z, np.zeros((n, n)))
    walls += point.slope_scale / ACTIVE * point.jacobian.T @ point.jacobian
    H = walls + (point.lagrangian_hessian(w.y, w.Z) if exact else _differenced_hessian(w))
    if not np.isfinite(H).all():
        return None
    system = None
    price = 2 * max(point.slope_scale, w.Z.norm() * point.X.order**0.5, *np.abs(w.y))
    level = point.f + price * violation(point) - GAIN * max(1, abs(point.f))
    for direction in _directions(H, FLAT * point.slope_scale):
        system = system or NewtonSystem(walls + np.eye(n), np.ones(n, bool), 0.0, point.jacobian)
        for dx in np.outer(LENGTHS * max(1, np.abs(direction * point.x).max()), direction):
            curve = Curve.corrected(point, dx, point.apply(dx), system, P, w.Z)
            _, end = next(curve.trials())
            if end.f + price * violation(end) < level:
                return end
    return None


def _directions(H: Array, flat: float) -> Iterator[Array]:
    """Yield with both signs the directions of most negative curvature, then a mixture of them.

    The mixture includes the directions without curvature, along which higher orders decide.
    """
    if np.linalg.eigvalsh(H)[0] > flat:
        return
    values, vectors = np.linalg.eigh(H)
    basis = vectors[:, values <= flat]
    mixture = basis @ (basis.T @ np.random.default_rng(0).uniform(0.5, 1.5, len(H)))
    for direction in [*vectors.T[values < -flat][:DIRECTIONS], mixture]:
        if size := np.abs(direction).max():
            yield direction / size
            yield -direction / size


def _differenced_hessian(w: Iterate) -> Array:
    point, steps = w.point, 1e-4 * np.maximum(1, np.abs(w.point.x))
    ahead = [point.problem.at(point.x + h).lagrangian_gradient(w.y, w.Z) for h in np.diag(steps)]
    H = (np.array(ahead) - point.lagrangian_gradient(w.y, w.Z)) / steps[:, None]
    return np.asarray(0.5 * (H + H.T))
