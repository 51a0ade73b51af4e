"""Matrix products in twice the working precision, at the speed of a few BLAS calls."""

import numpy as np

from sofdesign._base.arrays import Array

SLICES = 5


def accurate_product(X: Array, Y: Array) -> Array:
    """X @ Y as if accumulated in about 106 bits and then rounded.

    The factors are cut into slices with so few bits that their products are exact in floating
    point (the splitting of Ozaki, Ogita, Oishi and Rump); those are summed with compensation.
    """
    bits = (53 - len(Y).bit_length()) // 2
    right = [piece.T for piece in _slices(Y.T, bits)]
    total = error = np.zeros((len(X), Y.shape[1]))
    for i, left in enumerate(_slices(X, bits)):
        for piece in right[: SLICES - i]:
            term = left @ piece
            new = total + term
            part = new - total
            error = error + ((total - (new - part)) + (term - part))
            total = new
    return total + error


def _slices(X: Array, bits: int) -> list[Array]:
    """Matrices that sum to X, each row of each holding small multiples of one power of two."""
    slices = []
    for _ in range(SLICES - 1):
        _, exponent = np.frexp(np.abs(X).max(axis=1, keepdims=True, initial=0))
        slices.append(np.ldexp(np.rint(np.ldexp(X, bits - exponent)), exponent - bits))
        X = X - slices[-1]
    return [*slices, X]
