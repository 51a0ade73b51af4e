"""The kernel behind every Newton matrix of a model.

Let Eᵢ be the derivative of the slot matrix V = diag(V₁, V₂, ...) along unknown i. Barrier,
penalty and Lagrangian Hessians all have entries tr(Eᵢ P Eⱼ Q). For entries (a, b) and (c, d) of
two slots that is P[b, c] Q[d, a], a Kronecker product. Summed over the slots, row i is one thin
matrix product, so an n × n variable costs O(n⁴) and no Eᵢ is ever formed.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from solvers.blocks import Array
from solvers.modelling.slots import Placement

BATCH = 50_000  # entries per batch of rows, so that a batch stays in cache


class Pair:
    """The block of tr(Eᵢ P Eⱼ Q) with i in the variable u and j in the variable v."""

    def __init__(self, u: Placement, v: Placement, shape: tuple[int, int]) -> None:
        self.u, self.v = u, v
        self.height, self.width = v.variable.shape
        # Offsets of the row pieces of P and Qᵀ that meet, in the two laid end to end.
        in_P = u.columns[:, :, None] * shape[0] + v.top
        in_Q = u.rows[:, :, None] * shape[1] + (v.left + shape[0] * shape[1])
        self.first = np.where(v.transposed, in_Q, in_P).reshape(len(in_P), -1)
        self.second = np.where(v.transposed, in_P, in_Q).reshape(len(in_P), -1)
        c, d = v.variable.entries
        self.upper, self.lower = c * self.width + d, d * self.width + c
        self.batches = [slice(None)]
        if u.variable.basis is None:
            step = 1 + BATCH // (self.height * self.width)
            self.batches = [slice(k, k + step) for k in range(0, len(in_P), step)]

    def add_to(self, table: Array, out: Array) -> None:
        """Add the block and its mirror image to `out`; `table` holds P and Qᵀ."""
        u, v = self.u, self.v
        for batch in self.batches:
            block = u.to_unknowns(self._rows(table, batch), batch)
            out[u.unknowns, v.unknowns][batch] += block
            if u is not v:
                out[v.unknowns, u.unknowns][:, batch] += block.T

    def _rows(self, table: Array, batch: slice) -> Array:
        tall = _windows(table, self.height)[self.first[batch]]
        wide = _windows(table, self.width)[self.second[batch]]
        rows = (tall.mT @ wide).reshape(len(tall), -1)
        if self.v.weights is not None:
            rows = rows.take(self.upper, axis=1) + rows.take(self.lower, axis=1)
        return self.v.to_unknowns(rows.T).T


def add_kronecker_form(pairs: Iterable[Pair], P: Array, Q: Array, out: Array) -> None:
    """Add tr(Eᵢ P Eⱼ Q) to ``out[i, j]``, mirroring the blocks between different variables."""
    table = np.concatenate([P, Q.T], axis=None)
    for pair in pairs:
        pair.add_to(table, out)


def _windows(table: Array, length: int) -> Array:
    """Return a view whose row k is ``table[k : k + length]``."""
    return np.ndarray((len(table) - length + 1, length), float, table, 0, 2 * table.strides)
