"""The problem that finds an interior point: minimise t subject to X(x) + tI ⪰ 0."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.blocks import Array
from solvers.functions import Affine, Diagonal
from solvers.problem import MatrixDerivative, MatrixFunction, Point, Problem


def phase_one_start(point: Point) -> Point:
    """Return an interior point (t, x) of the phase-one problem, with x that of `point`."""
    problem, violation = point.problem, 1 + abs(point.X.min_eigenvalue())
    t = np.eye(1, problem.size + 1)
    floor = Diagonal(Affine(np.array([violation]), t))  # keeps t from running off to −∞
    relaxed = Problem(
        problem.size + 1,
        Affine(np.zeros(1), t),
        Affine.empty(problem.size + 1),
        [*map(_Relaxed, problem.blocks), floor],
        np.r_[True, problem.convex],
        problem.linear,
    )
    return relaxed.at(np.r_[2 * violation, point.x])


@dataclass
class _Relaxed:
    block: MatrixFunction

    def value(self, x: Array) -> Array:
        return _plus_identity(self.block.value(x[1:]), x[0])

    def derivative(self, x: Array) -> _RelaxedDerivative:
        return _RelaxedDerivative(self.block.derivative(x[1:]))

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        self.block.add_curvature(x[1:], weights, out[1:, 1:])


@dataclass
class _RelaxedDerivative:
    inner: MatrixDerivative

    def apply(self, dx: Array) -> Array:
        return _plus_identity(self.inner.apply(dx[1:]), dx[0])

    def adjoint(self, Z: Array) -> Array:
        return np.concatenate([[np.einsum("kii", Z).sum()], self.inner.adjoint(Z)])

    def add_gram(self, P: Array, Q: Array, out: Array) -> None:
        self.inner.add_gram(P, Q, out[1:, 1:])
        border = self.adjoint(0.5 * (P @ Q + Q @ P))
        out[0] += border
        out[1:, 0] += border[1:]

    def stacked(self) -> Array:
        matrices = self.inner.stacked()
        return np.concatenate([_plus_identity(0 * matrices[:1], 1.0), matrices])


def _plus_identity(X: Array, t: float) -> Array:
    return X + t * np.eye(X.shape[-1])
