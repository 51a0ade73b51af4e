"""How the entries of a variable depend on its real unknowns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.blocks import Array, Indices
from solvers.modelling.operations import Matrix, Operation, Shape


@dataclass(eq=False)
class Unknowns(Operation):
    """The linear map from unknowns to a matrix: the leaf of an expression that is not constant.

    The unknowns are the coefficients of `basis`, or else the real parts of the independent
    `entries` followed by their imaginary parts. `symmetric` means Hermitian for a complex matrix.
    """

    shape: Shape
    symmetric: bool
    complex: bool
    basis: Array | None

    @cached_property
    def entries(self) -> tuple[Indices, ...]:
        """Row and column of each independent entry."""
        return np.nonzero(np.tri(self.shape[0]).T if self.symmetric else np.ones(self.shape))

    @cached_property
    def _imaginary(self) -> Indices:
        """Which of the `entries` have an imaginary part."""
        rows, columns = self.entries
        return np.flatnonzero(self.complex & ((rows != columns) | (not self.symmetric)))

    @cached_property
    def size(self) -> int:
        """The number of unknowns."""
        if self.basis is not None:
            return int(self.basis.shape[1])
        return len(self.entries[0]) + len(self._imaginary)

    def degree(self, degrees: Sequence[float]) -> float:
        return 1

    def is_complex(self, arguments: Sequence[bool]) -> bool:
        return self.complex

    def unpack(self, unknowns: Array) -> Matrix:
        """Return the matrix that the unknowns stand for; a stack, if they have several rows."""
        rows, columns = self.entries
        entries: Matrix = unknowns if self.basis is None else unknowns @ self.basis.T
        if self.complex:
            entries = unknowns[..., : len(rows)] + 0j
            entries.imag[..., self._imaginary] = unknowns[..., len(rows) :]
        matrix = np.zeros((*unknowns.shape[:-1], *self.shape), complex if self.complex else float)
        if self.symmetric:
            matrix[..., columns, rows] = entries.conj()
        matrix[..., rows, columns] = entries
        return matrix

    def pack(self, matrix: Matrix) -> Array:
        """Return the unknowns that stand for `matrix`."""
        entries = matrix[self.entries]
        if self.basis is not None:
            return np.asarray(np.linalg.lstsq(self.basis, entries)[0], dtype=float)
        return np.concatenate([entries.real, entries.imag[self._imaginary]], dtype=float)

    def adjoint(self, weights: Matrix) -> Array:
        """Return the gradient of ⟨W, matrix⟩ for each W in the stack `weights`, as rows."""
        rows, columns = self.entries
        entries = weights[:, rows, columns]
        if self.symmetric:
            entries = entries + (rows != columns) * weights[:, columns, rows].conj()
        if self.complex:
            return np.hstack([entries.real, -entries.imag[:, self._imaginary]])
        return entries.real if self.basis is None else entries.real @ self.basis
