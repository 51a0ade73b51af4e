"""Constraints, and the real functions that a solver sees of them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn, Self

import numpy as np

from solvers.blocks import Array
from solvers.modelling.errors import ModelError
from solvers.modelling.graph import imaginary_entries, is_hermitian
from solvers.modelling.operations import Matrix

if TYPE_CHECKING:
    from solvers.modelling.expression import Expression


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """A condition on `expression`, the difference of the two sides."""

    expression: Expression
    text: str = field(default="", kw_only=True)

    def named(self, name: str) -> Self:
        """Return the same constraint, shown as `name` in print and in the reports of a run."""
        return replace(self, text=name)

    def __repr__(self) -> str:
        return self.text or f"{self.expression} >> 0"

    def __add__(self, other: object) -> NoReturn:
        raise ModelError("constraints cannot be added or chained: put them in a list")

    __radd__ = __lshift__ = __rshift__ = __add__

    def violation(self, value: Matrix) -> float:
        """Return by how much a value of the expression misses the constraint, or 0."""
        raise NotImplementedError

    def multiplier(self, multipliers: Array) -> Matrix:
        """Return the Y, shaped like the expression E, for which Re tr(YᴴE) is the term of L."""
        raise NotImplementedError


class MatrixInequality(Constraint):
    """The constraint expression ⪰ 0."""

    @classmethod
    def between(cls, larger: Expression, smaller: Expression, text: str) -> MatrixInequality:
        for side, other in ((larger, smaller), (smaller, larger)):
            if side.shape == (1, 1) != other.shape and (side.degree or side.value({}).any()):
                raise ModelError("compare a matrix with 0 or a matrix: write c * np.eye(n) for c")
        if larger.shape != smaller.shape and (1, 1) not in (larger.shape, smaller.shape):
            raise ModelError(f"cannot compare shapes {larger.shape} and {smaller.shape}")
        difference = larger - smaller if larger.shape >= smaller.shape else -smaller
        if not is_hermitian(difference):
            kind, mirror = ("Hermitian", "H") if difference.is_complex else ("symmetric", "T")
            raise ModelError(
                f"this {difference.shape[0]} × {difference.shape[1]} matrix inequality is not "
                f"{kind}: write M + M.{mirror} if its {kind} part is meant"
            )
        return cls(difference, text=text)

    @cached_property
    def block(self) -> Expression:
        """The real symmetric block: [A, −B; B, A] for a Hermitian A + iB."""
        e = self.expression
        if not e.is_complex:
            return e
        order = np.arange(e.shape[0])
        twice = np.ix_(np.r_[order, order], np.r_[order, order])
        return (e[twice] * np.kron([[1, 1j], [-1j, 1]], np.ones(e.shape))).real

    def violation(self, value: Matrix) -> float:
        if not np.isfinite(value).all():
            return np.nan
        return max(0.0, -float(np.linalg.eigvalsh(value)[0]))

    def multiplier(self, multipliers: Array) -> Matrix:
        Z, n = multipliers, self.expression.shape[0]
        if not self.expression.is_complex:
            return Z
        return np.asarray(Z[:n, :n] + Z[n:, n:] + 1j * (Z[n:, :n] - Z[:n, n:]))


@dataclass(frozen=True, eq=False, repr=False)
class EntryConstraint(Constraint):
    """The constraint that the entries of the expression are zero, or are not negative.

    `bounded` masks the entries that count; the others have an infinite bound.
    """

    equality: bool
    bounded: Matrix | bool = True

    def __post_init__(self) -> None:
        if not self.equality and imaginary_entries(self.expression).any():
            raise ModelError("complex numbers have no order: compare .real or .imag")

    def __bool__(self) -> bool:
        raise ModelError("a constraint has no truth value: write a <= x <= b as two constraints")

    @cached_property
    def _triangular(self) -> bool:
        """Whether the lower triangle repeats the upper one, and so is left out."""
        return is_hermitian(self.expression) and np.array_equal(
            self.bounded, np.transpose(self.bounded)
        )

    @cached_property
    def _masks(self) -> tuple[Matrix, Matrix]:
        """The entries whose real parts are constrained, and those whose imaginary parts are."""
        wanted = np.ones(self.expression.shape, bool) & self.bounded
        wanted = np.triu(wanted) if self._triangular else wanted
        return wanted, wanted & imaginary_entries(self.expression)

    @cached_property
    def columns(self) -> list[Expression]:
        """The real columns that the solver holds to zero, or above."""
        e, (real, imaginary) = self.expression, self._masks
        if e.shape[1] == 1 and real.all() and not e.is_complex:
            return [e]
        parts = [(e.real, real), (e.imag, imaginary)]
        return [part[*np.argwhere(mask).T[:, :, None]] for part, mask in parts if mask.any()]

    def row_names(self) -> list[str]:
        """Return the entry behind each row of the `columns`; nothing for a scalar."""
        if self.expression.shape == (1, 1):
            return [""] * len(self.columns)
        shape = -1 if self.expression.is_vector else self.expression.shape
        indices = [index for mask in self._masks for index in np.argwhere(mask.reshape(shape))]
        return [f", entry {index.tolist()}" for index in indices]

    def violation(self, value: Matrix) -> float:
        misses = abs(value) if self.equality else -value.real
        return float(misses.max(initial=0, where=self.bounded)) + 0.0

    def multiplier(self, multipliers: Array) -> Matrix:
        real, imaginary = self._masks
        Y = np.zeros(real.shape, complex if self.expression.is_complex else float)
        Y[real] = multipliers[: real.sum()]
        if imaginary.any():
            Y[imaginary] += 1j * multipliers[real.sum() :]
        return np.asarray((Y + Y.T.conj()) / 2) if self._triangular else Y
