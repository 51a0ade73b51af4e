"""A closed loop whose matrices are never formed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from sofdesign._base.arrays import Array, Matrix, dense, is_zero
from sofdesign.analysis.sparse.matrix import StateMatrix
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import CANCELLATION, _through_algebraic_loop, as_gain


@dataclass(frozen=True, eq=False)
class SparseLoop:
    """The loop from w to z in balanced states, the plant's and then the controller's.

    Attributes
    ----------
    A : StateMatrix
    B, C, D : LinearOperator
        `D` is None if it is zero, or cancels to rounding level.
    Bu, Cy, Dyw : ndarray
        The plant's B, C and D21.
    scale : ndarray
        The original state is `scale` times the balanced one.
    """

    A: StateMatrix
    B: Any
    C: Any
    D: Any
    Bu: Array
    Cy: Array
    Dyw: Array
    scale: Array
    dt: float

    @classmethod
    def of(cls, plant: Plant, gain: Any) -> SparseLoop:
        """Close the loop u = +F y, as `sofdesign.system.state_space.close_loop` does."""
        F, order = as_gain(plant, gain)
        p = plant.replace(A=scipy.sparse.csr_array(plant.A)).augmented(order)
        if not is_zero(p.D22):
            F = _through_algebraic_loop(F, dense(p.D22))
        B, C, D12, D21 = (dense(matrix) for matrix in (p.B, p.C, p.D12, p.D21))
        with np.errstate(over="ignore", invalid="ignore"):
            if not np.isfinite(np.abs(B).sum(0) @ np.abs(F) @ np.abs(C).sum(1)):
                raise InputError("the gain is so large that the closed loop overflows")
        scale = _balancing_scale(p.A, B @ F, C)
        into, out = scipy.sparse.diags_array(1 / scale), scipy.sparse.diags_array(scale)
        B, C = into @ B, C @ out
        return cls(
            StateMatrix((into @ p.A @ out).tocsr(), B @ F, C, plant.discrete, p.weight_states),
            _updated(into @ p.B1, B @ F, D21),
            _updated(p.C1 @ out, D12 @ F, C),
            _feedthrough(p.D11, D12, F, D21),
            *(B[:, order:], C[order:], D21[order:], scale, plant.dt),
        )


def _updated(matrix: Matrix, left: Array, right: Array) -> Any:
    if not (left.any() and right.any()):
        return aslinearoperator(matrix)
    return aslinearoperator(matrix) + aslinearoperator(left) @ aslinearoperator(right)


def _feedthrough(D11: Matrix, D12: Array, F: Array, D21: Array) -> Any:
    D, probe = _updated(D11, D12 @ F, D21), np.random.default_rng(0).uniform(1, 2, D21.shape[1])
    terms = abs(D11) @ probe + np.abs(D12) @ np.abs(F) @ (np.abs(D21) @ probe)
    return D if np.abs(D @ probe).max(initial=0) > CANCELLATION * terms.max(initial=0) else None


def _balancing_scale(S: Any, U: Array, V: Array) -> Array:
    """Powers of two that give each state couplings of like size in both directions."""
    S, U, V = abs(S - scipy.sparse.diags_array(S.diagonal())), np.abs(U), np.abs(V)
    scale = np.ones(len(U))
    for _ in range(30):  # Osborne's iteration for all states at once, which needs damping
        rows = (S @ scale + U @ (V @ scale)) / scale
        columns = (S.T @ (1 / scale) + (1 / scale) @ U @ V) * scale
        coupled = (rows > 0) & (columns > 0)
        scale[coupled] *= (rows[coupled] / columns[coupled]) ** 0.25
    return np.asarray(2 ** np.trunc(np.log2(scale)))
