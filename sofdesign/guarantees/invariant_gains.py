"""Gains that no controller can change, at infinite frequency and at zeros on the imaginary axis.

Suppose that the row (p, q) annihilates [[A − jωI, B], [C1, D12]]. Then q T(jω) = p B1 + q D11 for
every stable closed loop T, so ‖T‖∞ ≥ |p B1 + q D11| / |q|.
"""

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.guarantees.relaxation import Blocks, regular
from sofdesign.guarantees.rounding import EPS, norm

# A row counts if it is exact for a plant whose entries differ by this fraction of themselves.
BACKWARD_ERROR = 32 * EPS
MAX_ZEROS = 10


def invariant_gain(plant: Blocks) -> float:
    """Return the largest such gain, of the plant or its transpose."""
    gains = [0.0]
    for p in (plant, plant.transposed()):
        gains.append(_best_row(p.D12, np.abs(p.D12), p.D11, 0))
        n, M = len(p.A), np.block([[p.A, p.B], [p.C1, p.D12]])
        states = np.pad(np.eye(n), ((0, len(p.C1)), (0, p.B.shape[1])))
        for w in _axis_zeros(p):
            pencil = M - 1j * w * states if w else M
            gains.append(_best_row(pencil, np.abs(M) + w * states, np.vstack([p.B1, p.D11]), n))
    return max(gains)


def _axis_zeros(p: Blocks) -> list[float]:
    """Frequencies that may be zeros, and the origin, where multiple zeros are common."""
    values = np.linalg.eigvals(regular(p).A)
    near = values[np.abs(values.real) < 1e-10 * values.imag]
    return [0.0, *np.unique(near.imag)[:MAX_ZEROS]]


def _best_row(M: Array | ComplexArray, terms: Array, W: Array, n: int) -> float:
    """The largest |r W| / |q| among the rows r = (p, q) with r M = 0, where p has n entries."""
    rows = _annihilators(M, terms)
    U, values, _ = np.linalg.svd(rows[:, n:], full_matrices=False)
    seen = values > 1e-12
    rows = (U[:, seen] / values[seen]).conj().T @ rows  # their parts q are orthonormal
    if not rows.size:
        return 0.0
    best = np.linalg.svd(rows @ W, full_matrices=False)[0][:, 0].conj() @ rows
    for cut in (0, 1e-14, 1e-11):  # entries that should be zero come out as noise
        row = np.where(np.abs(best) > cut * np.abs(best).max(), best, 0)
        # Projecting again in the row's own scale makes its small entries accurate too.
        fixes = _annihilators(row[:, None] * M, np.abs(row)[:, None] * terms)
        row = row * (fixes.conj().sum(axis=1) @ fixes)
        exact = np.all(np.abs(row @ M) <= BACKWARD_ERROR * (np.abs(row) @ terms))
        if exact and row[n:].any():
            noise = BACKWARD_ERROR * np.linalg.norm(np.abs(row) @ np.abs(W))
            return float((norm(row[None] @ W) - noise) / np.linalg.norm(row[n:]))
    return 0.0


def _annihilators(M: Array | ComplexArray, terms: Array) -> ComplexArray:
    """Orthonormal rows r with r M = 0 to rounding; `terms` gives the size of M's entries."""
    sizes = np.linalg.norm(terms, axis=0)
    U, values, _ = np.linalg.svd(M / np.where(sizes > 0, sizes, 1))
    return np.asarray(U[:, np.count_nonzero(values > BACKWARD_ERROR) :].conj().T)
