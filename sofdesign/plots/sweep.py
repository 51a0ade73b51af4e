"""Singular values over frequency, at a cost that suits a plot."""

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis import frequency_response
from sofdesign.system.state_space import System

LANCZOS_STEPS = 6


def is_large(system: System) -> bool:
    """Whether a factorisation at each frequency would take seconds."""
    return max(len(system.A), min(system.D.shape)) > 100


def sweep(system: System, frequencies: Array) -> Array:
    """The singular values, largest first, a row per frequency. A large system gives only one."""
    if is_large(system):
        return _largest_singular_values(system, frequencies)[:, np.newaxis]
    response = frequency_response(system, frequencies)
    finite = np.isfinite(response).all(axis=(1, 2))
    values = np.full((len(frequencies), min(system.D.shape)), np.nan)
    values[finite] = np.linalg.svd(response[finite], compute_uv=False)
    return values


def _largest_singular_values(g: System, frequencies: Array) -> Array:
    """Estimate from below by Golub–Kahan bidiagonalisation, at all frequencies at once.

    In Schur coordinates a product with G(s) costs O(nx²), and G(s) itself is never formed.
    Column k of every block of vectors belongs to frequency k.
    """
    T, Z = scipy.linalg.rsf2csf(*scipy.linalg.schur(g.A))
    B, C = Z.conj().T @ g.B, g.C @ Z
    s = np.asarray(np.exp(1j * frequencies * g.dt) if g.discrete else 1j * frequencies, complex)
    # The adjoint is upper triangular too once its states are reversed.
    adjoint = T.conj().T[::-1, ::-1].copy(), C.conj().T[::-1].copy(), B.conj().T[:, ::-1].copy()
    sides = (T, B, C, g.D, s), (*adjoint, g.D.T, s.conj())

    steps = min(LANCZOS_STEPS, min(g.D.shape) + 1)
    start = np.random.default_rng(0).standard_normal((g.D.shape[1], 1))
    v = np.tile(start / np.linalg.norm(start), len(s)).astype(complex)
    previous, length = np.zeros((len(g.D), len(s)), complex), np.zeros(len(s))
    bidiagonal = np.zeros((len(s), steps, steps + 1))
    for k in range(2 * steps):
        triangle, into, out, through, points = sides[k % 2]
        image = out @ _shifted_solve(triangle, points, into @ v) - length * previous
        if through.any():
            image += through @ v
        length = np.linalg.norm(image, axis=0)
        bidiagonal[:, k // 2, (k + 1) // 2] = length
        previous, v = v, image / np.where(length > 0, length, 1)
    return np.asarray(np.linalg.norm(np.nan_to_num(bidiagonal), 2, axis=(1, 2)))


def _shifted_solve(T: ComplexArray, s: ComplexArray, R: ComplexArray) -> ComplexArray:
    """Solve (s[k] I − T) X[:, k] = R[:, k] for upper triangular T, by halves."""
    if len(T) == 1:
        return np.asarray(R / (s - T[0, 0]))
    h = len(T) // 2
    lower = _shifted_solve(T[h:, h:], s, R[h:])
    return np.vstack([_shifted_solve(T[:h, :h], s, R[:h] + T[:h, h:] @ lower), lower])
