"""Expressions as functions of the vector of unknowns, with their derivatives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from solvers.blocks import Array, Indices
from solvers.functions import StackedDerivative
from solvers.modelling.atoms import Entries
from solvers.modelling.expression import Expression, Variable
from solvers.modelling.kronecker import Pair, add_kronecker_form
from solvers.modelling.slots import SlotMatrix
from solvers.problem import MatrixDerivative

# While all the Aᵢ together have no more entries than this, call overhead outweighs arithmetic
# and it is quicker to form them.
STACKED_ENTRIES = 12_000


class MatrixExpression:
    """The function x ↦ constant + L (V + V M V) R, with V = V(x)."""

    def __init__(self, expression: Expression, layout: Mapping[Variable, slice]) -> None:
        self.expression = expression
        self.slots = SlotMatrix(expression.slots, layout)
        self.bilinear = expression.degree == 2

    @cached_property
    def pairs(self) -> list[Pair]:
        """Every unordered pair of variables."""
        pairs = combinations_with_replacement(self.slots.placements, 2)
        return [Pair(u, v, self.slots.shape) for u, v in pairs]

    @cached_property
    def products(self) -> list[Pair]:
        """The pairs of variables that multiply each other."""
        factors = [set(pair) for pair in self.expression.products()]
        pairs = combinations_with_replacement(self.slots.placements, 2)
        return [
            Pair(u, v, self.slots.shape) for u, v in pairs if {u.variable, v.variable} in factors
        ]

    def matrix(self, x: Array) -> Array:
        e, V = self.expression, self.slots.value(x)
        R = e.R + e.M.dot(V.dot(e.R)) if self.bilinear else e.R
        return np.asarray(e.constant + e.L.dot(V).dot(R))

    def value(self, x: Array) -> Array:
        X = self.matrix(x)
        return 0.5 * (X + X.T)[None]

    def factors(self, x: Array) -> tuple[Array, Array]:
        """Return L and R such that the derivative at `x` is dx ↦ L V(dx) R."""
        e = self.expression
        if not self.bilinear:
            return e.L, e.R
        V = self.slots.value(x)
        return e.L + e.L.dot(V).dot(e.M), e.R + e.M.dot(V.dot(e.R))

    def derivative(self, x: Array) -> MatrixDerivative:
        derivative = KroneckerDerivative(self, *self.factors(x))
        if len(x) * self.expression.constant.size <= STACKED_ENTRIES:
            return StackedDerivative(derivative.stacked())
        return derivative

    def jacobian(self, x: Array, rows: Indices, columns: Indices) -> Array:
        """Return the Jacobian of the entries (rows[k], columns[k])."""
        L, R = self.factors(x)
        left, right = L[rows].T, R[:, columns]
        jacobian = np.zeros((len(x), len(rows)))
        for p in self.slots.placements:
            jacobian[p.unknowns] = p.to_unknowns((left[p.rows] * right[p.columns]).sum(axis=1))
        return jacobian.T

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        if self.bilinear:
            e = self.expression
            W = e.R.dot(weights[0].T).dot(e.L)
            add_kronecker_form(self.products, e.M, W, out)
            add_kronecker_form(self.products, W, e.M, out)


@dataclass
class KroneckerDerivative:
    """The derivative dx ↦ L V(dx) R of a matrix expression."""

    function: MatrixExpression
    L: Array
    R: Array

    def apply(self, dx: Array) -> Array:
        dX: Array = self.L.dot(self.function.slots.value(dx)).dot(self.R)
        return 0.5 * (dX + dX.T)[None]

    def adjoint(self, Z: Array) -> Array:
        return self.function.slots.adjoint(self.L.T.dot(Z[0]).dot(self.R.T))

    def add_gram(self, P: Array, Q: Array, out: Array) -> None:
        L, R = self.L, self.R
        add_kronecker_form(self.function.pairs, R.dot(P[0]).dot(L), R.dot(Q[0]).dot(L), out)

    def stacked(self) -> Array:
        A = self.function.slots.stacked(self.L, self.R)
        return 0.5 * (A + A.mT)[:, None]


class VectorExpression:
    """Columns of `Entries`, one below the other, as a vector function."""

    def __init__(self, columns: Sequence[Entries], layout: Mapping[Variable, slice]) -> None:
        edges = np.cumsum([0, *(column.shape[0] for column in columns)])
        self.length = int(edges[-1])
        self.parts = [
            (
                MatrixExpression(column.matrix, layout),
                column.rows,
                column.columns,
                column.targets + at,
            )
            for column, at in zip(columns, edges[:-1], strict=True)
        ]

    def value(self, x: Array) -> Array:
        values = np.zeros(self.length)
        for function, rows, columns, targets in self.parts:
            np.add.at(values, targets, function.matrix(x)[rows, columns])
        return values

    def jacobian(self, x: Array) -> Array:
        jacobian = np.zeros((self.length, len(x)))
        for function, rows, columns, targets in self.parts:
            np.add.at(jacobian, targets, function.jacobian(x, rows, columns))
        return jacobian

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        for function, rows, columns, targets in self.parts:
            W = np.zeros(function.expression.shape)
            np.add.at(W, (rows, columns), weights[targets])
            function.add_curvature(x, W[None], out)
