"""Matrix variables."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from solvers.blocks import Array
from solvers.modelling.errors import ModelError
from solvers.modelling.expression import Expression, dense
from solvers.modelling.operations import Matrix
from solvers.modelling.text import Text
from solvers.modelling.unknowns import Unknowns


class Variable(Expression):
    """An unknown matrix.

    Parameters
    ----------
    rows, columns : int
        The shape. ``Variable()`` is a scalar and ``Variable(n)`` a vector, stored as a column.
    symmetric, hermitian : bool
        Whether the matrix is real symmetric, or complex Hermitian. It is then n × n.
    complex : bool
        Whether the entries are any complex numbers.
    basis : ndarray, optional
        Of shape (rows · columns, k): restricts the real entries, row after row, to its range.
    name : str
        Shown in print and in messages.
    """

    _numbers = count(1)

    def __init__(
        self,
        rows: int = 1,
        columns: int | None = None,
        *,
        symmetric: bool = False,
        hermitian: bool = False,
        complex: bool = False,
        basis: Array | None = None,
        name: str = "",
    ) -> None:
        if not all(isinstance(n, int | np.integer) for n in (rows, columns or 1)):
            raise ModelError("the sizes of a variable are whole numbers, as in Variable(2, 3)")
        mirrored = symmetric or hermitian
        is_vector = columns is None and not mirrored
        if columns is None:
            columns = rows if mirrored else 1
        if min(rows, columns) < 1 or (mirrored and rows != columns):
            raise ModelError(f"a variable of this kind cannot have shape {(rows, columns)}")
        if symmetric and (complex or hermitian):
            raise ModelError("a symmetric variable is real: write hermitian=True alone")
        if basis is not None and (mirrored or len(basis) != rows * columns):
            raise ModelError("a basis needs an unsymmetric variable, and one row for each entry")
        if basis is not None and (complex or np.iscomplexobj(basis)):
            raise ModelError("a variable with a basis is real")
        is_complex = rows > 1 if hermitian else complex
        self.symmetric = mirrored or (rows == columns == 1 and basis is None and not complex)
        self.unknowns = Unknowns((rows, columns), self.symmetric, is_complex, basis)
        self.basis, self.size = basis, self.unknowns.size
        self.name = name or f"the {rows} × {columns} variable"
        shown = Text(name or f"{'x' if is_vector else 'X'}{next(self._numbers)}")
        super().__init__(self.unknowns, (), (rows, columns), shown, is_vector)

    def unpack(self, unknowns: Array) -> Matrix:
        """Return the matrix that these `size` unknowns stand for."""
        return self.unknowns.unpack(np.asarray(unknowns))

    def pack(self, matrix: Matrix) -> Array:
        """Return the unknowns that stand for `matrix`."""
        return self.unknowns.pack(matrix)

    def checked(self, values: Mapping[Variable, ArrayLike]) -> Matrix:
        """Return this variable's value in `values`, as a matrix of its shape."""
        if self not in values:
            raise ModelError(f"no value is given for {self.name}")
        matrix = dense(values[self])
        if not self.is_complex and matrix.imag.any():
            raise ModelError(f"{self.name} is real, but its value is not")
        matrix = matrix.astype(np.complex128) if self.is_complex else matrix.real.astype(float)
        if matrix.shape != self.shape and (matrix.ndim > 1 or matrix.size != np.prod(self.shape)):
            raise ModelError(f"{self.name} has shape {self.shape}, but its value {matrix.shape}")
        matrix = matrix.reshape(self.shape)
        if self.symmetric and abs(matrix - matrix.T.conj()).max() > 1e-6 * abs(matrix).max():
            kind = "Hermitian" if self.is_complex else "symmetric"
            raise ModelError(f"{self.name} is {kind}, but its value is not")
        return matrix
