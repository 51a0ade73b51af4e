"""The operations that expressions are made of, each with its first and second derivatives.

Values are real or complex matrices. Tangents and weights are stacks of them, and are paired by
⟨W, A⟩ = Re Σ Wᵢⱼ Aᵢⱼ. As that has no conjugate, the real formulas hold for complex values too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solvers.blocks import Array, Indices

Matrix = NDArray[Any]
Matrices = Sequence[Matrix]
Shape = tuple[int, int]


class Operation:
    """A function of matrices. The defaults are those of a linear function of one matrix."""

    #: Whether the argument must have positive entries, or be positive definite.
    domain: Literal["positive", "definite"] | None = None

    def value(self, arguments: Matrices) -> Matrix:
        """Return the value, which is NaN outside the domain."""
        raise NotImplementedError

    def generic_value(self, arguments: Matrices) -> Matrix:
        """Return the value, or a stand-in with the same symmetries that is defined everywhere."""
        return self.value(arguments)

    def degree(self, degrees: Sequence[float]) -> float:
        """Return the degree of the value as a polynomial; infinite if it is none."""
        return max(degrees)

    def is_complex(self, arguments: Sequence[bool]) -> bool:
        """Return whether the value is complex, given which arguments are."""
        return any(arguments)

    def push(self, arguments: Matrices, k: int, tangents: Matrix) -> Matrix:
        """Return the derivatives along `tangents` of argument k."""
        return self.value([tangents])

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        """Return the gradients of ⟨weights, value⟩ with respect to argument k."""
        raise NotImplementedError

    def factors(self) -> tuple[int, int] | None:
        """Return the two arguments that the second derivative couples; None if it is zero."""
        return None

    def curvature(self, arguments: Matrices, weight: Matrix, left: Matrix, right: Matrix) -> Array:
        """Return the Hessian of ⟨weight, value⟩ along the tangents of the two `factors`."""
        raise NotImplementedError


@dataclass(eq=False)
class Constant(Operation):
    matrix: Matrix

    def value(self, arguments: Matrices) -> Matrix:
        return self.matrix

    def degree(self, degrees: Sequence[float]) -> float:
        return 0

    def is_complex(self, arguments: Sequence[bool]) -> bool:
        return np.iscomplexobj(self.matrix)


class Identity(Operation):
    def value(self, arguments: Matrices) -> Matrix:
        return arguments[0]

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        return weights


class Sum(Operation):
    """A + B, with broadcasting."""

    def value(self, arguments: Matrices) -> Matrix:
        return np.asarray(arguments[0] + arguments[1])

    def push(self, arguments: Matrices, k: int, tangents: Matrix) -> Matrix:
        return tangents

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        return _unbroadcast(weights, arguments[k])


class Transpose(Operation):
    def value(self, arguments: Matrices) -> Matrix:
        return arguments[0].mT

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        return weights.mT


class Conjugate(Operation):
    def value(self, arguments: Matrices) -> Matrix:
        return arguments[0].conj()

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        return weights.conj()


class RealPart(Operation):
    def value(self, arguments: Matrices) -> Matrix:
        return arguments[0].real

    def is_complex(self, arguments: Sequence[bool]) -> bool:
        return False

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        return weights.real


@dataclass(eq=False)
class Take(Operation):
    """The matrix of the entries at `positions`, which count row after row."""

    positions: Indices

    @cached_property
    def _distinct(self) -> bool:
        return len(np.unique(self.positions)) == self.positions.size

    def value(self, arguments: Matrices) -> Matrix:
        (A,) = arguments
        return A.reshape(*A.shape[:-2], -1).take(self.positions, axis=-1)

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        gradients = np.zeros((len(weights), arguments[0].size), weights.dtype)
        if self._distinct:
            gradients[:, self.positions] = weights
        else:
            np.add.at(gradients.T, self.positions, np.moveaxis(weights, 0, -1))
        return gradients.reshape(-1, *arguments[0].shape)


@dataclass(eq=False)
class BlockMatrix(Operation):
    """A matrix that holds each argument in its rows and columns, and is zero elsewhere."""

    shape: Shape
    places: Sequence[tuple[slice, slice]]

    def value(self, arguments: Matrices) -> Matrix:
        matrix = np.zeros(self.shape, complex if any(map(np.iscomplexobj, arguments)) else float)
        for place, block in zip(self.places, arguments, strict=True):
            matrix[place] = block
        return matrix

    def push(self, arguments: Matrices, k: int, tangents: Matrix) -> Matrix:
        pushed = np.zeros((len(tangents), *self.shape), tangents.dtype)
        pushed[:, *self.places[k]] = tangents
        return pushed

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        return weights[:, *self.places[k]]


class BlockDiagonal(BlockMatrix):
    """A `BlockMatrix` whose blocks follow each other down the diagonal."""


class Product(Operation):
    """A bilinear function of two matrices."""

    def degree(self, degrees: Sequence[float]) -> float:
        return sum(degrees)

    def factors(self) -> tuple[int, int]:
        return 0, 1

    def push(self, arguments: Matrices, k: int, tangents: Matrix) -> Matrix:
        return self.value([arguments[0], tangents] if k else [tangents, arguments[1]])

    def curvature(self, arguments: Matrices, weight: Matrix, left: Matrix, right: Matrix) -> Array:
        mixed = gram(left, self.pull([arguments[0], right], 0, weight[None]))
        return mixed + mixed.T


class MatrixProduct(Product):
    def value(self, arguments: Matrices) -> Matrix:
        return np.asarray(arguments[0] @ arguments[1])

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        return np.asarray(arguments[0].mT @ weights if k else weights @ arguments[1].mT)


class EntrywiseProduct(Product):
    """A ∘ B, with broadcasting."""

    def value(self, arguments: Matrices) -> Matrix:
        return np.asarray(arguments[0] * arguments[1])

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        return _unbroadcast(weights * arguments[1 - k], arguments[k])


def gram(left: Matrix, right: Matrix) -> Array:
    """Return the matrix of ⟨left[i], right[j]⟩."""
    rows = left.reshape(len(left), -1)
    # The tangents of a large variable have one or two entries each.
    if rows.size > 100_000 and np.count_nonzero(rows) < rows.size / 50:
        rows = sparse.csr_array(rows)
    return np.asarray((rows @ right.reshape(len(right), -1).T).real)


def _unbroadcast(weights: Matrix, argument: Matrix) -> Matrix:
    """Sum the weights along the axes on which the argument was repeated."""
    axes = tuple(k for k in (-2, -1) if argument.shape[k] != weights.shape[k])
    return np.asarray(weights.sum(axes, keepdims=True)) if axes else weights
