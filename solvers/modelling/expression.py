"""Affine and bilinear matrix expressions.

Every expression is kept in the normal form

    constant + L (V + V M V) R,    V = diag(V₁, V₂, ...),

where each *slot* Vₛ is a whole matrix variable or its transpose. A sum lines up the slots of
its terms, and a product couples them through M, so no expression is ever expanded by entries.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from solvers.blocks import Array


class ModelError(ValueError):
    """A model that is ill-formed, or not bilinear."""


class Slot(NamedTuple):
    """One occurrence of a variable."""

    variable: Variable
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


class Expression:
    """A matrix that is affine or bilinear in the variables.

    Expressions combine with each other and with arrays through ``+``, ``-``, ``@``, ``.T``,
    indexing, and ``*`` where one side is scalar. ``>>`` and ``<<`` make matrix inequalities;
    ``>=``, ``<=`` and ``==`` act entry by entry.
    """

    __array_ufunc__ = None  # makes arrays defer to the reflected operators

    def __init__(
        self, constant: Array, slots: Sequence[Slot], L: Array, M: Array, R: Array
    ) -> None:
        self.constant, self.slots, self.L, self.M, self.R = constant, tuple(slots), L, M, R

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.constant.shape[0], self.constant.shape[1]

    @property
    def degree(self) -> int:
        """0 if constant, 1 if affine, 2 if bilinear."""
        return 2 if np.count_nonzero(self.M) else min(len(self.slots), 1)

    @property
    def T(self) -> Expression:
        """The transpose."""
        slots = [Slot(v, not (flipped or v.symmetric)) for v, flipped in self.slots]
        return Expression(self.constant.T, slots, self.R.T, self.M.T, self.L.T)

    def value(self, values: Mapping[Variable, ArrayLike]) -> Array:
        """Evaluate the expression, given a value for each of its variables."""
        matrices = [(v.checked(values), flipped) for v, flipped in self.slots]
        V = block_diagonal([matrix.T if flipped else matrix for matrix, flipped in matrices])
        return self.constant + self.L @ V @ (self.R + self.M @ (V @ self.R))

    def products(self) -> list[tuple[Variable, Variable]]:
        """Return the pairs of variables that multiply each other."""
        if self.degree < 2:
            return []
        tops, lefts = np.array([(i.start, j.start) for i, j in spans(self.slots)]).T
        coupled = np.logical_or.reduceat(np.logical_or.reduceat(self.M != 0, lefts), tops, axis=1)
        return [(self.slots[s].variable, self.slots[t].variable) for s, t in np.argwhere(coupled)]

    def __add__(self, other: Operand) -> Expression:
        term = as_expression(other)
        if term.shape == (1, 1) and not term.slots:
            term = as_expression(np.full(self.shape, term.constant[0, 0]))
        if term.shape != self.shape:
            raise ModelError(f"cannot add matrices of shapes {self.shape} and {term.shape}")
        return add([self, term])

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Operand) -> Expression:
        return self + -as_expression(other)

    def __rsub__(self, other: ArrayLike) -> Expression:
        return -self + other

    def __matmul__(self, other: Operand) -> Expression:
        a, b = self, as_expression(other)
        if a.shape[1] != b.shape[0]:
            raise ModelError(f"cannot multiply matrices of shapes {a.shape} and {b.shape}")
        if not a.slots:
            return Expression(a.constant @ b.constant, b.slots, a.constant @ b.L, b.M, b.R)
        if not b.slots:
            return Expression(a.constant @ b.constant, a.slots, a.L, a.M, a.R @ b.constant)
        if a.degree + b.degree > 2:
            raise ModelError(
                "a product of three variables is not bilinear: "
                "name a partial product with a new variable and an equality"
            )
        M = block_diagonal([a.M, b.M])
        M[: len(a.M), a.M.shape[1] :] = a.R @ b.L
        L, R = np.hstack([a.L, a.constant @ b.L]), np.vstack([a.R @ b.constant, b.R])
        return Expression(a.constant @ b.constant, a.slots + b.slots, L, M, R)

    def __rmatmul__(self, other: ArrayLike) -> Expression:
        return as_expression(np.atleast_2d(other)) @ self

    def __mul__(self, other: Operand) -> Expression:
        factor = as_expression(other)
        if factor.shape == (1, 1) and not factor.slots:
            c = factor.constant[0, 0]
            return Expression(c * self.constant, self.slots, c * self.L, self.M, self.R)
        scalar, matrix = (factor, self) if factor.shape == (1, 1) else (self, factor)
        if scalar.shape != (1, 1):
            raise ModelError("* needs a scalar on one side; the matrix product is @")
        return diagonal_blocks([scalar] * matrix.shape[0]) @ matrix

    def __truediv__(self, number: float) -> Expression:
        if isinstance(number, Expression) or np.ndim(number) or number == 0:
            raise ModelError("only a nonzero number can divide an expression")
        return self * (1 / number)

    def __rtruediv__(self, other: object) -> NoReturn:
        raise ModelError("an expression cannot divide: the quotient is not bilinear")

    __radd__ = __add__
    __rmul__ = __mul__

    def __getitem__(self, index: int | slice | tuple[int | slice, int | slice]) -> Expression:
        wanted = index if isinstance(index, tuple) else (index, slice(None))
        i, j = (np.atleast_1d(np.arange(n)[k]) for n, k in zip(self.shape, wanted, strict=True))
        if not (i.size and j.size):
            raise ModelError(f"the index {index} selects nothing from shape {self.shape}")
        return Expression(self.constant[i][:, j], self.slots, self.L[i], self.M, self.R[:, j])

    def __rshift__(self, other: Operand) -> MatrixInequality:
        return MatrixInequality.between(self, as_expression(other))

    def __lshift__(self, other: Operand) -> MatrixInequality:
        return MatrixInequality.between(as_expression(other), self)

    __rrshift__ = __lshift__
    __rlshift__ = __rshift__

    def __ge__(self, other: Operand) -> EntryConstraint:
        return EntryConstraint(self - other, equality=False)

    def __le__(self, other: Operand) -> EntryConstraint:
        return EntryConstraint(-(self - other), equality=False)

    def __eq__(self, other: Operand) -> EntryConstraint:  # type: ignore[override]
        return EntryConstraint(self - other, equality=True)

    __hash__ = object.__hash__

    def is_symmetric(self) -> bool:
        """Whether the expression equals its transpose, as tested at a generic point."""
        if self.shape[0] != self.shape[1]:
            return False
        point = {v: v.unpack(_generic(v.size, k)) for k, (v, _) in enumerate(self.slots)}
        varying = Expression(0 * self.constant, self.slots, self.L, self.M, self.R).value(point)
        return all(abs(X - X.T).max() <= 1e-9 * abs(X).max() for X in (self.constant, varying))


Operand = Expression | ArrayLike


@lru_cache(maxsize=256)
def _generic(size: int, seed: int) -> Array:
    return np.random.default_rng(seed).standard_normal(size)


class Variable(Expression):
    """An unknown matrix.

    Parameters
    ----------
    rows, columns : int
        The shape. ``Variable()`` is a scalar and ``Variable(n)`` a column.
    symmetric : bool
        Whether the matrix is symmetric; ``Variable(n, symmetric=True)`` is n × n.
    basis : ndarray, optional
        Of shape (rows · columns, k): restricts the entries, row after row, to its range.
    name : str
        Shown in error messages.
    """

    def __init__(
        self,
        rows: int = 1,
        columns: int | None = None,
        *,
        symmetric: bool = False,
        basis: Array | None = None,
        name: str = "",
    ) -> None:
        if columns is None:
            columns = rows if symmetric else 1
        if min(rows, columns) < 1 or (symmetric and rows != columns):
            raise ModelError(f"a variable of this kind cannot have shape {(rows, columns)}")
        if basis is not None and (symmetric or len(basis) != rows * columns):
            raise ModelError("a basis needs an unsymmetric variable, and one row for each entry")
        self.symmetric = symmetric or (rows == columns == 1 and basis is None)
        self.basis = basis
        self.name = name or f"the {rows} × {columns} variable"
        #: Row and column of each independent entry.
        self.entries = np.nonzero(np.tri(rows).T if symmetric else np.ones((rows, columns)))
        self.size = len(self.entries[0]) if basis is None else basis.shape[1]
        zero = np.zeros((rows, columns))
        super().__init__(zero, [Slot(self, False)], np.eye(rows), zero.T, np.eye(columns))

    def unpack(self, unknowns: Array) -> Array:
        """Return the matrix that these `size` unknowns stand for."""
        matrix = np.zeros(self.shape)
        matrix[self.entries] = unknowns if self.basis is None else self.basis @ unknowns
        if self.symmetric:
            matrix.T[self.entries] = unknowns
        return matrix

    def pack(self, matrix: Array) -> Array:
        """Return the unknowns that stand for `matrix`."""
        entries = matrix[self.entries]
        if self.basis is None:
            return entries
        return np.asarray(np.linalg.lstsq(self.basis, entries)[0], dtype=float)

    def checked(self, values: Mapping[Variable, ArrayLike]) -> Array:
        """Return this variable's value in `values`, as a matrix of its shape."""
        if self not in values:
            raise ModelError(f"no value is given for {self.name}")
        matrix = np.asarray(values[self], dtype=float)
        if matrix.shape != self.shape and (matrix.ndim > 1 or matrix.size != self.constant.size):
            raise ModelError(f"{self.name} has shape {self.shape}, but its value {matrix.shape}")
        matrix = matrix.reshape(self.shape)
        if self.symmetric and abs(matrix - matrix.T).max() > 1e-6 * abs(matrix).max():
            raise ModelError(f"{self.name} is symmetric, but its value is not")
        return matrix


@dataclass(frozen=True, eq=False)
class MatrixInequality:
    """The constraint expression ⪰ 0."""

    expression: Expression

    @classmethod
    def between(cls, larger: Expression, smaller: Expression) -> MatrixInequality:
        for side, other in ((larger, smaller), (smaller, larger)):
            if side.shape == (1, 1) != other.shape and (side.slots or side.constant.any()):
                raise ModelError("compare a matrix with 0 or a matrix: write c * np.eye(n) for c")
        difference = larger - smaller if larger.shape >= smaller.shape else -smaller
        if not difference.is_symmetric():
            raise ModelError(
                f"this {difference.shape[0]} × {difference.shape[1]} matrix inequality is not "
                "symmetric: write M + M.T if its symmetric part is meant"
            )
        return cls(difference)


@dataclass(frozen=True, eq=False)
class EntryConstraint:
    """The constraint that every entry of the expression is zero, or is not negative."""

    expression: Expression
    equality: bool

    def __bool__(self) -> bool:
        raise ModelError("a constraint has no truth value: write a <= x <= b as two constraints")


def as_expression(operand: Operand) -> Expression:
    """Return `operand` as an expression; a flat vector becomes a column."""
    if isinstance(operand, Expression):
        return operand
    array = np.asarray(operand)
    if array.ndim > 2 or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise ModelError("a constant must be a real, finite number, vector or matrix")
    constant = (array if array.ndim == 2 else array.reshape(-1, 1)).astype(float)
    rows, columns = constant.shape
    return Expression(constant, (), np.zeros((rows, 0)), np.zeros((0, 0)), np.zeros((0, columns)))


def add(terms: Sequence[Expression]) -> Expression:
    """Return the sum of expressions of one shape."""
    return Expression(
        sum((term.constant for term in terms[1:]), terms[0].constant),
        [slot for term in terms for slot in term.slots],
        np.concatenate([term.L for term in terms], axis=1),
        block_diagonal([term.M for term in terms]),
        np.concatenate([term.R for term in terms]),
    )


def diagonal_blocks(blocks: Sequence[Expression]) -> Expression:
    """Return the block-diagonal expression."""
    if len(blocks) == 1:
        return blocks[0]
    return Expression(
        block_diagonal([block.constant for block in blocks]),
        [slot for block in blocks for slot in block.slots],
        block_diagonal([block.L for block in blocks]),
        block_diagonal([block.M for block in blocks]),
        block_diagonal([block.R for block in blocks]),
    )


def block_diagonal(blocks: Sequence[Array]) -> Array:
    """Like SciPy's `block_diag`, which is slow on small blocks and gives no 0 × 0 matrix."""
    matrix = np.zeros((sum(b.shape[0] for b in blocks), sum(b.shape[1] for b in blocks)))
    i = j = 0
    for block in blocks:
        matrix[i : i + block.shape[0], j : j + block.shape[1]] = block
        i, j = i + block.shape[0], j + block.shape[1]
    return matrix
