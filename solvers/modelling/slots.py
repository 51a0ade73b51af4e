"""The slot matrix V = diag(V₁, V₂, ...) of an expression, as a linear function of the unknowns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from solvers.blocks import Array, Indices
from solvers.modelling.normal_form import Slot, spans
from solvers.modelling.unknowns import Unknowns


class Placement:
    """Where the slots of one variable lie in V.

    Attributes
    ----------
    top, left, transposed : ndarray
        The corner of each slot, and whether it holds the transpose.
    rows, columns : ndarray
        The position in V of each independent entry (axis 0) in each slot (axis 1). A symmetric
        matrix has every slot twice, the second time mirrored.
    weights : ndarray or None
        For a symmetric matrix, one half for the diagonal, which mirroring counts twice, else one.
    """

    def __init__(
        self, variable: Unknowns, unknowns: slice, corners: Sequence[tuple[int, int, bool]]
    ) -> None:
        self.variable, self.unknowns = variable, unknowns
        self.top, self.left, self.transposed = np.array(corners).T
        a, b = (index[:, None] for index in variable.entries)
        self.weights = None
        if variable.symmetric and variable.size > 1:
            self.weights = np.where(a == b, 0.5, 1.0)
            corners = [*corners, *((top, left, True) for top, left, _ in corners)]
        top, left, flipped = np.array(corners).T
        self.rows: Indices = top + np.where(flipped, b, a)
        self.columns: Indices = left + np.where(flipped, a, b)

    def to_unknowns(self, by_entry: Array, batch: slice = slice(None)) -> Array:
        """Turn rows for the independent entries into rows for the unknowns.

        Without a basis the two correspond, so a `batch` of them may be given.
        """
        if self.variable.basis is not None:
            return self.variable.basis.T @ by_entry
        return by_entry if self.weights is None else self.weights[batch] * by_entry


class SlotMatrix:
    """The function x ↦ V. Its derivative along unknown i is called Eᵢ."""

    def __init__(self, slots: Sequence[Slot], layout: Mapping[Unknowns, slice]) -> None:
        corners: dict[Unknowns, list[tuple[int, int, bool]]] = {}
        self.shape = 0, 0
        for slot, (rows, columns) in zip(slots, spans(slots), strict=True):
            corners.setdefault(slot.variable, []).append(
                (rows.start, columns.start, slot.transposed)
            )
            self.shape = rows.stop, columns.stop
        self.size = sum(variable.size for variable in layout)
        self.placements = [
            Placement(v, layout[v], corners[v]) for v in sorted(corners, key=lambda v: v.size)
        ]
        self._flat = [p.rows * self.shape[1] + p.columns for p in self.placements]

    def value(self, x: Array) -> Array:
        """Return V(x)."""
        V = np.zeros(self.shape[0] * self.shape[1])
        for placement, flat in zip(self.placements, self._flat, strict=True):
            unknowns, basis = x[placement.unknowns, None], placement.variable.basis
            V[flat] = unknowns if basis is None else basis.dot(unknowns)
        return V.reshape(self.shape)

    def adjoint(self, W: Array) -> Array:
        """Return the vector of ⟨Eᵢ, W⟩."""
        out = np.zeros((self.size, 1))
        for placement, flat, ones in zip(self.placements, self._flat, self._ones, strict=True):
            out[placement.unknowns] = placement.to_unknowns(W.take(flat).dot(ones))
        return out[:, 0]

    def stacked(self, L: Array, R: Array) -> Array:
        """Return every L Eᵢ R, each a sum of outer products."""
        out = np.zeros((self.size, len(L) * R.shape[1]))
        for p in self.placements:
            products = L.T.take(p.rows, axis=0).mT @ R.take(p.columns, axis=0)
            out[p.unknowns] = p.to_unknowns(products.reshape(len(products), -1))
        return out.reshape(self.size, len(L), -1)

    @cached_property
    def _ones(self) -> list[Array]:
        # A product with ones sums short rows several times faster than `sum` does.
        return [np.ones((flat.shape[1], 1)) for flat in self._flat]
