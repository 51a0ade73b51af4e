"""A problem in other units, or with some of its unknowns fixed."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from solvers.blocks import Array, Blocks, Indices
from solvers.functions import StackedDerivative
from solvers.problem import MatrixDerivative, MatrixFunction, Problem, VectorFunction
from solvers.result import Iterate


@dataclass(frozen=True)
class Substitution:
    """The map from z to x with ``x[free] = scale * z``, and x = `fixed` elsewhere."""

    fixed: Array
    scale: Array
    free: Indices | slice = field(default_factory=lambda: slice(None))

    def __call__(self, z: Array) -> Array:
        x = self.fixed.copy()
        x[self.free] = self.scale * z
        return x

    def direction(self, dz: Array) -> Array:
        """Return the change of x."""
        dx = np.zeros(len(self.fixed))
        dx[self.free] = self.scale * dz
        return dx

    def zero_form(self) -> Array:
        """Return a zero quadratic form in x."""
        return np.zeros((len(self.fixed), len(self.fixed)))

    def add_form(self, form: Array, out: Array) -> None:
        """Add a quadratic form in x, which is overwritten, to one in z."""
        form = form[self.free][:, self.free]
        form *= self.scale
        form *= self.scale[:, None]
        out += form


class Rescaled(Problem):
    """Minimise σf(x) subject to e∘g(x) = 0 and D X(x) D ⪰ 0 over z, with x a function of z.

    Parameters
    ----------
    original : Problem
    x : Substitution
    sigma : float
    e : ndarray
    D : list of ndarray
        The diagonal of D for each stack, of shape (k, p).
    """

    def __init__(
        self, original: Problem, x: Substitution, sigma: float, e: Array, D: list[Array]
    ) -> None:
        self.original, self.x, self.sigma, self.e = original, x, sigma, e
        self.factors = [d[:, :, None] * d[:, None, :] for d in D]
        super().__init__(
            len(x.scale),
            _Vector(original.objective, x, np.array([sigma])),
            _Vector(original.equalities, x, e),
            [_Matrix(block, x, F) for block, F in zip(original.blocks, self.factors, strict=True)],
            original.convex[x.free],
            original.linear,
        )

    def affine_groups(self) -> list[Indices]:
        """Return those of the original, if no unknown is fixed."""
        same = self.size == self.original.size
        return self.original.affine_groups() if same else super().affine_groups()

    def in_original_units(self, w: Iterate) -> Iterate:
        """Return the iterate of the original problem that corresponds to `w`."""
        Z = Blocks(F * Z / self.sigma for F, Z in zip(self.factors, w.Z.stacks, strict=True))
        point = self.original.at(self.x(w.point.x))
        return replace(w, point=point, y=self.e * w.y / self.sigma, Z=Z)

    def in_these_units(self, w: Iterate) -> Iterate:
        """Return the iterate of this problem that corresponds to one of the original."""
        Z = Blocks(self.sigma * Z / F for F, Z in zip(self.factors, w.Z.stacks, strict=True))
        point = self.at(w.point.x[self.x.free] / self.x.scale)
        return replace(w, point=point, y=self.sigma * w.y / self.e, Z=Z)


@dataclass
class _Vector:
    function: VectorFunction
    x: Substitution
    factors: Array

    def value(self, z: Array, /) -> Array:
        return self.factors * self.function.value(self.x(z))

    def jacobian(self, z: Array, /) -> Array:
        jacobian = self.function.jacobian(self.x(z))[:, self.x.free]
        return self.factors[:, None] * jacobian * self.x.scale

    def add_curvature(self, z: Array, weights: Array, out: Array, /) -> None:
        if len(weights):
            self.function.add_curvature(
                self.x(z), self.factors * weights, form := self.x.zero_form()
            )
            self.x.add_form(form, out)


@dataclass
class _Matrix:
    function: MatrixFunction
    x: Substitution
    factors: Array

    def value(self, z: Array, /) -> Array:
        return self.factors * self.function.value(self.x(z))

    def derivative(self, z: Array, /) -> MatrixDerivative:
        derivative = _Derivative(self.function.derivative(self.x(z)), self.x, self.factors)
        if isinstance(derivative.A, StackedDerivative):
            return StackedDerivative(derivative.stacked())
        return derivative

    def add_curvature(self, z: Array, weights: Array, out: Array, /) -> None:
        self.function.add_curvature(self.x(z), self.factors * weights, form := self.x.zero_form())
        self.x.add_form(form, out)


@dataclass
class _Derivative:
    A: MatrixDerivative
    x: Substitution
    factors: Array

    def apply(self, dx: Array) -> Array:
        return self.factors * self.A.apply(self.x.direction(dx))

    def adjoint(self, Z: Array) -> Array:
        return self.x.scale * self.A.adjoint(self.factors * Z)[self.x.free]

    def add_gram(self, P: Array, Q: Array, out: Array) -> None:
        self.A.add_gram(self.factors * P, self.factors * Q, form := self.x.zero_form())
        self.x.add_form(form, out)

    def stacked(self) -> Array:
        return self.A.stacked()[self.x.free] * self.factors * self.x.scale[:, None, None, None]
