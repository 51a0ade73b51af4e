"""Plain building blocks for problems: affine maps, diagonal blocks, stacked derivatives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.blocks import Array
from solvers.problem import VectorFunction


@dataclass
class Affine:
    """The vector function constant + matrix · x."""

    constant: Array
    matrix: Array

    @classmethod
    def empty(cls, size: int) -> Affine:
        """Return the function of `size` unknowns that has no values."""
        return cls(np.zeros(0), np.zeros((0, size)))

    def value(self, x: Array) -> Array:
        return self.constant + self.matrix @ x

    def jacobian(self, x: Array) -> Array:
        return self.matrix

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        pass


@dataclass
class Diagonal:
    """Scalar inequalities h(x) ≥ 0 as a stack of blocks of order one."""

    inequalities: VectorFunction

    def value(self, x: Array) -> Array:
        return self.inequalities.value(x)[:, None, None]

    def derivative(self, x: Array) -> StackedDerivative:
        return StackedDerivative(self.inequalities.jacobian(x).T[:, :, None, None])

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        self.inequalities.add_curvature(x, weights.ravel(), out)


class StackedDerivative:
    """Derivatives with no structure to exploit: an array of shape (n, k, p, p)."""

    def __init__(self, matrices: Array) -> None:
        self.matrices = matrices
        self.rows = matrices.reshape(len(matrices), -1)

    def apply(self, dx: Array) -> Array:
        return (dx @ self.rows).reshape(self.matrices.shape[1:])

    def adjoint(self, Z: Array) -> Array:
        return self.rows @ Z.ravel()

    def add_gram(self, P: Array, Q: Array, out: Array) -> None:
        A = self.matrices
        products = A * (P * Q) if A.shape[-1] == 1 else P @ A @ Q
        out += self.rows @ products.reshape(self.rows.shape).T

    def stacked(self) -> Array:
        return self.matrices
