"""Finitely many cubes that cover all gains, infinite ones included.

Parameters that form a full matrix Θ are a point of a Grassmann manifold: the span of [I; Θ]. Its
coordinates x are the minors of Θ, the empty one included, up to a common factor. Every span has a
basis whose rows of largest volume are the identity, and whose other entries t lie in [−1, 1]. So
each choice of those rows gives a chart: a cube on which x is affine in each entry of t.

Several such blocks multiply. A parameter with two bounds is a block whose only chart is Θ = t.
"""

from __future__ import annotations

import math
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sofdesign._base.arrays import Array
from sofdesign.guarantees.partition.statement import Parameters

Integers = NDArray[np.int64]
Minor = tuple[tuple[int, ...], tuple[int, ...]]


class Block(NamedTuple):
    """Parameters that form a matrix, given by their numbers."""

    entries: Integers
    bounded: bool

    def minors(self) -> list[Minor]:
        """Return the rows and columns of each minor, the empty one first."""
        r, c = self.entries.shape
        return [
            pair
            for order in range(min(r, c) + 1)
            for pair in product(combinations(range(r), order), combinations(range(c), order))
        ]

    def charts(self) -> list[Integers]:
        """Return each chart as the coefficients of x, with a row for each monomial of t."""
        r, c = self.entries.shape
        pivots = [tuple(range(c))] if self.bounded else combinations(range(c + r), c)
        return [self._chart(rows) for rows in pivots]

    def _chart(self, pivots: tuple[int, ...]) -> Integers:
        r, c = self.entries.shape
        free = [row for row in range(c + r) if row not in pivots]
        chart = np.zeros((2,) * (r * c) + (len(self.minors()),), dtype=np.int64)
        for m, (rows, columns) in enumerate(self.minors()):
            # The minor of Θ is that of [I; Θ] in which its rows replace those rows of I.
            chosen = list(range(c))
            for row, column in zip(rows, columns, strict=True):
                chosen[column] = c + row
            for order in permutations(range(c)):
                pairs = list(zip(chosen, order, strict=True))
                if all(pivots[j] == i for i, j in pairs if i in pivots):
                    used = {free.index(i) * c + j for i, j in pairs if i in free}
                    sign = (-1) ** sum(a > b for a, b in combinations(order, 2))
                    chart[(*(int(n in used) for n in range(r * c)), m)] += sign
        return chart.reshape(2 ** (r * c), -1)


class Frame(NamedTuple):
    """The change of coordinates θ = centre + left · Θ · right in a block without two bounds.

    Any frame with invertible factors is valid. A good one needs fewer boxes.
    """

    centre: Array
    left: Array
    right: Array


def blocks_of(parameters: Parameters) -> list[Block]:
    """Group the parameters: by their left vector, and those rows by their right vectors."""
    bounded = np.isfinite(parameters.lower) & np.isfinite(parameters.upper)
    rows: dict[tuple[float, ...], list[int]] = {}
    for n in np.flatnonzero(~bounded):
        rows.setdefault(tuple(parameters.left[:, n]), []).append(int(n))
    matrices: dict[tuple[float, ...], list[list[int]]] = {}
    for row in rows.values():
        matrices.setdefault(tuple(parameters.right[row].ravel()), []).append(row)
    return [Block(np.array(entries), False) for entries in matrices.values()] + [
        Block(np.array([[n]]), True) for n in np.flatnonzero(bounded)
    ]


def joint_minors(blocks: list[Block]) -> list[Minor]:
    """Return the minors of the block diagonal Θ that are the coordinates x."""
    minors: list[Minor] = [((), ())]
    r = c = 0
    for block in blocks:
        minors = [
            (rows + tuple(r + i for i in more), columns + tuple(c + j for j in further))
            for rows, columns in minors
            for more, further in block.minors()
        ]
        r, c = r + block.entries.shape[0], c + block.entries.shape[1]
    return minors


def joint_charts(blocks: list[Block]) -> Integers:
    """Return all charts, shaped (charts, monomials, coordinates); the first has Θ = t."""
    charts = [np.ones((1, 1), dtype=np.int64)]
    for block in blocks:
        charts = [np.kron(chart, factor) for chart in charts for factor in block.charts()]
    return np.array(charts)


def squared(chart: Integers) -> Integers:
    """Return the coefficients of x xᵀ, with a row for each monomial of degree at most 2 in t."""
    k, size = round(math.log2(len(chart))), chart.shape[1]
    places = np.array([np.dot(bits, 3 ** np.arange(k)[::-1]) for bits in product((0, 1), repeat=k)])
    result = np.zeros((3**k, size, size), dtype=np.int64)
    np.add.at(
        result, np.add.outer(places, places).astype(int), np.einsum("am,bn->abmn", chart, chart)
    )
    return result.reshape(3**k, -1)
