"""The H2 norm, from a Cholesky factor of the controllability Gramian."""

import math
from typing import Any

import numpy as np
from scipy.linalg import blas

from sofdesign.analysis.response import TriangularForm, as_system


def h2_norm(system: Any) -> float:
    """Return the H2 norm of a `System` or a python-control system.

    It is infinite if the system is unstable, or continuous with D ≠ 0.
    """
    return h2_of_form(TriangularForm(as_system(system)))


def h2_of_form(form: TriangularForm) -> float:
    """‖C R‖ for the Gramian R Rᴴ, by Hammarling's method: one column of R per state, last first.

    The Gramian itself would not do: where a high gain makes C large, trace(C X Cᵀ) loses twice as
    many digits to cancellation as C R does.
    """
    if not form.stable or (form.D.any() and not form.discrete):
        return math.inf
    if not form.D.size:
        return 0.0
    T, B, R = form.T, form.B.copy(), np.zeros_like(form.T)
    for k in reversed(range(len(T))):
        size = blas.dznrm2(B[k])
        if size < 1e-290:  # nothing excites this state
            continue
        pole, margin = T[k, k], form.margins[k]
        alpha = math.sqrt(margin * (2 - margin) if form.discrete else 2 * margin)
        R[k, k] = size / alpha
        if k == 0:
            break
        direction = B[k] / size
        b, t = B[:k] @ direction.conj(), T[:k, k] * R[k, k]
        if form.discrete:
            shifted = np.eye(k) - pole.conjugate() * T[:k, :k]
            R[:k, k] = blas.ztrsv(shifted, pole.conjugate() * t + alpha * b)
            change = alpha * (T[:k, :k] @ R[:k, k] + t) - (1 + pole) * b
        else:
            shifted = T[:k, :k].copy()
            shifted.flat[:: k + 1] += pole.conjugate()
            R[:k, k] = -blas.ztrsv(shifted, t + alpha * b)
            change = -alpha * R[:k, k]
        B[:k] += change[:, None] * direction
    return math.hypot(np.linalg.norm(form.C @ R), np.linalg.norm(form.D))
