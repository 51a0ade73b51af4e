"""The H2 norm with its exact Hessian."""

from __future__ import annotations

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.stacked.expansion import kronecker_sum, loop_curvature, outer
from sofdesign.formulations.stacked.modes import Modes, StackedLoop
from solvers.blocks import Indices
from solvers.unconstrained.trust_region import Expansion, StackedFunction

ROUNDING = 1e-14  # of the terms that make up the squared norm


def smoothed_h2(loop: LFT, starts: Array) -> StackedFunction:
    """Return log ‖G‖₂ as a function of a stack of gains."""
    stacked = StackedLoop(loop, starts[0])

    def function(F: Array, rows: Indices) -> Expansion:
        modes = stacked(F)
        return modes.guarded(h2_expansion(modes))

    return function


def h2_expansion(modes: Modes) -> Expansion:
    """Return the expansion of log ‖G‖₂; a continuous D is left out.

    A change Δ of the gain changes the Gramian Q by the solution dQ of a Lyapunov equation with the
    right-hand side U Δ Yᵀ + Y Δᵀ Uᵀ. In the basis of the eigenvectors that is a division, entry by
    entry, so all of the second-order terms 2 tr(Xᵀ U Δ V dQ) come from two matrix products.
    """
    nz, nw, discrete = modes.nz, modes.nw, modes.dt > 0
    B, U, C, V = modes.B[:, :, :nw], modes.B[:, :, nw:], modes.C[:, :nz], modes.C[:, nz:]
    D, Uz, Vw = modes.D[:, :nz, :nw], modes.D[:, :nz, nw:], modes.D[:, nz:, :nw]
    column, row = modes.eigenvalues[:, :, None], modes.eigenvalues[:, None]
    kernel = 1 / (1 - column * row) if discrete else -1 / (column + row)
    CC = C.mT @ C
    Q, P = B @ B.mT * kernel, CC * kernel
    terms = CC * Q
    square = np.abs(terms.sum(axis=(1, 2))) + ROUNDING * np.abs(terms).sum(axis=(1, 2)) + 1e-300

    PU, QV = P @ U, Q @ V.mT
    X = (column * PU if discrete else PU) + C.mT @ Uz
    Y = (column * QV if discrete else QV) + B @ Vw.mT
    slope = (X.mT @ QV + PU.mT @ B @ Vw.mT).real
    left = np.stack([Uz.mT @ Uz, (U.mT @ PU).real], axis=1)
    right = np.stack([(V @ QV).real, Vw @ Vw.mT], axis=1)
    if discrete:
        square, slope = square + (D * D).sum(axis=(1, 2)), slope + Uz.mT @ D @ Vw.mT
        left, right = left.sum(axis=1, keepdims=True), right.sum(axis=1, keepdims=True)

    def coupling(near: ComplexArray, far: ComplexArray) -> ComplexArray:
        """Return Σᵢⱼ V[b, i] near[i, c] kernel[i, j] X[j, a] far[j, d], by (b, c, a, d)."""
        first = (V[:, :, None] * near.mT[:, None]).reshape(count, -1, n)
        second = (X[:, :, :, None] * far[:, :, None]).reshape(count, n, -1)
        return (first @ kernel @ second).reshape(count, ny, near.shape[2], nu, far.shape[2])

    (count, n, nu), ny = U.shape, V.shape[1]
    both = coupling(U, Y).transpose(0, 3, 1, 2, 4) + coupling(Y, U).transpose(0, 3, 1, 4, 2)
    coupled, direct = both.real.reshape(count, nu * ny, -1), kronecker_sum(left, right)
    hessian = direct + coupled + coupled.mT
    if (D22 := modes.D[:, nz:, nw:]).any():
        hessian += loop_curvature(slope[:, None], D22[:, None])
    gradient, size = slope.reshape(count, -1) / square[:, None], square[:, None, None]
    value, along = np.where(modes.abscissa < 0, 0.5 * np.log(square), np.inf), outer(gradient)
    return Expansion(value, gradient, hessian / size - 2 * along, direct / size + along)
