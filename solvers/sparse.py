"""Affine matrix functions whose coefficients are sparse, and stay so."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from solvers.blocks import Array, Indices

BATCH = 200_000  # entries of the largest temporary array, so that it stays in cache
MAX_STACKED = 100_000_000  # entries
GATHER_COST = 8  # of picking one entry by its index, against writing one in a matrix product


class SparseAffine:
    """The stack of blocks constant + Σ xᵢAᵢ. It is its own derivative.

    Parameters
    ----------
    constant : ndarray
        Of shape (k, p, p).
    coefficients : sparse array
        Row i holds the symmetric Aᵢ, flattened to length k·p·p.
    """

    def __init__(self, constant: Array, coefficients: csr_array) -> None:
        self.constant, self.rows = constant, coefficients
        self.columns = coefficients.T

    def value(self, x: Array) -> Array:
        return self.constant + self.apply(x)

    def derivative(self, x: Array) -> SparseAffine:
        return self

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        pass

    def apply(self, dx: Array) -> Array:
        return np.asarray(self.columns @ dx).reshape(self.constant.shape)

    def adjoint(self, Z: Array) -> Array:
        return np.asarray(self.rows @ Z.ravel())

    def add_gram(self, P: Array, Q: Array, out: Array) -> None:
        if self.constant.shape[1] == 1:
            out += (self.rows.multiply((P * Q).ravel()) @ self.columns).toarray()
        else:
            self._gram.add(P, Q, out)

    def stacked(self) -> Array:
        if (entries := self.rows.shape[0] * self.constant.size) > MAX_STACKED:
            raise MemoryError(
                f"This method needs the constraint matrices in full, {entries:,} numbers. "
                "The interior point method keeps them sparse."
            )
        return np.asarray(self.rows.toarray()).reshape(-1, *self.constant.shape)

    @cached_property
    def _gram(self) -> _Gram:
        return _Gram(self.rows, *self.constant.shape[:2])


@dataclass
class _Pieces:
    """Blocks of some Aᵢ, each cut down to a dense `core` on the rows and columns `support`."""

    unknowns: Indices  # the i, each once
    owner: Indices  # for each piece, its place in `unknowns`
    block: Indices
    support: Indices
    core: Array


class _Gram:
    """The matrix of tr(Aᵢ P Aⱼ Q).

    A block of Aᵢ with r rows that are not zero makes P Aᵢ Q a product of a p × r and an r × p
    matrix. Of that, only the entries (a, b) that some Aⱼ holds are needed.
    """

    def __init__(self, rows: csr_array, k: int, p: int) -> None:
        entries = rows.tocoo()
        block, position = np.divmod(entries.col.astype(np.intp), p * p)
        self.pattern, place = np.unique(position, return_inverse=True)
        self.a, self.b = np.divmod(self.pattern, p)
        self.shape = k, len(self.pattern)
        self.rows = csr_array(
            (entries.data, (entries.row, block * len(self.pattern) + place)),
            shape=(rows.shape[0], k * len(self.pattern)),
        )
        piece = entries.row.astype(np.intp) * k + block
        self.batches = list(self._cut(piece, position // p, position % p, entries.data, p))

    def add(self, P: Array, Q: Array, out: Array) -> None:
        """Add the matrix to `out`."""
        for batch in self.batches:
            picked = batch.block[:, None], batch.support
            left, right = P[picked], batch.core @ Q[picked]
            if self._entrywise(*left.shape[1:]):
                values = np.einsum("nre,nre->ne", left.take(self.a, 2), right.take(self.b, 2))
            else:
                values = (left.mT @ right).reshape(len(left), -1).take(self.pattern, 1)
            products = np.zeros((*self.shape, len(batch.unknowns)))
            products[batch.block, :, batch.owner] = values
            out[batch.unknowns] += (self.rows @ products.reshape(-1, len(batch.unknowns))).T

    def _entrywise(self, r: int, p: int) -> bool:
        return GATHER_COST * r * len(self.pattern) < p * p

    def _cut(
        self, piece: Indices, row: Indices, column: Indices, values: Array, p: int
    ) -> Iterator[_Pieces]:
        """Yield the pieces in batches of one size, a power of two that is padded with zeros."""
        labels, piece = np.unique(piece, return_inverse=True)
        lines, line = np.unique(piece * p + row, return_inverse=True)
        first = np.searchsorted(lines, np.arange(len(labels) + 1) * p)
        i, j = line - first[piece], np.searchsorted(lines, piece * p + column) - first[piece]
        sizes = np.minimum(2 ** np.ceil(np.log2(np.diff(first))).astype(np.intp), p)
        for r in np.unique(sizes):
            own, slot = sizes[piece] == r, (np.cumsum(sizes == r) - 1)[piece]
            unknown, block = np.divmod(labels[sizes == r], self.shape[0])
            support, core = np.zeros((len(block), r), np.intp), np.zeros((len(block), r, r))
            support[slot[own], i[own]] = row[own]
            core[slot[own], i[own], j[own]] = values[own]
            largest = r * max(p, self.shape[1]) if self._entrywise(r, p) else p * p
            per_unknown = max(largest * np.bincount(unknown).max(), self.rows.shape[1])
            starts = np.unique(unknown, return_index=True)[1][:: 1 + BATCH // per_unknown]
            for part in map(slice, starts, [*starts[1:], None]):
                unknowns, owner = np.unique(unknown[part], return_inverse=True)
                yield _Pieces(unknowns, owner, block[part], support[part], core[part])
