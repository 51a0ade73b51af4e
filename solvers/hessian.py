"""The matrix G that stands for ∇ₓ²L: exact, or built from first derivatives alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, get_args

import numpy as np

from solvers.blocks import Array, Blocks
from solvers.method import require_choice
from solvers.problem import Point

HessianName = Literal["exact", "bfgs"]

#: ``hessian(point, y, Z)`` is a new array, which the caller may overwrite.
Hessian = Callable[[Point, Array, Blocks], Array]

LEAST_CURVATURE = 0.2  # Powell's bound on sᵀq / sᵀGs


class DampedBFGS:
    """Powell's damped BFGS matrix, which stays positive definite.

    Each call at a new point updates it by the change of ∇ₓL since the previous call, both
    gradients taken with the newest multipliers. So every run needs an object of its own.
    """

    def __init__(self) -> None:
        self._last: tuple[Point, Array] | None = None

    def __call__(self, point: Point, y: Array, Z: Blocks) -> Array:
        if point.problem.linear:
            return np.zeros((len(point.x), len(point.x)))
        if self._last is None:
            G = np.eye(len(point.x))
        else:
            before, G = self._last
            q = point.lagrangian_gradient(y, Z) - before.lagrangian_gradient(y, Z)
            G = damped_update(G, point.x - before.x, q)
        self._last = point, G
        return G.copy()


def damped_update(G: Array, s: Array, q: Array) -> Array:
    """Return the BFGS update with G₊s = q, after moving q towards Gs if sᵀq is too small."""
    Gs = G @ s
    sGs, sq = s @ Gs, s @ q
    if not (sGs > 0 and np.isfinite(sq)):
        return G
    if sq < LEAST_CURVATURE * sGs:
        psi = (1 - LEAST_CURVATURE) * sGs / (sGs - sq)
        q, sq = psi * q + (1 - psi) * Gs, LEAST_CURVATURE * sGs
    return np.asarray(G - np.outer(Gs, Gs / sGs) + np.outer(q, q / sq))


def new_hessian(name: HessianName) -> Hessian:
    """Return the source of G for one run; a method's constructor calls this to check the name."""
    require_choice("Hessian", name, get_args(HessianName))
    return DampedBFGS() if name == "bfgs" else Point.lagrangian_hessian
