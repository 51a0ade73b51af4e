"""Problems in (t, x) whose constraint X(x) + tR − M ⪰ 0 has an interior for any x."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.blocks import Array, Blocks
from solvers.functions import Affine, Diagonal, StackedDerivative
from solvers.problem import MatrixDerivative, MatrixFunction, Point, Problem, VectorFunction


def phase_one(
    point: Point, t: float, R: Blocks, M: Blocks, with_g: bool, slopes: list[Array] | None = None
) -> Point:
    """Return the point (t, x) of: minimise t subject to X(x) + tR − M ⪰ 0.

    A floor keeps t from running off to −∞. The equalities are kept if `with_g`. With
    `slopes`, the Rᵢ of each stack, R + Σ xᵢRᵢ takes the place of R.
    """
    problem = point.problem
    first = np.eye(1, problem.size + 1)
    blocks = _relaxed(problem.blocks, R, M)
    if slopes:
        blocks = [
            _PlusProduct(b, StackedDerivative(A)) for b, A in zip(blocks, slopes, strict=True)
        ]
    relaxed = Problem(
        problem.size + 1,
        Affine(np.zeros(1), first),
        _Extended(problem.equalities, with_t=False) if with_g else Affine.empty(problem.size + 1),
        [*blocks, Diagonal(Affine(np.array([t]), first))],
        np.r_[not slopes, problem.convex],
        problem.linear,
    )
    return relaxed.at(np.r_[t, point.x])


def elastic(point: Point, t: float) -> Point:
    """Return the point (t, x) of: minimise f(x) subject to g(x) = 0, t = 0 and X(x) + tI ⪰ 0.

    A penalty on the equality keeps t of the order of μ, so X(x) ⪰ 0 needs no interior.
    """
    problem = point.problem
    relaxed = Problem(
        problem.size + 1,
        _Extended(problem.objective, with_t=False),
        _Extended(problem.equalities, with_t=True),
        _relaxed(problem.blocks, point.X.identity(), 0.0 * point.X),
        np.r_[True, problem.convex],
        problem.linear,
    )
    return relaxed.at(np.r_[t, point.x])


def _relaxed(blocks: Sequence[MatrixFunction], R: Blocks, M: Blocks) -> list[MatrixFunction]:
    return list(map(_Relaxed, blocks, R.stacks, M.stacks))


@dataclass
class _Extended:
    """A function of x as one of (t, x), with t itself as a first value if `with_t`."""

    function: VectorFunction
    with_t: bool

    def value(self, x: Array) -> Array:
        return np.concatenate([x[: self.with_t], self.function.value(x[1:])])

    def jacobian(self, x: Array) -> Array:
        inner = self.function.jacobian(x[1:])
        jacobian = np.zeros((len(inner) + self.with_t, len(x)))
        jacobian[: self.with_t, 0], jacobian[self.with_t :, 1:] = 1, inner
        return jacobian

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        self.function.add_curvature(x[1:], weights[self.with_t :], out[1:, 1:])


@dataclass
class _Relaxed:
    block: MatrixFunction
    R: Array
    M: Array

    def value(self, x: Array) -> Array:
        return np.asarray(self.block.value(x[1:]) + x[0] * self.R - self.M)

    def derivative(self, x: Array) -> MatrixDerivative:
        derivative = _RelaxedDerivative(self.block.derivative(x[1:]), self.R)
        if isinstance(derivative.inner, StackedDerivative):
            return StackedDerivative(derivative.stacked())
        return derivative

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        self.block.add_curvature(x[1:], weights, out[1:, 1:])


@dataclass
class _PlusProduct:
    """A function of (t, x), plus t Σ xᵢRᵢ."""

    block: MatrixFunction
    R: StackedDerivative

    def value(self, x: Array) -> Array:
        return np.asarray(self.block.value(x) + x[0] * self.R.apply(x[1:]))

    def derivative(self, x: Array) -> StackedDerivative:
        product = np.concatenate([self.R.apply(x[1:])[None], x[0] * self.R.matrices])
        return StackedDerivative(self.block.derivative(x).stacked() + product)

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        self.block.add_curvature(x, weights, out)
        out[0, 1:] += (border := self.R.adjoint(weights))
        out[1:, 0] += border


@dataclass
class _RelaxedDerivative:
    inner: MatrixDerivative
    R: Array

    def apply(self, dx: Array) -> Array:
        return np.asarray(self.inner.apply(dx[1:]) + dx[0] * self.R)

    def adjoint(self, Z: Array) -> Array:
        return np.concatenate([[np.vdot(self.R, Z)], self.inner.adjoint(Z)])

    def add_gram(self, P: Array, Q: Array, out: Array) -> None:
        self.inner.add_gram(P, Q, out[1:, 1:])
        product = P @ self.R @ Q
        border = self.adjoint(0.5 * (product + product.mT))
        out[0] += border
        out[1:, 0] += border[1:]

    def stacked(self) -> Array:
        return np.concatenate([self.R[None], self.inner.stacked()])
