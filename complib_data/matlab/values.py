"""MATLAB's values in Python, and conversions between them.

A matrix is a 2-D float, complex or bool `ndarray`, or a `csc_array`; a scalar is 1 × 1. Text is a
`str`, a struct a `dict` and a cell array a flat `list`.
"""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from complib_data.matlab import limits
from complib_data.matlab.errors import MatlabError

Value: TypeAlias = Any
Matrix: TypeAlias = Any

_KINDS = {str: "text", dict: "a struct", list: "a cell array", slice: "`:`"}


def is_sparse(value: Value) -> bool:
    """Tell whether a value is a sparse matrix."""
    return isinstance(value, scipy.sparse.sparray)


def matrix(value: Value) -> Matrix:
    """Insist on a matrix."""
    if type(value) in _KINDS:
        raise MatlabError(f"numbers are needed here, not {_KINDS[type(value)]}.")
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
        return (1, len(value)) if value else (0, 0)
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
    if type(result) in _KINDS:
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
        return [copy(part) for part in value]
    return value if isinstance(value, str) else matrix(value).copy()
