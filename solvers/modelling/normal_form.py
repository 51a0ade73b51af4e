"""The normal form of a real affine or bilinear matrix expression:

    constant + L (V + V M V) R,    V = diag(V₁, V₂, ...),

where each *slot* Vₛ is a whole matrix variable or its transpose. A sum lines up the slots of
its terms, and a product couples them through M, so no variable is expanded by entries.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.blocks import Array, Indices
from solvers.modelling.unknowns import Unknowns


class Slot(NamedTuple):
    """One occurrence of a variable."""

    variable: Unknowns
    transposed: bool

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.variable.shape
        return (columns, rows) if self.transposed else (rows, columns)


def spans(slots: Iterable[Slot]) -> Iterator[tuple[slice, slice]]:
    """Yield the rows and the columns that each slot takes up in V."""
    i = j = 0
    for slot in slots:
        rows, columns = slot.shape
        yield slice(i, i + rows), slice(j, j + columns)
        i, j = i + rows, j + columns


@dataclass(frozen=True, eq=False)
class NormalForm:
    """The matrix constant + L (V + V M V) R."""

    constant: Array
    slots: tuple[Slot, ...]
    L: Array
    M: Array
    R: Array

    @classmethod
    def of_constant(cls, constant: Array) -> NormalForm:
        rows, columns = constant.shape
        return cls(constant, (), np.zeros((rows, 0)), np.zeros((0, 0)), np.zeros((0, columns)))

    @classmethod
    def of_variable(cls, variable: Unknowns) -> NormalForm:
        zero, (rows, columns) = np.zeros(variable.shape), variable.shape
        return cls(zero, (Slot(variable, False),), np.eye(rows), zero.T, np.eye(columns))

    @property
    def T(self) -> NormalForm:
        """The transpose."""
        slots = tuple(Slot(v, not (flipped or v.symmetric)) for v, flipped in self.slots)
        return NormalForm(self.constant.T, slots, self.R.T, self.M.T, self.L.T)

    def products(self) -> list[tuple[Unknowns, Unknowns]]:
        """Return the pairs of variables that multiply each other."""
        if not self.M.any():
            return []
        tops, lefts = np.array([(i.start, j.start) for i, j in spans(self.slots)]).T
        coupled = np.logical_or.reduceat(np.logical_or.reduceat(self.M != 0, lefts), tops, axis=1)
        return [(self.slots[s].variable, self.slots[t].variable) for s, t in np.argwhere(coupled)]

    def scaled(self, c: float) -> NormalForm:
        return NormalForm(c * self.constant, self.slots, c * self.L, self.M, self.R)

    def between(self, left: Array, right: Array) -> NormalForm:
        """Return left · self · right."""
        constant = left @ self.constant @ right
        return NormalForm(constant, self.slots, left @ self.L, self.M, self.R @ right)

    def submatrix(self, rows: Indices, columns: Indices) -> NormalForm:
        constant = self.constant[rows][:, columns]
        return NormalForm(constant, self.slots, self.L[rows], self.M, self.R[:, columns])

    def __matmul__(self, b: NormalForm) -> NormalForm:
        """Return the product, whose degree must not exceed two."""
        a, constant = self, self.constant @ b.constant
        if not a.slots:
            return NormalForm(constant, b.slots, a.constant @ b.L, b.M, b.R)
        if not b.slots:
            return NormalForm(constant, a.slots, a.L, a.M, a.R @ b.constant)
        M = _block_diagonal([a.M, b.M])
        M[: len(a.M), a.M.shape[1] :] = a.R @ b.L
        L, R = np.hstack([a.L, a.constant @ b.L]), np.vstack([a.R @ b.constant, b.R])
        return NormalForm(constant, a.slots + b.slots, L, M, R)


def add(terms: Sequence[NormalForm]) -> NormalForm:
    """Return the sum of forms of one shape."""
    return NormalForm(
        sum((term.constant for term in terms[1:]), terms[0].constant),
        tuple(slot for term in terms for slot in term.slots),
        np.concatenate([term.L for term in terms], axis=1),
        _block_diagonal([term.M for term in terms]),
        np.concatenate([term.R for term in terms]),
    )


def diagonal_blocks(blocks: Sequence[NormalForm]) -> NormalForm:
    """Return the block-diagonal form."""
    if len(blocks) == 1:
        return blocks[0]
    return NormalForm(
        _block_diagonal([block.constant for block in blocks]),
        tuple(slot for block in blocks for slot in block.slots),
        _block_diagonal([block.L for block in blocks]),
        _block_diagonal([block.M for block in blocks]),
        _block_diagonal([block.R for block in blocks]),
    )


def _block_diagonal(blocks: Sequence[Array]) -> Array:
    """Like SciPy's `block_diag`, which is slow on small blocks and gives no 0 × 0 matrix."""
    matrix = np.zeros((sum(b.shape[0] for b in blocks), sum(b.shape[1] for b in blocks)))
    i = j = 0
    for block in blocks:
        matrix[i : i + block.shape[0], j : j + block.shape[1]] = block
        i, j = i + block.shape[0], j + block.shape[1]
    return matrix
