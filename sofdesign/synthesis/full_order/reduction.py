"""Controllers of lower order, by balancing a controller's states within its closed loop.

The method is that of Ceton, Wortelboer and Bosgra (1993).
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from sofdesign._base.arrays import Array
from sofdesign._base.lyapunov import Lyapunov
from sofdesign.synthesis.full_order.normalised import Normalised, StateSpace

SEPARATED = 30.0  # a pole this many times faster than the next is taken for instantaneous


def reductions(plant: Normalised, K: StateSpace) -> Iterator[StateSpace]:
    """Yield the controller, and its truncations and residualisations to every lower order."""
    yield K
    with suppress(np.linalg.LinAlgError):
        K = _balanced(plant, K)
        yield K
        for k in range(len(K.A)):
            yield StateSpace(K.A[:k, :k], K.B[:k], K.C[:, :k], K.D)
            with suppress(np.linalg.LinAlgError):
                yield _residualised(K, k)


def without_fastest_pole(K: StateSpace) -> StateSpace:
    """Replace a very fast mode by its static gain: towards the optimal γ one tends to infinity."""
    A, _, _, scale, _ = lapack.dgebal(K.A, scale=1)
    sizes = np.sort(np.r_[1, np.abs(np.linalg.eigvals(A))])
    if sizes[-1] < SEPARATED * sizes[-2]:
        return K
    T, U, slow = scipy.linalg.schur(A, sort=lambda re, im: np.hypot(re, im) < sizes[-1] / 2)
    return _residualised(StateSpace(T, U.T / scale @ K.B, K.C * scale @ U, K.D), slow)


def _residualised(K: StateSpace, k: int) -> StateSpace:
    """Set the derivatives of all but the first k states to zero."""
    steady = np.linalg.solve(K.A[k:, k:], np.hstack([K.A[k:, :k], K.B[k:]]))
    S = np.block([[K.A[:k, :k], K.B[:k]], [K.C[:, :k], K.D]])
    S = S - np.vstack([K.A[:k, k:], K.C[:, k:]]) @ steady
    return StateSpace(S[:k, :k], S[:k, k:], S[k:, :k], S[k:, k:])


def _balanced(plant: Normalised, K: StateSpace) -> StateSpace:
    """Return the controller with equal, diagonal blocks in the Gramians of the closed loop."""
    if not len(K.A):
        return K
    loop, own = plant.closed(K), np.s_[len(plant.P.A) :]
    A, _, _, scale, _ = lapack.dgebal(loop.A, scale=1)
    lyapunov, B, C = Lyapunov(A), loop.B / scale[:, None], loop.C * scale
    R = _root(lyapunov.solve(B @ B.T)[own, own]) * scale[own, None]
    L = _root(lyapunov.solve_transposed(C.T @ C)[own, own]) / scale[own, None]
    U, hankel, Vt = np.linalg.svd(L.T @ R)
    kept = hankel > 1e-13 * hankel[0]
    root = np.sqrt(hankel[kept])
    left, right = (L @ U[:, kept] / root).T, R @ Vt[kept].T / root
    return StateSpace(left @ K.A @ right, left @ K.B, K.C @ right, K.D)


def _root(gramian: Array) -> Array:
    sizes = np.sqrt(np.abs(gramian.diagonal())) + 1e-150
    values, vectors = np.linalg.eigh(gramian / sizes / sizes[:, None])
    return np.asarray(sizes[:, None] * vectors * np.sqrt(np.abs(values)))
