"""The low-rank ADI iteration for the Gramians of a sparse loop.

A step with a stable point μ multiplies the block W by the all-pass factor that vanishes at μ,
(A − μ)(A + μ̄)⁻¹ or in discrete time (A − μ)(I − μ̄ A)⁻¹, and yields columns Z. The Gramian of
(A, W) before the step is Z Zᵀ plus that of (A, W) after it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.sparse.matrix import Block, StateMatrix


class Step:
    """The step for a real μ, or the two steps for a complex μ and its conjugate."""

    def __init__(self, A: StateMatrix, mu: complex) -> None:
        self.A, self.mu = A, mu if mu.imag else mu.real
        mirror = mu.conjugate()
        self.inverse = A.factor(1, -mirror) if A.discrete else A.factor(mirror, 1)

    def __call__(self, W: Array, transposed: bool = False) -> tuple[Array, Array]:
        """Return Z and the next W, both real; for Aᵀ if `transposed`."""
        Z, W = self._single(W, transposed)
        if not self.mu.imag:
            return Z, W
        second, W = self._single(W.conj(), transposed)  # the conjugate of the step for μ̄
        return np.hstack([Z.real, Z.imag, second.real, second.imag]), W.real

    def _single(self, W: Block, transposed: bool) -> tuple[Block, Block]:
        A, mu, X = self.A.T if transposed else self.A, self.mu, self.inverse(W, transposed)
        if A.discrete:
            return math.sqrt(1 - abs(mu) ** 2) * X, A @ X - mu * X
        return math.sqrt(-2 * mu.real) * X, W - 2 * mu.real * X


def gramian_columns(
    steps: Sequence[Step], W: Array, tolerance: float, transposed: bool = False
) -> Iterator[Array]:
    """Yield the Z of each step, in cycles, until a cycle ends with W shrunk by `tolerance`."""
    target = tolerance * np.linalg.norm(W)
    for _ in range(8):  # a cycle shrinks a random block 10⁴ times or more
        for step in steps:
            Z, W = step(W, transposed)
            yield Z
        if np.linalg.norm(W) <= target:
            return


def gramian_factor(
    steps: Sequence[Step], W: Array, tolerance: float, transposed: bool = False
) -> Array:
    """Z with Z Zᵀ near the Gramian of (A, W), or of (Aᵀ, W)."""
    return np.hstack(list(gramian_columns(steps, W, tolerance, transposed)))


def best_points(poles: ComplexArray, weights: Array, count: int, discrete: bool) -> list[complex]:
    """Choose among stable `poles`, each time the one that has the most weight left."""
    points = []
    for _ in range(count):
        mu = complex(poles[weights.argmax()])
        # A pair costs eight real steps, so it must be worth it.
        if abs(mu.imag) < 0.2 * (1 - abs(mu) if discrete else -mu.real):
            mu = complex(mu.real)
        points.append(mu)
        for zero in {mu, mu.conjugate()}:
            below = 1 - zero.conjugate() * poles if discrete else poles + zero.conjugate()
            weights = weights * np.abs((poles - zero) / below)
    return points


def orthonormal(columns: Array, tolerance: float, most: int | None = None) -> Array:
    """The leading left singular vectors, down to `tolerance` times the largest singular value."""
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, values > tolerance * values.max(initial=0)][:, :most])
