"""MATLAB's operators: arithmetic, comparisons, ranges and concatenation."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from complib_data.matlab import limits
from complib_data.matlab.errors import MatlabError
from complib_data.matlab.limits import Budget
from complib_data.matlab.values import (
    Matrix,
    Value,
    dense,
    describe,
    integer,
    is_sparse,
    matrix,
    numeric,
    sparse,
    stored,
)


def _power(base: Matrix, exponent: Matrix) -> Matrix:
    leaves_reals = exponent.dtype == float and ((base < 0) & (exponent % 1 > 0)).any()
    return np.power(base.astype(complex) if leaves_reals else base, exponent)


def _on_real_parts(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda left, right: compare(left.real, right.real)


_ENTRYWISE: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    ".*": operator.mul,
    "./": operator.truediv,
    ".\\": lambda left, right: right / left,
    ".^": _power,
    "==": operator.eq,
    "~=": operator.ne,
    "<": _on_real_parts(operator.lt),
    "<=": _on_real_parts(operator.le),
    ">": _on_real_parts(operator.gt),
    ">=": _on_real_parts(operator.ge),
    "&": np.logical_and,
    "|": np.logical_or,
}


def unary(symbol: str, value: Value) -> Matrix:
    """Apply a sign, a negation or a transpose."""
    match symbol:
        case "~":
            return dense(value) == 0
        case "'" if matrix(value).dtype == complex:
            return value.conj().T
        case "'" | ".'":
            return matrix(value).T
    return -numeric(value) if symbol == "-" else numeric(value)


def binary(symbol: str, left: Value, right: Value, budget: Budget) -> Matrix:
    """Apply any operator with two operands, except those that short-circuit."""
    left, right = numeric(left), numeric(right)
    left_scalar, right_scalar = left.shape == (1, 1), right.shape == (1, 1)
    match symbol:
        case "*" if not (left_scalar or right_scalar):
            return _product(left, right, budget)
        case "\\" if not left_scalar:
            return solve(left, right, budget)
        case "/" if not right_scalar:
            if left.shape[1] != right.shape[1]:
                raise _mismatch(symbol, left, right)
            return solve(right.T, left.T, budget).T
        case "^" if not (left_scalar and right_scalar):
            return _matrix_power(left, integer(right), budget)
        case "*" | "\\" | "/" | "^":
            symbol = "." + symbol
    if not (is_sparse(left) or is_sparse(right)):
        return entrywise(_ENTRYWISE[symbol], left, right, symbol)
    return _sparse_entrywise(symbol, left, right)


def entrywise(function: Callable[..., Any], left: Value, right: Value, name: str) -> Matrix:
    """Apply a function to pairs of entries, repeating a single row or column as needed."""
    left, right = numeric(dense(left)), numeric(dense(right))
    if left.shape != right.shape:
        try:
            rows, columns = np.broadcast_shapes(left.shape, right.shape)
        except ValueError:
            raise _mismatch(name, left, right) from None
        limits.check_shape(rows, columns)
    return function(left, right)


def _sparse_entrywise(symbol: str, left: Matrix, right: Matrix) -> Matrix:
    if symbol == ".\\" or (symbol == ".*" and left.shape == (1, 1)):
        symbol, left, right = symbol.replace("\\", "/"), right, left
    function = _ENTRYWISE[symbol]
    if is_sparse(left) and right.shape == (1, 1) and symbol in (".*", "./", ".^"):
        number = dense(right)
        if function(np.zeros((1, 1)), number) == 0:
            return on_stored(lambda entries: function(entries, number[0]), left)
    both = is_sparse(left) and is_sparse(right)
    if left.shape == right.shape and (symbol == ".*" or (both and symbol in ("+", "-"))):
        return function(sparse(left), sparse(right))
    result = entrywise(function, left, right, symbol)
    return result if symbol in ("+", "-") else sparse(result)


def on_stored(function: Callable[..., Any], value: Matrix) -> Matrix:
    """Apply to a sparse matrix a function that keeps zeros zero."""
    return scipy.sparse.csc_array((function(value.data), value.indices, value.indptr), value.shape)


def _product(left: Matrix, right: Matrix, budget: Budget) -> Matrix:
    (rows, inner), columns = left.shape, right.shape[1]
    if inner != right.shape[0]:
        raise _mismatch("*", left, right)
    if is_sparse(left) and is_sparse(right):
        left, right = sparse(left), sparse(right)
        terms = int(np.diff(left.indptr)[right.indices].sum())
        limits.check_shape(rows, columns, stored=min(terms, rows * columns))
        budget.spend(limits.WORK_PER_ENTRY * terms)
    else:
        limits.check_shape(rows, columns)
        budget.spend(min(stored(left) * columns, stored(right) * rows))
    return left @ right


def solve(left: Matrix, right: Matrix, budget: Budget) -> Matrix:
    """Compute ``left \\ right``: the solution, or the least-squares one if `left` is tall."""
    (rows, columns), count = left.shape, right.shape[1]
    if rows != right.shape[0]:
        raise _mismatch("\\", left, right)
    if is_sparse(left) and rows == columns:
        diagonal = left.diagonal()
        if diagonal.all() and left.count_nonzero() == rows:
            return scipy.sparse.diags_array(1 / diagonal) @ right
    limits.check_shape(columns, count)
    budget.spend(rows * columns * (columns + count) * (1 if rows == columns else 10))
    if rows == columns:
        result = np.linalg.solve(dense(left), dense(right))
    else:
        if not np.isfinite(dense(left)).all():
            raise MatlabError("cannot divide by a matrix that holds Inf or NaN.")
        result, _, rank, _ = np.linalg.lstsq(dense(left), dense(right))
        if rank < columns:
            raise MatlabError("this division has many solutions. Choose one with `pinv`.")
    return sparse(result) if is_sparse(left) and is_sparse(right) else result


def inverse(value: Matrix, budget: Budget) -> Matrix:
    """Invert a matrix; a sparse one gives a sparse result."""
    return solve(square(value), _identity_like(value), budget)


def square(value: Value) -> Matrix:
    """Insist on a square matrix."""
    if matrix(value).shape[0] != value.shape[1]:
        raise MatlabError(f"a square matrix is needed here, not {describe(value)}.")
    return numeric(value)


def _identity_like(value: Matrix) -> Matrix:
    order = value.shape[0]
    return scipy.sparse.eye_array(order, format="csc") if is_sparse(value) else np.eye(order)


def _matrix_power(base: Matrix, exponent: int, budget: Budget) -> Matrix:
    base = inverse(base, budget) if exponent < 0 else square(base)
    result = _identity_like(base)
    for bit in f"{abs(exponent):b}":
        budget.spend(limits.WORK_PER_SPARSE_RESULT if is_sparse(base) else limits.WORK_PER_STEP)
        result = _product(result, result, budget)
        if bit == "1":
            result = _product(result, base, budget)
    return result


def range_length(start: float, step: float, stop: float) -> int:
    """Count the entries of ``start:step:stop``, forgiving rounding errors at the end."""
    if step == 0 or (stop - start) * step < 0:
        return 0
    steps = (stop - start + math.copysign(2 * math.ulp(max(abs(start), abs(stop))), step)) / step
    if not math.isfinite(steps):
        raise MatlabError("a range needs finite bounds.")
    return math.floor(steps) + 1 if start != stop else 1


def make_range(start: float, step: float, stop: float) -> Matrix:
    """Build the row ``start:step:stop``."""
    length = range_length(start, step, stop)
    limits.check_shape(1, length)
    entries = start + step * np.arange(length)
    return (np.minimum if step > 0 else np.maximum)(entries, stop).reshape(1, length)


def concatenate(parts: list[Value], axis: int) -> Value:
    """Stack (axis 0) or line up (axis 1) blocks, skipping empty ones that do not fit."""
    if len(parts) == 1:
        return parts[0]
    if parts and all(isinstance(part, str) for part in parts):
        return "".join(parts) if axis == 1 else parts
    blocks = [part for part in parts if 0 not in matrix(part).shape]
    if not blocks:
        blocks = [part for part in parts if part.shape != (0, 0)]
        if len({block.shape[1 - axis] for block in blocks}) != 1:
            return np.zeros((0, 0))
    across = blocks[0].shape[1 - axis]
    for block in blocks:
        if block.shape[1 - axis] != across:
            raise misfit(blocks[0], block, axis)
    along = sum(block.shape[axis] for block in blocks)
    rows, columns = (along, across) if axis == 0 else (across, along)
    if any(map(is_sparse, blocks)):
        limits.check_shape(rows, columns, stored=sum(map(stored, blocks)))
        stack = scipy.sparse.vstack if axis == 0 else scipy.sparse.hstack
        return stack([sparse(block) for block in blocks], format="csc")
    limits.check_shape(rows, columns)
    return np.concatenate(blocks, axis=axis)


def misfit(first: Matrix, other: Matrix, axis: int, line: int | None = None) -> MatlabError:
    """Make the error for two blocks that cannot be concatenated."""
    if axis == 1:
        return MatlabError(f"{describe(first)} cannot stand beside {describe(other)}.", line)
    return MatlabError(
        f"a row of width {other.shape[1]} follows one of width {first.shape[1]}. Check for a "
        "missing entry or `...`, and the spaces around signs: [1 -2] has two entries, [1 - 2] one.",
        line,
    )


def _mismatch(symbol: str, left: Matrix, right: Matrix) -> MatlabError:
    return MatlabError(f"`{symbol}` cannot combine {describe(left)} with {describe(right)}.")
