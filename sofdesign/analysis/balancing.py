"""Scaling of the states by powers of two, which is exact."""

import numpy as np
from scipy.linalg import lapack

from sofdesign._base.arrays import Array


def balancing_scale(A: Array) -> Array:
    """The d for which diag(d)⁻¹ A diag(d) has rows and columns of like size."""
    return np.asarray(lapack.dgebal(A, scale=1)[3])


def balanced(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """Undo the units of the states.

    A alone says nothing about the relative scale of parts that it couples one way or not at all,
    so the loop from the outputs back to the inputs is balanced along with it.
    """
    n = len(A)
    graph = np.zeros((n + 1, n + 1))
    graph[:n, :n] = A - np.diag(A.diagonal())
    graph[:n, n], graph[n, :n] = np.abs(B).sum(axis=1), np.abs(C).sum(axis=0)
    scale = balancing_scale(graph)
    scale = scale[:n] / scale[n]
    return A * scale / scale[:, None], B / scale[:, None], C * scale
