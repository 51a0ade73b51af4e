"""NumPy's rules for indexing and broadcasting, applied to expressions.

An expression always has two dimensions. One that NumPy would hold in fewer is marked as a
*vector*: it is stored as a column, or as a row if it is ``X[i]`` or ``c @ X``. Where reading it as
a flat array and reading it as stored give different results, the operation is refused. A few
such operations have a meaning that programs rely on; these keep it, with a warning.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.blocks import Indices
from solvers.modelling.errors import ModelError, warn
from solvers.modelling.operations import Shape

if TYPE_CHECKING:
    from solvers.modelling.expression import Expression

SCALAR = (1, 1)
ORIENT = "write v[:, None] for a column or v[None, :] for a row"


def is_column_vector(e: Expression) -> bool:
    return e.is_vector and e.shape[0] > 1


def is_row_vector(e: Expression) -> bool:
    return e.is_vector and e.shape[1] > 1


def broadcast(a: Expression, b: Expression, verb: str) -> tuple[Expression, Expression, Shape]:
    """Return the operands of an entrywise operation, oriented, and the shape of its result."""
    given = a.shape, b.shape
    if SCALAR not in given and a.is_vector and b.is_vector:
        b = b if is_row_vector(a) == is_row_vector(b) else b.flipped()
    elif SCALAR not in given:
        a, b = _against_matrix(a, b), _against_matrix(b, a)
    if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
        raise ModelError(f"cannot {verb} matrices of shapes {given[0]} and {given[1]}")
    return a, b, (max(a.shape[0], b.shape[0]), max(a.shape[1], b.shape[1]))


def _against_matrix(vector: Expression, matrix: Expression) -> Expression:
    if not is_column_vector(vector):
        return vector
    if vector.shape == matrix.shape:
        if vector.degree == 0:
            warn(
                "a flat array beside a column is taken as a column, where NumPy would "
                "broadcast the two to a square: write b[:, None]"
            )
        return vector
    if vector.degree == 0 and matrix.shape[1] > 1:
        return vector.flipped()
    raise ModelError(f"a vector beside a matrix of shape {matrix.shape} is ambiguous: {ORIENT}")


def conform(a: Expression, b: Expression) -> tuple[Expression, Expression]:
    """Return the factors of a matrix product, with vectors turned so that they fit."""
    if a.shape[1] == b.shape[0]:
        if is_column_vector(a) and is_row_vector(b):
            warn(
                "a column times a row is their outer product, where NumPy would give the inner "
                "product of two vectors: write np.outer(a, b) or (a * b).sum()"
            )
        return a, b
    left = a.flipped() if is_column_vector(a) else a
    right = b.flipped() if is_row_vector(b) else b
    if left.shape[1] != right.shape[0]:
        raise ModelError(f"cannot multiply matrices of shapes {a.shape} and {b.shape}")
    return left, right


def select(e: Expression, index: Any) -> tuple[Indices, bool]:
    """Return the matrix of the positions that `index` selects, and whether it is a vector."""
    positions: Indices = np.arange(e.shape[0] * e.shape[1]).reshape(e.shape)
    parts = index if isinstance(index, tuple) else (index,)
    if is_row_vector(e) and len(parts) == 1:
        _check_row_index(positions, parts[0])
    elif e.is_vector and sum(part is not None for part in parts) < 2:
        positions = positions.ravel()
    elif len(parts) == 2 and all(np.ndim(part) == 1 for part in parts):
        warn(
            "X[rows, columns] with two lists selects a block, where NumPy pairs them up: write "
            "X[np.ix_(rows, columns)] for the block, or X[mask] for single entries"
        )
        index = np.ix_(*(np.arange(n)[part] for n, part in zip(e.shape, parts, strict=True)))
    chosen = np.asarray(positions[index])
    if chosen.size == 0:
        raise ModelError(f"the index {index} selects nothing from shape {e.shape}")
    if chosen.ndim > 2:
        raise ModelError("an expression cannot have more than two dimensions")
    if chosen.ndim == 2:
        return chosen, is_row_vector(e) and len(parts) == 1
    is_row = isinstance(parts[0], int | np.integer)
    return chosen.reshape((1, -1) if is_row else (-1, 1)), True


def _check_row_index(positions: Indices, index: Any) -> None:
    advice = "one index selects rows, and this vector is stored as one row: write v[0, k]"
    try:
        found = positions[index].size
    except IndexError:
        found = 0
    if not found:
        raise ModelError(advice)
    warn(advice)
