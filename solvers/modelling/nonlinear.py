"""Operations that are neither linear nor bilinear: powers, logarithms and the user's functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from solvers.blocks import Array, Indices
from solvers.callbacks import Smooth
from solvers.differences import central_differences, second_differences
from solvers.modelling.errors import ModelError
from solvers.modelling.operations import Matrices, Matrix, Operation, gram


class Nonlinear(Operation):
    """A smooth function of one matrix."""

    def degree(self, degrees: Sequence[float]) -> float:
        return np.inf

    def factors(self) -> tuple[int, int]:
        return 0, 0


@dataclass(eq=False)
class Entrywise(Nonlinear):
    """A function of each entry, with its two derivatives; `power` is its degree."""

    function: Callable[[Matrix], Matrix]
    first: Callable[[Matrix], Matrix]
    second: Callable[[Matrix], Matrix]
    domain: Literal["positive"] | None = None
    power: float = np.inf

    @classmethod
    def of_power(cls, p: float) -> Entrywise:
        """Return the function a ↦ aᵖ."""
        whole = p == int(p)
        terms = [partial(_monomial, c, p - k) for k, c in enumerate([1, p, p * (p - 1)])]
        degree = int(p) if whole and p > 0 else np.inf
        return cls(terms[0], terms[1], terms[2], None if whole else "positive", degree)

    def value(self, arguments: Matrices) -> Matrix:
        return self.function(arguments[0])

    def generic_value(self, arguments: Matrices) -> Matrix:
        return self.function(np.abs(arguments[0]) if self.domain else arguments[0])

    def degree(self, degrees: Sequence[float]) -> float:
        return self.power * degrees[0]

    def push(self, arguments: Matrices, k: int, tangents: Matrix) -> Matrix:
        return np.asarray(self.first(arguments[0]) * tangents)

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        return self.push(arguments, k, weights)

    def curvature(self, arguments: Matrices, weight: Matrix, left: Matrix, right: Matrix) -> Array:
        return gram(left, weight * self.second(arguments[0]) * right)


class LogDet(Nonlinear):
    """log det A, for a Hermitian A."""

    domain = "definite"

    def value(self, arguments: Matrices) -> Matrix:
        try:
            root = np.linalg.cholesky(arguments[0])
        except np.linalg.LinAlgError:
            return np.full((1, 1), np.nan)
        return np.full((1, 1), 2 * np.log(root.diagonal().real).sum())

    def generic_value(self, arguments: Matrices) -> Matrix:
        return np.full((1, 1), np.linalg.slogdet(arguments[0]).logabsdet)

    def is_complex(self, arguments: Sequence[bool]) -> bool:
        return False

    def push(self, arguments: Matrices, k: int, tangents: Matrix) -> Matrix:
        return gram(tangents, _inverse(arguments[0]).T[None])[:, :, None]

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        return np.asarray(weights.real * _inverse(arguments[0]).T)

    def curvature(self, arguments: Matrices, weight: Matrix, left: Matrix, right: Matrix) -> Array:
        inverse = _inverse(arguments[0])
        return gram(left, -weight.real * (inverse @ right @ inverse).mT)


class Inverse(Nonlinear):
    def value(self, arguments: Matrices) -> Matrix:
        return _inverse(arguments[0])

    def push(self, arguments: Matrices, k: int, tangents: Matrix) -> Matrix:
        inverse = _inverse(arguments[0])
        return np.asarray(-inverse @ tangents @ inverse)

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        return self.push([arguments[0].T], k, weights)

    def curvature(self, arguments: Matrices, weight: Matrix, left: Matrix, right: Matrix) -> Array:
        inverse = _inverse(arguments[0])
        mixed = gram(left, (inverse @ right @ (inverse @ weight.T @ inverse)).mT)
        return mixed + mixed.T


@dataclass(eq=False)
class UserFunction(Nonlinear):
    """The user's scalar function of a real matrix.

    `coordinates` numbers the independent entries of the matrix. Differences move those, so the
    function never sees a symmetric argument made unsymmetric.
    """

    smooth: Smooth
    name: str
    coordinates: Indices
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        self._entries = np.unique(self.coordinates, return_index=True)[1]

    def value(self, arguments: Matrices) -> Matrix:
        return self._value(arguments[0].take(self._entries)).reshape(1, 1)

    def generic_value(self, arguments: Matrices) -> Matrix:
        generator = np.random.default_rng(id(self.smooth.value))
        return np.cos(gram(arguments[0][None], generator.random((1, arguments[0].size))) + 1)

    def push(self, arguments: Matrices, k: int, tangents: Matrix) -> Matrix:
        gradient = self._gradient(arguments[0].take(self._entries))
        return np.asarray(self._independent(tangents) @ gradient)[:, None, None]

    def pull(self, arguments: Matrices, k: int, weights: Matrix) -> Matrix:
        gradient = np.zeros(arguments[0].shape)
        gradient.flat[self._entries] = self._gradient(arguments[0].take(self._entries))
        return np.asarray(weights.real * gradient)

    def curvature(self, arguments: Matrices, weight: Matrix, left: Matrix, right: Matrix) -> Array:
        z, size = arguments[0].take(self._entries), arguments[0].size
        if self.smooth.second is None:
            hessian = weight.real * self._differenced_hessian(z)
            left, right = self._independent(left), self._independent(right)
        else:
            given = self.smooth.second(self._matrix(z), weight.real.reshape(()))
            hessian = self._checked("second derivative", given, size**2).reshape(size, size)
        return gram(left, right.reshape(len(right), -1) @ (hessian + hessian.T) / 2)

    def _matrix(self, z: Array) -> Array:
        return z[self.coordinates].reshape(self.shape)

    def _independent(self, tangents: Matrix) -> Matrix:
        return tangents.reshape(len(tangents), -1)[:, self._entries]

    def _value(self, z: Array) -> Array:
        try:
            value = self.smooth.value(self._matrix(z)) if np.isfinite(z).all() else np.nan
        except np.linalg.LinAlgError:
            value = np.nan
        return self._checked("value", value, 1)

    def _gradient(self, z: Array) -> Array:
        if self.smooth.first is None:
            return central_differences(self._value, z)[:, 0]
        given = self.smooth.first(self._matrix(z))
        by_entry = self._checked("first derivative", given, self.coordinates.size)
        return np.bincount(self.coordinates.ravel(), by_entry).astype(float)

    def _differenced_hessian(self, z: Array) -> Array:
        if self.smooth.first is None:
            return second_differences(lambda z: self._value(z)[0], z)
        return central_differences(self._gradient, z)

    def _checked(self, what: str, given: object, size: int) -> Array:
        array = np.asarray(given, dtype=float).ravel()
        if array.size != size:
            raise ModelError(f"the {what} of {self.name} has {array.size} entries, not {size}")
        return array


def _monomial(c: float, p: float, a: Matrix) -> Matrix:
    return c * a**p


def _inverse(A: Matrix) -> Matrix:
    try:
        return np.linalg.inv(A)
    except np.linalg.LinAlgError:
        return np.full(A.shape, np.nan)
