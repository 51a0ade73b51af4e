"""The state matrix of a closed loop: sparse plus low rank."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

from sofdesign._base.arrays import Array

#: Columns that may be real or complex.
Block: TypeAlias = NDArray[Any]


@dataclass(frozen=True, eq=False)
class StateMatrix:
    """A = S + U V, with S sparse and U, V thin. The states in `weights` belong to weights."""

    S: Any
    U: Array
    V: Array
    discrete: bool
    weights: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.U)

    def __matmul__(self, X: Block) -> Block:
        return np.asarray(self.S @ X + self.U @ (self.V @ X))

    @cached_property
    def T(self) -> StateMatrix:
        return StateMatrix(self.S.T.tocsr(), self.V.T, self.U.T, self.discrete, self.weights)

    @cached_property
    def size(self) -> float:
        """A bound on the moduli of the eigenvalues, except those of the weights."""
        rows = abs(self.S).sum(axis=1) + np.abs(self.U) @ np.abs(self.V).sum(axis=1)
        return float(np.delete(rows, list(self.weights)).max(initial=0)) or 1.0

    def shifted(self, excess: float) -> StateMatrix:
        """The matrix whose stability boundary lies `excess` farther out: A − e I, or A/(1 + e)."""
        if not excess:
            return self
        if self.discrete:
            return replace(self, S=self.S / (1 + excess), U=self.U / (1 + excess))
        return replace(self, S=self.S - excess * scipy.sparse.eye_array(len(self)))

    def factor(self, alpha: complex, beta: complex) -> Inverse:
        """Factorise α I + β A.

        The low-rank term is a border of the sparse matrix. Woodbury's formula would fail at the
        poles of the open loop, such as an integrator's.

        Raises
        ------
        numpy.linalg.LinAlgError
            If the matrix is exactly singular.
        """
        if not (alpha.imag or beta.imag):
            alpha, beta = alpha.real, beta.real
        order, (identity, matrix, border) = self._ordered
        pencil = alpha * identity + beta * matrix + (abs(alpha) + abs(beta) * self.size) * border
        try:
            lu = splu(pencil, "NATURAL", diag_pivot_thresh=0.01, relax=1, panel_size=4)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        return Inverse(lu, np.argsort(order)[: len(self)], np.iscomplexobj(pencil))

    @cached_property
    def _ordered(self) -> tuple[NDArray[np.intp], list[Any]]:
        """A fill-reducing order, and in it the parts of [[α I + β S, β U], [V, −I]]."""
        n, k = self.U.shape
        identity, pattern = scipy.sparse.eye_array(n), (self.S != 0).astype(float)
        dominant = (pattern + pattern.T + (2 * n + 2) * identity).tocsc()
        order = np.append(np.argsort(splu(dominant, "MMD_AT_PLUS_A").perm_c), n + np.arange(k))
        # A dense row fills the factors if it becomes a pivot, so make it a last resort.
        lengths = np.abs(self.V).max(axis=1, initial=1e-300)
        U, V = self.U * lengths, self.V / lengths[:, None]
        zero, none = scipy.sparse.csr_array((k, k)), scipy.sparse.csr_array((n, n))
        parts = (
            [[identity, None], [None, zero]],
            [[self.S, U], [None, zero]],
            [[none, None], [1e-10 * V, -1e-10 * scipy.sparse.eye_array(k)]],
        )
        return order, [scipy.sparse.block_array(p).tocsr()[order][:, order].tocsc() for p in parts]


@dataclass(frozen=True, eq=False)
class Inverse:
    """Solves with a factorised α I + β A; `rows` are the places of the states in the factors."""

    lu: Any
    rows: NDArray[np.intp]
    is_complex: bool

    def __call__(self, B: Block, transposed: bool = False) -> Block:
        if np.iscomplexobj(B) and not self.is_complex:
            return self(B.real, transposed) + 1j * self(B.imag, transposed)
        kind = complex if self.is_complex else float
        padded = np.zeros((self.lu.shape[0], *B.shape[1:]), kind, order="F")
        padded[self.rows] = B
        return np.asarray(self.lu.solve(padded, "T" if transposed else "N")[self.rows])
