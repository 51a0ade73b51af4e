"""Functions that build expressions: block matrices, traces and diagonals."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from solvers.blocks import Indices
from solvers.modelling.expression import (
    Expression,
    ModelError,
    Operand,
    add,
    as_expression,
    diagonal_blocks,
)
from solvers.modelling.merging import merge_slots


def bmat(rows: Sequence[Sequence[Operand]]) -> Expression:
    """Assemble a block matrix, in which a literal 0 is a zero block of the shape that fits.

    Parameters
    ----------
    rows : sequence of sequences of expressions or arrays

    Returns
    -------
    Expression
    """
    blocks = {
        (i, j): as_expression(block)
        for i, row in enumerate(rows)
        for j, block in enumerate(row)
        if not (isinstance(block, int | float) and block == 0)
    }
    heights = {i: block.shape[0] for (i, _), block in blocks.items()}
    widths = {j: block.shape[1] for (_, j), block in blocks.items()}
    if len(heights) < len(rows) or any(len(row) != len(widths) for row in rows):
        raise ModelError("the rows of bmat differ in length, or a row or column is all zeros")
    left, right = _embeddings(heights), _embeddings(widths)
    for (i, j), block in blocks.items():
        if block.shape != (heights[i], widths[j]):
            raise ModelError(f"block {i, j} has shape {block.shape}, not {heights[i], widths[j]}")
    return merge_slots(add([left[i] @ block @ right[j].T for (i, j), block in blocks.items()]))


def _embeddings(sizes: dict[int, int]) -> list[Expression]:
    edges = [0, *accumulate(sizes[k] for k in sorted(sizes))]
    identity = np.eye(edges[-1])
    return [as_expression(identity[:, start:stop]) for start, stop in pairwise(edges)]


def trace(matrix: Operand) -> Expression:
    """Return the trace of a square expression."""
    square, index = _square(matrix)
    return Entries(square, index, index, 0 * index)


def diag(matrix: Operand) -> Expression:
    """Return the diagonal of a square expression, as a column."""
    square, index = _square(matrix)
    return Entries(square, index, index, index)


def _square(matrix: Operand) -> tuple[Expression, Indices]:
    square = as_expression(matrix)
    if square.shape[0] != square.shape[1]:
        raise ModelError(f"a matrix of shape {square.shape} is not square")
    return square, np.arange(square.shape[0])


class Entries(Expression):
    """A column whose row `targets[k]` sums the entries ``matrix[rows[k], columns[k]]``.

    The normal form would repeat every slot for each entry, so it is built only on demand.
    Objectives and entrywise constraints never ask for it.
    """

    def __init__(
        self, matrix: Expression, rows: Indices, columns: Indices, targets: Indices
    ) -> None:
        self.matrix, self.rows, self.columns, self.targets = matrix, rows, columns, targets
        self.constant = np.bincount(targets, matrix.constant[rows, columns])[:, None].astype(float)

    @classmethod
    def of(cls, expression: Expression) -> Entries:
        """Return the entries of `expression`; those of one triangle if it is symmetric."""
        if isinstance(expression, Entries):
            return expression
        wanted = np.ones(expression.shape)
        rows, columns = np.nonzero(np.triu(wanted) if expression.is_symmetric() else wanted)
        return cls(expression, rows, columns, np.arange(len(rows)))

    def __getattr__(self, name: str) -> Any:
        if name not in ("slots", "L", "M", "R"):
            raise AttributeError(name)
        units = np.eye(self.shape[0])[:, self.targets, None].swapaxes(0, 1)
        picks = zip(units, self.rows, self.columns, strict=True)
        normal = add([as_expression(unit) @ self.matrix[i, j] for unit, i, j in picks])
        vars(self).update(vars(normal))
        return vars(self)[name]

    def __add__(self, other: Operand) -> Expression:
        term = as_expression(other)
        if term.shape == (1, 1) and not isinstance(term, Entries):
            index = np.arange(self.shape[0])
            term = Entries(term, 0 * index, 0 * index, index)
        if term.shape != self.shape:
            return super().__add__(term)
        a, b = self, Entries.of(term)
        return Entries(
            diagonal_blocks([a.matrix, b.matrix]),
            np.r_[a.rows, b.rows + a.matrix.shape[0]],
            np.r_[a.columns, b.columns + a.matrix.shape[1]],
            np.r_[a.targets, b.targets],
        )

    def __mul__(self, other: Operand) -> Expression:
        if isinstance(other, int | float):
            return Entries(self.matrix * other, self.rows, self.columns, self.targets)
        return super().__mul__(other)

    __radd__ = __add__
    __rmul__ = __mul__
