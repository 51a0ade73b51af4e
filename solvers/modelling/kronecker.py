"""The kernel behind every Newton matrix of a model.

Let Eᵢ be the derivative of the slot matrix V = diag(V₁, V₂, ...) along unknown i. Barrier,
penalty and Lagrangian Hessians all have entries tr(Eᵢ P Eⱼ Q). For entries (a, b) and (c, d) of
two slots that is P[b, c] Q[d, a], a Kronecker product. Summed over the slots, row i is one thin
matrix product, so an n × n variable costs O(n⁴) and no Eᵢ is ever formed.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from solvers.blocks import Array
from solvers.modelling.atoms import Indices
from solvers.modelling.expression import Slot, Variable

CHUNK = 100_000  # entries per batch of rows, so that a batch stays in cache


@dataclass
class Placement:
    """Where the slots of one variable lie in V."""

    variable: Variable
    unknowns: slice
    top: Indices
    left: Indices
    transposed: Indices

    @cached_property
    def positions(self) -> tuple[Indices, Indices]:
        """Row and column in V of each independent entry (axis 0) in each slot (axis 1).

        A symmetric variable has every slot twice, the second time mirrored.
        """
        a, b = (index[:, None] for index in self.variable.entries)
        i, j = np.where(self.transposed, b, a), np.where(self.transposed, a, b)
        if self.variable.symmetric:
            return np.hstack([self.top + i, self.top + j]), np.hstack([self.left + j, self.left + i])
        return self.top + i, self.left + j

    @cached_property
    def weights(self) -> Array:
        """One half for the entries that mirroring counts twice, else one."""
        a, b = self.variable.entries
        return np.where(self.variable.symmetric & (a == b), 0.5, 1.0)

    def to_unknowns(self, by_entry: Array) -> Array:
        """Turn derivatives along `positions` (axis 0) into derivatives along the unknowns."""
        basis = self.variable.basis
        return (by_entry.T * self.weights).T if basis is None else basis.T @ by_entry


class SlotMatrix:
    """The block-diagonal matrix V of an expression's slots, as a linear function of x."""

    def __init__(self, slots: Sequence[Slot], layout: Mapping[Variable, slice]) -> None:
        corners = np.cumsum([(0, 0), *(slot.shape for slot in slots)], axis=0)
        self.shape = int(corners[-1, 0]), int(corners[-1, 1])
        self.size = sum(variable.size for variable in layout)
        self.placements = []
        for variable in sorted(layout, key=lambda v: v.size):
            own = [k for k, slot in enumerate(slots) if slot.variable is variable]
            if own:
                top, left = corners[own].T
                flips = np.array([slots[k].transposed for k in own])
                self.placements.append(Placement(variable, layout[variable], top, left, flips))
        self._flat = [np.ravel_multi_index(p.positions, self.shape) for p in self.placements]

    @cached_property
    def pairs(self) -> list[Pair]:
        """Every unordered pair of variables."""
        return [Pair(u, v, self.shape) for u, v in combinations_with_replacement(self.placements, 2)]

    def value(self, x: Array) -> Array:
        """Return V(x)."""
        V = np.zeros(self.shape[0] * self.shape[1])
        for placement, flat in zip(self.placements, self._flat, strict=True):
            unknowns, basis = x[placement.unknowns], placement.variable.basis
            V[flat] = (unknowns if basis is None else basis @ unknowns)[:, None]
        return V.reshape(self.shape)

    def adjoint(self, W: Array) -> Array:
        """Return the vector of ⟨Eᵢ, W⟩."""
        out = np.zeros(self.size)
        for placement, flat in zip(self.placements, self._flat, strict=True):
            out[placement.unknowns] = placement.to_unknowns(W.take(flat).sum(axis=1))
        return out


class Pair:
    """The block of tr(Eᵢ P Eⱼ Q) with i in one variable and j in another."""

    def __init__(self, u: Placement, v: Placement, shape: tuple[int, int]) -> None:
        self.u, self.v = u, v
        # Offsets of the row pieces of P and Qᵀ that meet, in the two laid end to end.
        rows, columns = (index[:, :, None] for index in u.positions)
        in_P = columns * shape[0] + v.top
        in_Q = rows * shape[1] + v.left + shape[0] * shape[1]
        self.first = np.where(v.transposed, in_Q, in_P).reshape(len(rows), -1)
        self.second = np.where(v.transposed, in_P, in_Q).reshape(len(rows), -1)
        c, d = v.variable.entries
        self.upper, self.lower = c * v.variable.shape[1] + d, d * v.variable.shape[1] + c

    def couples(self, M: Array) -> bool:
        """Whether the two variables multiply each other in V M V."""
        (ru, cu), (rv, cv) = ([np.unique(k) for k in p.positions] for p in (self.u, self.v))
        return bool(M[cu][:, rv].any() or M[cv][:, ru].any())

    def add_to(self, table: Array, out: Array) -> None:
        u, v = self.u, self.v
        height, width = v.variable.shape
        tall, wide = _windows(table, height), _windows(table, width)
        block = np.empty((len(self.first), len(self.upper)))
        step = max(1, CHUNK // (height * width))
        for start in range(0, len(block), step):
            batch = slice(start, start + step)
            full = (tall[self.first[batch]].mT @ wide[self.second[batch]]).reshape(-1, height * width)
            if v.variable.symmetric:
                np.add(full.take(self.upper, 1), full.take(self.lower, 1), out=block[batch])
            else:
                block[batch] = full
        block = u.to_unknowns(v.to_unknowns(block.T).T)
        out[u.unknowns, v.unknowns] += block
        if u is not v:
            out[v.unknowns, u.unknowns] += block.T


def add_kronecker_form(pairs: Iterable[Pair], P: Array, Q: Array, out: Array) -> None:
    """Add tr(Eᵢ P Eⱼ Q) to ``out[i, j]``, mirroring the blocks between different variables."""
    table = np.concatenate([P.ravel(), Q.T.ravel()])
    for pair in pairs:
        pair.add_to(table, out)


def _windows(table: Array, length: int) -> Array:
    """Return a view whose row k is ``table[k : k + length]``."""
    return np.ndarray((len(table) - length + 1, length), float, table, strides=2 * table.strides)
