"""Expressions as functions of the vector of unknowns, with their derivatives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.blocks import Array
from solvers.modelling.atoms import Entries, Indices
from solvers.modelling.expression import Expression, Variable
from solvers.modelling.kronecker import Pair, SlotMatrix, add_kronecker_form


class MatrixExpression:
    """The function x ↦ constant + L (V + V M V) R, with V = V(x)."""

    def __init__(self, expression: Expression, layout: Mapping[Variable, slice]) -> None:
        self.expression = expression
        self.slots = SlotMatrix(expression.slots, layout)
        self.bilinear = expression.degree == 2

    @cached_property
    def products(self) -> list[Pair]:
        """The pairs of variables that multiply each other."""
        M = self.expression.M
        return [pair for pair in self.slots.pairs if pair.couples(M)] if self.bilinear else []

    def matrix(self, x: Array) -> Array:
        e, V = self.expression, self.slots.value(x)
        VR = V @ e.R
        return e.constant + (e.L + e.L @ V @ e.M if self.bilinear else e.L) @ VR

    def value(self, x: Array) -> Array:
        X = self.matrix(x)
        return 0.5 * (X + X.T)[None]

    def derivative(self, x: Array) -> KroneckerDerivative:
        e = self.expression
        if not self.bilinear:
            return KroneckerDerivative(e.L, self.slots, e.R)
        V = self.slots.value(x)
        return KroneckerDerivative(e.L + e.L @ V @ e.M, self.slots, e.R + e.M @ (V @ e.R))

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        if self.bilinear:
            e = self.expression
            W = e.R @ weights[0].T @ e.L
            add_kronecker_form(self.products, e.M, W, out)
            add_kronecker_form(self.products, W, e.M, out)


@dataclass
class KroneckerDerivative:
    """The derivative dx ↦ L V(dx) R of a matrix expression."""

    L: Array
    slots: SlotMatrix
    R: Array

    def apply(self, dx: Array) -> Array:
        dX = self.L @ self.slots.value(dx) @ self.R
        return 0.5 * (dX + dX.T)[None]

    def adjoint(self, Z: Array) -> Array:
        return self.slots.adjoint(self.L.T @ Z[0] @ self.R.T)

    def add_gram(self, P: Array, Q: Array, out: Array) -> None:
        add_kronecker_form(self.slots.pairs, self.R @ P[0] @ self.L, self.R @ Q[0] @ self.L, out)

    def stacked(self) -> Array:
        return np.array([self.apply(unit) for unit in np.eye(self.slots.size)])

    def of_entries(self, rows: Indices, columns: Indices) -> Array:
        """Return the Jacobian of the entries (rows[k], columns[k])."""
        jacobian = np.zeros((self.slots.size, len(rows)))
        left, right = self.L[rows].T, self.R[:, columns]
        for placement in self.slots.placements:
            i, j = placement.positions
            jacobian[placement.unknowns] = placement.to_unknowns((left[i] * right[j]).sum(axis=1))
        return jacobian.T


class VectorExpression:
    """Columns of `Entries`, one below the other, as a vector function."""

    def __init__(self, columns: Sequence[Entries], layout: Mapping[Variable, slice]) -> None:
        edges = np.cumsum([0, *(column.shape[0] for column in columns)])
        self.length = int(edges[-1])
        self.parts = [
            (MatrixExpression(column.matrix, layout), column.rows, column.columns, column.targets + at)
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
            np.add.at(jacobian, targets, function.derivative(x).of_entries(rows, columns))
        return jacobian

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        for function, rows, columns, targets in self.parts:
            W = np.zeros(function.expression.shape)
            np.add.at(W, (rows, columns), weights[targets])
            function.add_curvature(x, W[None], out)
