"""Read, write and delete parts of a matrix. Subscripts count from 1, and down the columns."""

from typing import Any

import numpy as np

from complib_data.matlab import limits
from complib_data.matlab.errors import MatlabError
from complib_data.matlab.values import (
    Matrix,
    Value,
    dense,
    describe,
    is_sparse,
    matrix,
    sparse,
    stored,
)

ALL = slice(None)  # the subscript `:`


def extent(shape: tuple[int, int], axis: int, count: int) -> int:
    """Give the value of `end` in subscript number `axis` of `count`."""
    return shape[0] * shape[1] if count == 1 else shape[axis] if axis < 2 else 1


def read(value: Value, subscripts: list[Value]) -> Matrix:
    """Evaluate ``value(subscripts)``."""
    if not subscripts:
        return value
    positions = _positions(matrix(value), subscripts)
    _check_inside(value, positions)
    if len(positions) == 2:
        rows, columns = positions
        return _block(value, rows, columns)
    (index,), (subscript,) = positions, subscripts
    columns, rows = np.divmod(index, max(value.shape[0], 1))
    entries = dense(value[rows, columns]) if len(index) else np.zeros(0)
    if subscript is ALL:
        shape = (len(index), 1)
    elif 1 in value.shape and value.shape != (1, 1) and 1 in subscript.shape:
        shape = (1, len(index)) if value.shape[0] == 1 else (len(index), 1)
    elif subscript.dtype == bool:
        shape = (1, len(index)) if subscript.shape[0] == 1 else (len(index), 1)
    else:
        shape = subscript.shape
    entries = entries.reshape(shape, order="F")
    return sparse(entries) if is_sparse(value) else entries


def write(target: Value, subscripts: list[Value], value: Value) -> Matrix:
    """Carry out ``target(subscripts) = value``, in place unless the target has to grow."""
    target, value = matrix(target), dense(value)
    if target.dtype == bool and not ((value == 0) | (value == 1)).all():
        raise MatlabError(
            "a logical matrix holds only 0 and 1. Convert it first, as in A = double(A)."
        )
    positions = _positions(target, subscripts)
    if len(positions) == 1:
        (index,) = positions
        if value.size not in (1, len(index)):
            raise MatlabError(f"{describe(value)} does not fit into {len(index)} entries.")
        target = _grown(target, _shape_to_hold(target, _reach(index)), value)
        columns, rows = np.divmod(index, max(target.shape[0], 1))
        entries = value.ravel(order="F")
    else:
        if target.shape == (0, 0):
            positions = _sized_by_value(subscripts, positions, value)
        rows, columns = positions
        block = len(rows), len(columns)
        limits.check_shape(*block)
        if value.size != 1 and [n for n in block if n != 1] != [n for n in value.shape if n != 1]:
            raise MatlabError(f"{describe(value)} does not fit into {block[0]}x{block[1]} entries.")
        shape = max(target.shape[0], _reach(rows)), max(target.shape[1], _reach(columns))
        target = _grown(target, shape, value)
        rows, entries = rows[:, None], value if value.size == 1 else value.reshape(block)
    if rows.size and columns.size:
        target[rows, columns] = entries.item() if entries.size == 1 else entries
    return target


def delete(target: Value, subscripts: list[Value]) -> Matrix:
    """Carry out ``target(subscripts) = []``."""
    positions = _positions(matrix(target), subscripts)
    _check_inside(target, positions)
    kept = [np.arange(length) for length in target.shape]
    if len(positions) == 1:
        if 1 not in target.shape:
            raise MatlabError("deleting from a matrix takes two subscripts, as in A(2, :) = [].")
        axis = 1 if target.shape[0] == 1 else 0
        kept[axis] = np.delete(kept[axis], positions[0])
    else:
        whole = [len(np.unique(p)) == n for p, n in zip(positions, target.shape, strict=True)]
        if not any(whole):
            raise MatlabError("only whole rows or columns can be deleted, as in A(2, :) = [].")
        axis = 0 if subscripts[1] is ALL or not whole[0] else 1
        kept[axis] = np.delete(kept[axis], positions[axis])
    return _block(target, *kept)


def count(target: Matrix, subscripts: list[Value]) -> int:
    """Bound the number of entries that subscripts select."""
    total = 1
    for axis, subscript in enumerate(subscripts):
        whole = extent(target.shape, axis, len(subscripts))
        total *= whole if subscript is ALL else stored(matrix(subscript))
    return total


def _block(value: Matrix, rows: Any, columns: Any) -> Matrix:
    if not is_sparse(value):
        limits.check_shape(len(rows), len(columns))
        return value[rows[:, None], columns]
    # Only repeated subscripts can make a block store more than the matrix does.
    repeats = int(np.bincount(rows).max(initial=0) * np.bincount(columns).max(initial=0))
    limits.check_shape(len(rows), len(columns), stored=repeats * stored(value))
    return value[:, columns][rows, :]


def _positions(value: Matrix, subscripts: list[Value]) -> list[Any]:
    """Turn each subscript into a vector of positions counted from 0."""
    if len(subscripts) not in (1, 2):
        raise MatlabError("a matrix takes one or two subscripts; more dimensions are unsupported.")
    positions = []
    for axis, subscript in enumerate(subscripts):
        if subscript is ALL:
            length = extent(value.shape, axis, len(subscripts))
            limits.check_shape(*value.shape, stored=length)
            positions.append(np.arange(length))
            continue
        index = dense(subscript).ravel(order="F")
        if index.dtype == bool:
            positions.append(np.flatnonzero(index))
        elif index.dtype == float and ((index >= 1) & (index % 1 == 0)).all():
            positions.append(np.minimum(index, 2.0**53).astype(np.int64) - 1)
        else:
            raise MatlabError("subscripts must be whole numbers, counted from 1.")
    return positions


def _reach(index: Any) -> int:
    return int(index.max(initial=-1)) + 1


def _check_inside(value: Matrix, positions: list[Any]) -> None:
    for axis, index in enumerate(positions):
        if _reach(index) > extent(value.shape, axis, len(positions)):
            raise MatlabError(f"subscript {_reach(index)} lies outside {describe(value)}.")


def _shape_to_hold(target: Matrix, entries: int) -> tuple[int, int]:
    rows, columns = target.shape
    if entries <= rows * columns:
        return rows, columns
    if rows > 1 and columns != 1:
        raise MatlabError(f"subscript {entries} lies outside {describe(target)}.")
    return (1, entries) if rows <= 1 else (entries, 1)


def _sized_by_value(subscripts: list[Value], positions: list[Any], value: Matrix) -> list[Any]:
    """Let `:` take its length from the value, as it does when the target is still empty."""
    lengths = list(value.shape)
    for axis in (0, 1):
        if subscripts[1 - axis] is not ALL and len(positions[1 - axis]) == 1:
            lengths[axis] = value.size
    return [np.arange(lengths[a]) if subscripts[a] is ALL else positions[a] for a in (0, 1)]


def _grown(target: Matrix, shape: tuple[int, int], value: Matrix) -> Matrix:
    """Pad the target with zeros to `shape`, in a type that can hold `value`."""
    dtype = np.result_type(target.dtype, value.dtype) if 0 not in target.shape else value.dtype
    if is_sparse(target):
        limits.check_shape(*shape, stored=stored(target))
        grown = target.astype(dtype)
        grown.resize(shape)
        return grown
    if shape == target.shape:
        return target.astype(dtype, copy=False)
    limits.check_shape(*shape)
    grown = np.zeros(shape, dtype)
    if target.size:
        grown[: target.shape[0], : target.shape[1]] = target
    return grown
