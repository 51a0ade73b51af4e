"""The constraints linearised at a point, each block with a slack so that they can be met."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.blocks import Array, Blocks
from solvers.functions import Affine, StackedDerivative
from solvers.problem import MatrixDerivative, Point, Problem


def constraints(point: Point) -> Blocks:
    """Return X ⊕ g ⊕ −g, which is positive semidefinite exactly where the point is feasible."""
    return with_equalities(point.X, point.g, -point.g)


def with_equalities(X: Blocks, above: Array, below: Array) -> Blocks:
    """Append to X two blocks of order one per equality."""
    if not len(above):
        return X
    return Blocks([*X.stacks, np.concatenate([above, below])[:, None, None]])


def violation(point: Point) -> float:
    """Return θ = ‖g‖₁ + `shortfall` of X; infinite where the problem is undefined."""
    return shortfall(constraints(point)) if point.finite else np.inf


def shortfall(X: Blocks) -> float:
    """Return the sum over the blocks of max(0, −λmin)."""
    return float(sum(np.maximum(-np.linalg.eigvalsh(stack)[:, 0], 0).sum() for stack in X.stacks))


class Batches:
    """The stacks of `constraints`, with those of one order joined if their Aᵢ are at hand.

    On small blocks the cost of a subproblem is that of its calls, one for each stack.
    """

    def __init__(self, point: Point) -> None:
        self.derivatives = list(point.derivatives)
        if len(point.g):
            rows = np.vstack([point.jacobian, -point.jacobian])
            self.derivatives.append(StackedDerivative(rows.T[:, :, None, None]))
        self.X = constraints(point)
        groups: dict[tuple[int, int], list[int]] = {}
        for k, (X, A) in enumerate(zip(self.X.stacks, self.derivatives, strict=True)):
            groups.setdefault(
                (X.shape[1], -1 if isinstance(A, StackedDerivative) else k), []
            ).append(k)
        self.groups = list(groups.values())

    def join(self, M: Blocks) -> Blocks:
        """Return a matrix with the stacks of `constraints` as one with a stack for each batch."""
        return Blocks(np.concatenate([M.stacks[k] for k in group]) for group in self.groups)

    def split(self, M: Blocks) -> Blocks:
        """Undo `join`."""
        parts: dict[int, Array] = {}
        for group, stack in zip(self.groups, M.stacks, strict=True):
            ends = np.cumsum([len(self.X.stacks[k]) for k in group])
            parts.update(zip(group, np.split(stack, ends[:-1]), strict=True))
        return Blocks(parts[k] for k in range(len(parts)))

    def derivative(self, group: list[int]) -> MatrixDerivative:
        """Return the derivative of a batch."""
        if len(group) == 1:
            return self.derivatives[group[0]]
        return StackedDerivative(np.concatenate([self.derivatives[k].stacked() for k in group], 1))


def elastic_origin(point: Point, batches: Batches, weight: float, price: float) -> Point:
    """Return the origin of a linear problem in (Δx, t), where t has one slack per block.

    It minimises weight·∇fᵀΔx + price·Σt with each linearised block of `constraints` ⪰ −tI.
    """
    n, stacks = len(point.x), batches.join(batches.X).stacks
    size = n + sum(map(len, stacks))
    blocks, first = [], n
    for stack, derivative in zip(stacks, map(batches.derivative, batches.groups), strict=True):
        own = slice(first, first := first + len(stack))
        blocks.append(_Tangent(stack, derivative, slice(n), own, size, np.eye(stack.shape[1])))
    cost = np.concatenate([weight * point.gradient, np.full(size - n, price)])
    problem = Problem(size, Affine(np.zeros(1), cost[None]), Affine.empty(size), blocks, None, True)
    return problem.at(np.zeros(size))


@dataclass
class _Tangent:
    """The affine function X + Σ Δxᵢ Aᵢ + tI of one stack, which is also its own derivative."""

    X: Array
    A: MatrixDerivative
    dx: slice
    t: slice
    size: int
    identity: Array

    def value(self, x: Array) -> Array:
        return self.X + self.apply(x)

    def derivative(self, x: Array) -> _Tangent:
        return self

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        pass

    def apply(self, dx: Array) -> Array:
        return self.A.apply(dx[self.dx]) + dx[self.t, None, None] * self.identity

    def adjoint(self, Z: Array) -> Array:
        out = np.zeros(self.size)
        out[self.dx], out[self.t] = self.A.adjoint(Z), Z.trace(0, 1, 2)
        return out

    def add_gram(self, P: Array, Q: Array, out: Array) -> None:
        self.A.add_gram(P, Q, out[self.dx, self.dx])
        PQ = P @ Q
        if len(PQ) == 1:
            border = self.A.adjoint(0.5 * (PQ + PQ.mT))[:, None]
        else:
            border = np.einsum("nkij,kij->nk", self.A.stacked(), PQ)
        out[self.dx, self.t] += border
        out[self.t, self.dx] += border.T
        out[self.t, self.t] += np.diag(PQ.trace(0, 1, 2))

    def stacked(self) -> Array:
        return np.array([self.apply(unit) for unit in np.eye(self.size)])
