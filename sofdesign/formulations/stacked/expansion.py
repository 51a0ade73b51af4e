"""Second-order expansions of a figure at N gains, along the m entries of each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from solvers.unconstrained.trust_region import Expansion


def soft_maximum(parts: Sequence[Expansion], sharpness: float, floor: float = -np.inf) -> Expansion:
    """Return log(Σ exp(sharpness · part) + exp(sharpness · floor)) / sharpness."""
    if len(parts) == 1 and floor == -np.inf:
        return parts[0]
    values, gradients, hessians, metrics = map(np.array, zip(*parts, strict=True))
    top = np.maximum(values.max(axis=0), floor)
    terms = np.exp(sharpness * (values - top))
    total = terms.sum(axis=0) + np.exp(sharpness * (floor - top))
    value, shares = top + np.log(total) / sharpness, (terms / total).T
    gradients = gradients.swapaxes(0, 1)
    gradient = (shares[:, None] @ gradients)[:, 0]
    hessian = np.einsum("nk,knij->nij", shares, hessians)
    hessian += sharpness * ((gradients.mT * shares[:, None]) @ gradients - outer(gradient))
    return Expansion(value, gradient, hessian, metrics.mean(axis=0))


def outer(gradient: Array) -> Array:
    """Return g gᵀ for each g."""
    return gradient[:, :, None] * gradient[:, None]


def _table(left: ComplexArray | Array, right: ComplexArray | Array) -> Array:
    """Return Re Σₖ leftₖ[a, b] rightₖ[c, d], for stacks of shape (..., k, rows, columns)."""
    lead = left.shape[:-2]
    table = left.reshape(*lead, -1).mT @ right.reshape(*lead, -1)
    return np.asarray(table.real.reshape(*lead[:-1], *left.shape[-2:], *right.shape[-2:]))


def kronecker_sum(left: ComplexArray | Array, right: ComplexArray | Array) -> Array:
    """Return the matrix of the form Σₖ Re leftₖ[a, c] rightₖ[b, d] Δ[a, b] Δ[c, d]."""
    m = left.shape[-1] * right.shape[-1]
    return _table(left, right).swapaxes(-3, -2).reshape(*left.shape[:-3], m, m)


def loop_curvature(slopes: ComplexArray | Array, returns: ComplexArray | Array) -> Array:
    """Return the Hessian of Σₖ Re⟨slopesₖ, Δ Mₖ Δ⟩, where Mₖ `returns` the controls to y."""
    m = slopes.shape[-1] * slopes.shape[-2]
    half = np.moveaxis(_table(slopes, returns), -3, -1).reshape(*slopes.shape[:-3], m, m)
    return np.asarray(half + half.mT)
