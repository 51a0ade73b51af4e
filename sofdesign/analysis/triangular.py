"""Kernels for real Schur forms and complex triangular matrices."""

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray


def schur_eigenvalues(T: Array) -> ComplexArray:
    """The eigenvalues of a real Schur form, in their order on its diagonal."""
    values = T.diagonal().astype(complex)
    i = np.flatnonzero(T.diagonal(-1))
    values[i] += 1j * np.sqrt(np.abs(T[i, i + 1])) * np.sqrt(np.abs(T[i + 1, i]))
    values[i + 1] = values[i].conj()
    return values


def complex_triangular(S: Array, n: int) -> ComplexArray:
    """Rotate the 2x2 blocks of the real Schur form S[:n, :n] away; the rest of S follows."""
    values, Z = schur_eigenvalues(S[:n, :n]), S.astype(complex)
    i = np.flatnonzero(values.imag > 0)
    if len(i):
        j = i + 1
        length = np.hypot(S[i, j], values[i].imag)
        p, q = S[i, j] / length, 1j * values[i].imag / length
        Z[:, i], Z[:, j] = Z[:, i] * p + Z[:, j] * q, Z[:, i] * q + Z[:, j] * p
        p, q = p[:, None], q[:, None]
        Z[i], Z[j] = p * Z[i] - q * Z[j], p * Z[j] - q * Z[i]
        Z[i, i], Z[j, j], Z[j, i] = values[i], values[j], 0
    return Z


def solve_shifted(T: ComplexArray, B: ComplexArray, shifts: ComplexArray) -> ComplexArray:
    """(sI − T)⁻¹ B for a triangular T and all shifts s at once, shaped (rows, shifts, columns).

    Where a shift is an eigenvalue, the result is not finite.
    """
    X = np.repeat(B[:, None, :], len(shifts), axis=1)
    rows = X.reshape(len(T), len(shifts) * B.shape[1])
    with np.errstate(all="ignore"):
        pivots = 1 / (shifts - T.diagonal()[:, None])[:, :, None]
        for stop in range(len(T), 0, -32):  # in panels, so that large systems run on level-3 BLAS
            start = max(stop - 32, 0)
            for i in range(stop - 1, start - 1, -1):
                rows[i] += T[i, i + 1 : stop].dot(rows[i + 1 : stop])
                X[i] *= pivots[i]
            rows[:start] += T[:start, start:stop] @ rows[start:stop]
    return X
