"""Which rows of X are affine in x, found from its values at random points."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from types import EllipsisType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from solvers.blocks import Array, Blocks, Indices
from solvers.problem import Point
from solvers.units import Rescaled

MOST_ENTRIES = 3_000_000  # in all the Aᵢ, for a shift that depends on x


def scattered(start: Point, spread: float, seed: int) -> Point:
    """Return a random point near the start at which the constraints are defined."""
    x = start.x
    change = spread * np.random.default_rng(seed).standard_normal(len(x)) * np.maximum(1, np.abs(x))
    for factor in 0.1 ** np.arange(8):
        if (point := start.problem.at(x + factor * change)).constraints_finite:
            return point
    return start


class _Part(NamedTuple):
    """A principal submatrix of one block."""

    stack: int
    block: int
    rows: Indices

    @property
    def entries(self) -> tuple[EllipsisType, int, Indices, Indices]:
        return ..., self.block, self.rows[:, None], self.rows


class Structure:
    """Sets of rows of X, each as the diagonal matrix of zeros and ones that selects it.

    Attributes
    ----------
    affine : Blocks
        The rows of a maximal principal submatrix that is affine in x.
    varying : Blocks
        Those of them whose diagonal entry is not constant.
    """

    def __init__(self, start: Point) -> None:
        a, b = scattered(start, 1.0, 0), scattered(start, 1.0, 1)
        middle = start.problem.at(0.5 * (a.x + b.x))
        affine, varying = [], []
        for left, right, centre in zip(a.X.stacks, b.X.stacks, middle.X.stacks, strict=True):
            size = np.abs(left) + np.abs(right)
            curved = ~(np.abs(left + right - 2 * centre) <= 1e-9 * size + 1e-14 * size.max())
            affine.append(np.array([np.diag(_independent(block)) for block in curved], float))
            varying.append(affine[-1] * (left != right))
        self.sample, self.affine, self.varying = a, Blocks(affine), Blocks(varying)

    @cached_property
    def relative_shift(self) -> tuple[Blocks, list[Array]] | None:
        """R₀ and the Rᵢ of a shift R₀ + Σ xᵢRᵢ for the rows that are not affine, if there is one.

        Each of their submatrices is shifted by an affine one of the same order, as He(PA) ⪯ tP
        shifts the poles of A, or else by the identity.
        """
        point, identity = self.sample, self.sample.X.identity()
        if len(point.x) * sum(X.size for X in point.X.stacks) > MOST_ENTRIES:
            return None
        sources = {len(part.rows): part for part in reversed(list(self._parts(self.varying)))}
        targets = [p for p in self._parts(identity - self.affine) if len(p.rows) in sources]
        if not targets:
            return None
        units = [np.ones_like(X) for X in point.X.stacks]
        if isinstance(point.problem, Rescaled):
            units = point.problem.factors
        A = [derivative.stacked() for derivative in point.derivatives]
        constant, slopes = identity - self.affine, [np.zeros_like(stack) for stack in A]
        intercept = point.X - point.apply(point.x)
        for target in targets:
            source = sources[len(target.rows)]
            ratio = units[target.stack][target.entries] / units[source.stack][source.entries]
            ratio = ratio / np.exp(np.log(ratio).mean())
            constant.stacks[target.stack][target.entries] = (
                ratio * intercept.stacks[source.stack][source.entries]
            )
            slopes[target.stack][target.entries] = ratio * A[source.stack][source.entries]
        return constant, slopes

    def _parts(self, rows: Blocks) -> Iterator[_Part]:
        """Yield the irreducible submatrices of the selected rows, except those of order one."""
        for stack, blocks in enumerate((rows @ self.sample.X @ rows).stacks):
            for block, matrix in enumerate(blocks if blocks.shape[1] > 1 else []):
                labels = connected_components(matrix != 0)[1]
                for label in np.flatnonzero(np.bincount(labels) > 1):
                    yield _Part(stack, block, np.flatnonzero(labels == label))


def _independent(adjacent: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return rows among which no entry is true, by dropping those with the most such entries."""
    kept = ~adjacent.diagonal()
    while (degrees := (adjacent & kept).sum(axis=1) * kept).any():
        kept[degrees.argmax()] = False
    return kept
