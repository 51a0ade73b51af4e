"""Read and write single entries of cell arrays."""

import math

import numpy as np

from complib_data.matlab import indexing, limits, values
from complib_data.matlab.errors import MatlabError
from complib_data.matlab.values import Cell, Value

MAX_CELLS = 10_000


def empty(rows: int, columns: int) -> Cell:
    """Make a cell array of empty matrices."""
    if rows * columns > MAX_CELLS:
        raise limits.exceeded(f"a {rows}x{columns} cell array", MAX_CELLS, " entries")
    return Cell((np.zeros((0, 0)) for _ in range(rows * columns)), max(rows, 1))


def read(cell: Value, subscripts: list[Value]) -> Value:
    """Evaluate ``cell{subscripts}``."""
    (rows, columns), (i, j) = values.shape(cell), _position(cell, subscripts)
    if i >= rows or j >= columns:
        raise MatlabError(f"the subscript lies outside a {rows}x{columns} cell array.")
    return cell[i * columns + j]


def write(cell: Value, subscripts: list[Value], value: Value) -> Cell:
    """Return the cell array after ``cell{subscripts} = value``."""
    (rows, columns), (i, j) = values.shape(cell), _position(cell, subscripts)
    width = max(columns, j + 1)
    result = empty(max(rows, i + 1), width)
    for row in range(rows):
        result[row * width : row * width + columns] = cell[row * columns : (row + 1) * columns]
    result[i * width + j] = value
    return result


def _position(cell: Value, subscripts: list[Value]) -> tuple[int, int]:
    if not isinstance(cell, list):
        raise MatlabError("only a cell array takes subscripts in braces.")
    rows, columns = size = values.shape(cell)
    if math.prod(size) == 1:
        subscripts = [np.ones((1, 1)) if part is indexing.ALL else part for part in subscripts]
    index = [values.integer(subscript) - 1 for subscript in subscripts]
    if len(index) not in (1, 2) or min(index) < 0:
        raise MatlabError("a cell array takes one or two subscripts, counted from 1.")
    if len(index) == 2:
        return index[0], index[1]
    return (index[0], 0) if columns == 1 < rows else divmod(index[0], max(rows, 1))[::-1]
