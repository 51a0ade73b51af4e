"""Functions that rearrange expressions: block matrices, traces, diagonals, Kronecker products."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from solvers.modelling.errors import ModelError
from solvers.modelling.expression import Compound, Expression, Operand, as_expression
from solvers.modelling.operations import BlockDiagonal, BlockMatrix, Take
from solvers.modelling.shapes import ORIENT, SCALAR
from solvers.modelling.text import Text


def bmat(rows: Sequence[Sequence[Operand]]) -> Expression:
    """Assemble a block matrix, in which a literal 0 is a zero block of the shape that fits.

    Parameters
    ----------
    rows : sequence of sequences of expressions or arrays
        A flat array is a column.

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
    if len(heights) < len(rows) or any(len(row) != len(widths) for row in rows) or not blocks:
        raise ModelError("the rows of bmat differ in length, or a row or column is all zeros")
    for (i, j), block in blocks.items():
        if block.shape != (heights[i], widths[j]):
            raise ModelError(f"block {i, j} has shape {block.shape}, not {heights[i], widths[j]}")
    down, across = (_spans([sizes[k] for k in sorted(sizes)]) for sizes in (heights, widths))
    shape = down[-1].stop, across[-1].stop
    operation = BlockMatrix(shape, [(down[i], across[j]) for i, j in blocks])
    listed = [[blocks.get((i, j), 0) for j in range(len(across))] for i in range(len(down))]
    return Compound(operation, list(blocks.values()), shape, Text(f"bmat({listed})"), False)


def block_diag(*blocks: Operand) -> Expression:
    """Return the block-diagonal matrix of some matrices and scalars."""
    parts = [_matrix(block, "block_diag") for block in blocks]
    if not parts:
        raise ModelError("block_diag needs at least one block")
    down, across = (_spans([part.shape[axis] for part in parts]) for axis in (0, 1))
    shape = down[-1].stop, across[-1].stop
    operation = BlockDiagonal(shape, list(zip(down, across, strict=True)))
    return Compound(operation, parts, shape, call("block_diag", *parts), False)


def trace(matrix: Operand) -> Expression:
    """Return the trace of a square expression."""
    e = square(matrix)
    return diag(e).sum().shown_as(call("trace", e))


def diag(matrix: Operand) -> Expression:
    """Return the diagonal of a square matrix as a vector, or the diagonal matrix of a vector.

    A matrix of one row or one column counts as a vector.
    """
    e = as_expression(matrix)
    if min(e.shape) == 1 < max(e.shape):
        return (e.reshape(-1, 1) * np.eye(max(e.shape))).shown_as(call("diag", e))
    n = square(e).shape[0]
    return Compound(Take((n + 1) * np.arange(n)[:, None]), [e], (n, 1), call("diag", e), True)


def kron(left: Operand, right: Operand) -> Expression:
    """Return the Kronecker product of two matrices, or of two vectors."""
    a, b = as_expression(left), as_expression(right)
    shown = call("kron", a, b)
    if a.is_vector and b.is_vector:
        return kron(a.reshape(-1, 1), b.reshape(-1, 1)).shown_as(shown, True)
    a, b = _matrix(a, "kron"), _matrix(b, "kron")
    (m, n), (p, q) = a.shape, b.shape
    # With a constant factor, blocks that are whole multiples of the other keep the normal form.
    if a.degree == 0:
        zero = np.zeros(b.shape)
        return bmat([[c * b if c else zero for c in row] for row in a.value({})]).shown_as(shown)
    (i, k), (j, l) = np.divmod(np.arange(m * p), p), np.divmod(np.arange(n * q), q)  # noqa: E741
    if b.degree == 0:
        return kron(b, a)[np.ix_(k * m + i, l * n + j)].shown_as(shown)
    return (a[np.ix_(i, j)] * b[np.ix_(k, l)]).shown_as(shown)


def square(matrix: Operand) -> Expression:
    """Return the operand as an expression, which must be square."""
    e = as_expression(matrix)
    if e.shape[0] != e.shape[1]:
        raise ModelError(f"a matrix of shape {e.shape} is not square")
    return e


def call(name: str, *arguments: Expression) -> Text:
    """Return the text of a call."""
    return Text(f"{name}({', '.join(map(repr, arguments))})")


def _matrix(operand: Operand, function: str) -> Expression:
    e = as_expression(operand)
    if e.is_vector and e.shape != SCALAR:
        raise ModelError(f"a vector is ambiguous in {function}: {ORIENT}")
    return e


def _spans(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *accumulate(sizes)])]
