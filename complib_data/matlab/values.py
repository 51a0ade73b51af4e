"""MATLAB's values in Python, and conversions between them.

A matrix is a 2-D float, complex or bool `ndarray`, or a `csc_array`; a scalar is 1 × 1. Text is a
`str`, a struct a `dict` and a cell array a `Cell`. Anything else is an `Object`.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from complib_data.matlab import limits
from complib_data.matlab.errors import MatlabError

Value: TypeAlias = Any
Matrix: TypeAlias = Any


class Cell(list[Value]):
    """A cell array, as the list of its entries row by row."""

    def __init__(self, entries: Iterable[Value] = (), rows: int = 1) -> None:
        super().__init__(entries)
        self.rows = rows


class Object:
    """A value that the language has no operators for. It never changes, and so is never copied."""

    @property
    def shape(self) -> tuple[int, int]:
        """What `size` gives."""
        return 1, 1

    @property
    def nbytes(self) -> int:
        """The memory that the value takes."""
        return 0


_KINDS = {str: "text", dict: "a struct", list: "a cell array", Cell: "a cell array", slice: "`:`"}


def is_sparse(value: Value) -> bool:
    """Tell whether a value is a sparse matrix."""
    return isinstance(value, scipy.sparse.sparray)


def matrix(value: Value) -> Matrix:
    """Insist on a matrix."""
    if type(value) in _KINDS:
        raise MatlabError(f"numbers are needed here, not {_KINDS[type(value)]}.")
    if isinstance(value, Object):
        raise MatlabError("numbers are needed here, not an object.")
    return value


def numeric(value: Value) -> Matrix:
    """Insist on a matrix, and turn logical entries into numbers."""
    return value.astype(float) if matrix(value).dtype == bool else value


def dense(value: Value) -> Matrix:
    """Insist on a matrix, and store all its entries."""
    if not is_sparse(value):
        return matrix(value)
    limits.check_shape(*value.shape)
    return value.toarray()


def sparse(value: Value) -> Matrix:
    """Insist on a matrix, and store only its nonzero entries."""
    return scipy.sparse.csc_array(matrix(value))


def stored(value: Matrix) -> int:
    """Count the entries that a matrix stores."""
    return int(value.size)


def scalar(value: Value) -> float:
    """Insist on one real number."""
    if matrix(value).shape != (1, 1) or value.dtype == complex:
        raise MatlabError(f"one real number is needed here, not {describe(value)}.")
    return float(value[0, 0])


def integer(value: Value) -> int:
    """Insist on one whole number."""
    number = scalar(value)
    if not number.is_integer():
        raise MatlabError(f"a whole number is needed here, not {number!r}.")
    return int(number)


def shape(value: Value) -> tuple[int, int]:
    """Give the size of any value, as MATLAB's `size` does."""
    if isinstance(value, str | list):
        rows = getattr(value, "rows", 1)
        return (rows, len(value) // rows) if value else (0, 0)
    if isinstance(value, Object):
        return value.shape
    return (1, 1) if isinstance(value, dict) else matrix(value).shape


def describe(value: Matrix) -> str:
    """Name a matrix by its size, for a message."""
    rows, columns = value.shape
    return f"a {'complex ' if value.dtype == complex else ''}{rows}x{columns} matrix"


def is_true(value: Value) -> bool:
    """Decide a condition: it must have entries, and none of them zero."""
    entries = dense(value)
    return bool(entries.size and entries.all())


def normalise(result: Any) -> Value:
    """Bring what numpy or scipy returned into one of the forms above."""
    if type(result) in _KINDS or isinstance(result, Object):
        return result
    if scipy.sparse.issparse(result):
        result = scipy.sparse.csc_array(result)
    elif not isinstance(result, np.ndarray) or result.ndim < 2:
        result = np.atleast_2d(result)
    if result.dtype.kind == "c":
        # As in MATLAB, a result without an imaginary part is real.
        return result if (result.data if is_sparse(result) else result).imag.any() else result.real
    return result if result.dtype.kind in "bf" else result.astype(float)


def copy(value: Value) -> Value:
    """Copy a value, sharing nothing with it or between its parts."""
    if isinstance(value, dict):
        return {field: copy(part) for field, part in value.items()}
    if isinstance(value, list):
        return Cell(map(copy, value), getattr(value, "rows", 1))
    return value if isinstance(value, str | Object) else matrix(value).copy()
