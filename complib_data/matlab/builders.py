"""Functions that build a matrix from sizes or from other matrices."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from complib_data.matlab import limits, values
from complib_data.matlab.errors import MatlabError
from complib_data.matlab.values import Matrix, Value, dense, integer, is_sparse, numeric, stored


def _sizes(*sizes: Value) -> tuple[int, int]:
    """Read the sizes in `f()`, `f(n)`, `f(m, n)` or `f([m n])`."""
    if len(sizes) == 1 and values.shape(sizes[0]) == (1, 2):
        sizes = tuple(np.hsplit(dense(sizes[0]), 2))
    lengths = [max(integer(size), 0) for size in sizes] or [1]
    if len(lengths) > 2:
        raise MatlabError("arrays with more than two dimensions are not supported.")
    return lengths[0], lengths[-1]


def _vector(value: Value) -> Any:
    return numeric(dense(value)).ravel(order="F")


def filled(entry: float, *sizes: Value) -> Matrix:
    """Repeat one entry: `zeros`, `ones`, `NaN`, `pi` and their like."""
    shape = _sizes(*sizes)
    limits.check_shape(*shape)
    return np.full(shape, entry)


def eye(*sizes: Value) -> Matrix:
    """Build a dense identity."""
    shape = _sizes(*sizes)
    limits.check_shape(*shape)
    return np.eye(*shape)


def speye(*sizes: Value) -> Matrix:
    """Build a sparse identity."""
    shape = _sizes(*sizes)
    limits.check_shape(*shape, stored=min(shape))
    return scipy.sparse.eye_array(*shape)


def sparse(first: Value, *rest: Value) -> Matrix:
    """Build `sparse(A)`, `sparse(m, n)`, `sparse(i, j, s)` or `sparse(i, j, s, m, n)`."""
    if not rest:
        return values.sparse(first)
    if len(rest) == 1:
        shape = _sizes(first, *rest)
        limits.check_shape(*shape, stored=0)
        return scipy.sparse.csc_array(shape)
    rows, columns, entries = np.broadcast_arrays(*map(_vector, (first, *rest[:2])))
    if any(((index < 1) | (index % 1 != 0)).any() for index in (rows, columns)):
        raise MatlabError("subscripts must be whole numbers, counted from 1.")
    shape = _sizes(*rest[2:4]) if rest[2:] else (int(rows.max()), int(columns.max()))
    limits.check_shape(*shape, stored=len(entries))
    return scipy.sparse.csc_array((entries, (rows.astype(int) - 1, columns.astype(int) - 1)), shape)


def spdiags(bands: Value, offsets: Value, m: Value, n: Value) -> Matrix:
    """Put the columns of `bands` on the given diagonals of a sparse m × n matrix."""
    bands, shifts, (rows, columns) = numeric(dense(bands)), _vector(offsets), _sizes(m, n)
    limits.check_shape(rows, columns, stored=bands.size)
    if bands.shape[1] != len(shifts) or len(bands) < min(rows, columns) or (shifts % 1).any():
        raise MatlabError("`spdiags` needs one full-length column for each whole-number offset.")
    # A band is indexed by column in a tall or square matrix, and by row in a wide one.
    k, shifts = np.broadcast_arrays(np.arange(len(bands))[:, None], shifts.astype(int))
    i, j = (k - shifts, k) if rows >= columns else (k, k + shifts)
    inside = (i >= 0) & (i < rows) & (j >= 0) & (j < columns) & (bands != 0)
    return scipy.sparse.csc_array((bands[inside], (i[inside], j[inside])), (rows, columns))


def diag(value: Value, offset: Value = None) -> Matrix:
    """Put a vector on a diagonal, or take a diagonal from a matrix."""
    k = 0 if offset is None else integer(offset)
    if numeric(value).shape == (0, 0):
        return value
    if 1 not in value.shape:
        entries = value.diagonal(k).reshape(-1, 1)
        return values.sparse(entries) if is_sparse(value) else entries
    entries = _vector(value)
    order = len(entries) + abs(k)
    limits.check_shape(order, order, stored=order if is_sparse(value) else None)
    return scipy.sparse.diags_array(entries, offsets=k) if is_sparse(value) else np.diag(entries, k)


def blkdiag(*blocks: Value) -> Matrix:
    """Put blocks along the diagonal."""
    rows, columns = (sum(numeric(block).shape[axis] for block in blocks) for axis in (0, 1))
    if any(map(is_sparse, blocks)):
        limits.check_shape(rows, columns, stored=sum(map(stored, blocks)))
        return scipy.sparse.block_diag([values.sparse(block) for block in blocks])
    limits.check_shape(rows, columns)
    return scipy.linalg.block_diag(np.zeros((0, 0)), *blocks)


def kron(left: Value, right: Value) -> Matrix:
    """Form the Kronecker product."""
    left, right = numeric(left), numeric(right)
    rows, columns = (left.shape[axis] * right.shape[axis] for axis in (0, 1))
    if is_sparse(left) or is_sparse(right):
        left, right = values.sparse(left), values.sparse(right)
        limits.check_shape(rows, columns, stored=stored(left) * stored(right))
        return scipy.sparse.kron(left, right, format="csc")
    limits.check_shape(rows, columns)
    return np.kron(left, right)


def repmat(value: Value, size: Value, *sizes: Value) -> Matrix:
    """Tile a matrix."""
    if is_sparse(value):
        return kron(filled(1.0, size, *sizes), value)
    down, across = _sizes(size, *sizes)
    limits.check_shape(down, across)
    limits.check_shape(down * dense(value).shape[0], across * value.shape[1])
    return np.tile(value, (down, across))


def reshape(value: Value, size: Value, *sizes: Value) -> Matrix:
    """Refill a matrix column by column; a size given as [] is worked out."""
    given = [size, *sizes]
    if len(given) == 2 and (0, 0) in map(values.shape, given):
        shape = [-1 if values.shape(part) == (0, 0) else integer(part) for part in given]
    else:
        shape = list(_sizes(*given))
    result = values.matrix(value).reshape(shape, order="F")
    limits.check_shape(*result.shape, stored=stored(result))
    return result


def linspace(start: Value, stop: Value, points: Value = None) -> Matrix:
    """Space points evenly, 100 by default."""
    length = 100 if points is None else max(integer(points), 0)
    limits.check_shape(1, length)
    return stop if length == 1 else np.linspace(values.scalar(start), values.scalar(stop), length)


def toeplitz(column: Value, row: Value = None) -> Matrix:
    """Build a matrix with constant diagonals; one argument gives its first row."""
    first_row = _vector(column if row is None else row)
    first_column = np.r_[first_row[:1], first_row[1:].conj()] if row is None else _vector(column)
    limits.check_shape(len(first_column), len(first_row))
    return scipy.linalg.toeplitz(first_column, first_row)


def struct(*pairs: Value) -> Value:
    """Build one struct from field names and values in turn."""
    names, parts = pairs[0::2], pairs[1::2]
    if len(names) != len(parts) or not all(isinstance(name, str) for name in names):
        raise MatlabError("`struct` takes field names and values in turn.")
    if any(isinstance(part, list) for part in parts):
        raise MatlabError("struct arrays are not supported. Assign each field, as in P.A = A.")
    return dict(zip(names, parts, strict=True))
