"""A normal form as a function of the vector of unknowns, with its derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

from solvers.blocks import Array
from solvers.functions import StackedDerivative
from solvers.modelling.kronecker import Pair, add_kronecker_form
from solvers.modelling.normal_form import NormalForm
from solvers.modelling.slots import SlotMatrix
from solvers.modelling.unknowns import Unknowns
from solvers.problem import MatrixDerivative

# While all the Aᵢ together have no more entries than this, call overhead outweighs arithmetic
# and it is quicker to form them.
STACKED_ENTRIES = 12_000


class MatrixExpression:
    """The function x ↦ constant + L (V + V M V) R, with V = V(x)."""

    def __init__(self, form: NormalForm, layout: Mapping[Unknowns, slice]) -> None:
        self.form = form
        self.slots = SlotMatrix(form.slots, layout)
        self.bilinear = bool(form.M.any())

    @cached_property
    def pairs(self) -> list[Pair]:
        """Every unordered pair of variables."""
        pairs = combinations_with_replacement(self.slots.placements, 2)
        return [Pair(u, v, self.slots.shape) for u, v in pairs]

    @cached_property
    def products(self) -> list[Pair]:
        """The pairs of variables that multiply each other."""
        factors = [set(pair) for pair in self.form.products()]
        pairs = combinations_with_replacement(self.slots.placements, 2)
        return [
            Pair(u, v, self.slots.shape) for u, v in pairs if {u.variable, v.variable} in factors
        ]

    def value(self, x: Array) -> Array:
        e, V = self.form, self.slots.value(x)
        R = e.R + e.M.dot(V.dot(e.R)) if self.bilinear else e.R
        X: Array = e.constant + e.L.dot(V).dot(R)
        return 0.5 * (X + X.T)[None]

    def factors(self, x: Array) -> tuple[Array, Array]:
        """Return L and R such that the derivative at `x` is dx ↦ L V(dx) R."""
        e = self.form
        if not self.bilinear:
            return e.L, e.R
        V = self.slots.value(x)
        return e.L + e.L.dot(V).dot(e.M), e.R + e.M.dot(V.dot(e.R))

    def derivative(self, x: Array) -> MatrixDerivative:
        derivative = KroneckerDerivative(self, *self.factors(x))
        if len(x) * self.form.constant.size <= STACKED_ENTRIES:
            return StackedDerivative(derivative.stacked())
        return derivative

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        if self.bilinear:
            e = self.form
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
