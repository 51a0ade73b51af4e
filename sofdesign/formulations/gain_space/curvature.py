"""Hessians along the entries of the gain, rows laid end to end."""

from __future__ import annotations

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray


def kronecker_sum(left: ComplexArray | Array, right: ComplexArray | Array) -> Array:
    """Return the matrix of the form Σₖ Re leftₖ[a, c] rightₖ[b, d] Δ[a, b] Δ[c, d]."""
    count, nu, ny = len(left), left.shape[1], right.shape[1]
    table = left.reshape(count, -1).T.dot(right.reshape(count, -1)).real
    return np.asarray(table.reshape(nu, nu, ny, ny).swapaxes(1, 2).reshape(nu * ny, -1))


def loop_curvature(slopes: ComplexArray | Array, returns: ComplexArray | Array) -> Array:
    """Return the Hessian of Σₖ Re⟨slopesₖ, Δ Mₖ Δ⟩, where Mₖ `returns` the controls to y."""
    count, nu, ny = slopes.shape
    table = slopes.reshape(count, -1).T.dot(returns.reshape(count, -1)).real
    half = table.reshape(nu, ny, ny, nu).transpose(0, 2, 3, 1).reshape(nu * ny, -1)
    return np.asarray(half + half.T)
