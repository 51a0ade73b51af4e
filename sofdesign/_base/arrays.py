"""Array types, and the conversion of user input to real finite matrices."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sofdesign.errors import InputError

Array: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
Matrix: TypeAlias = Array | scipy.sparse.csr_array


def dense(matrix: Matrix) -> Array:
    """The matrix as an ndarray, not copied if it is one already."""
    return np.asarray(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix)  # type: ignore[union-attr]


def is_zero(matrix: Matrix) -> bool:
    """Whether every entry of a dense or sparse matrix is zero."""
    return not np.any(matrix.data if scipy.sparse.issparse(matrix) else matrix)


def on_paths(A: Matrix, sources: Any, sinks: Any) -> NDArray[np.bool_]:
    """Mark the states on a path from a source to a sink, where j acts on i if A[i, j] ≠ 0."""

    def reached(links: Any, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        while ((grown := marked | (links @ marked)) != marked).any():
            marked = grown
        return marked

    return reached(A != 0, sources) & reached(A.T != 0, sinks)


def as_matrix(
    name: str, value: Any, rows: int | None = None, columns: int | None = None, *, why: str = ""
) -> Matrix:
    """Copy `value` to a read-only, real, finite matrix. Sparse input stays sparse.

    Parameters
    ----------
    name : str
        What error messages call the matrix.
    value : array_like or sparse matrix
        A scalar, a flat vector or an empty list will do if it fits the shape in one way only.
    rows, columns : int, optional
        The required shape, as far as it is known.
    why : str, optional
        Where that shape comes from, for the error message.

    Raises
    ------
    InputError
        If `value` is ragged, not numeric, complex, not finite or of the wrong shape.
    """
    sparse = scipy.sparse.issparse(value) and value.ndim == 2
    matrix = scipy.sparse.csr_array(value) if sparse else _numbers(name, value)
    given = matrix.shape
    if matrix.ndim < 2 or given == (0, 0):
        matrix = _unflatten(dense(matrix), rows, columns)
    if (
        matrix.ndim != 2
        or rows not in (None, matrix.shape[0])
        or columns not in (None, matrix.shape[1])
    ):
        reason = f" ({why})" if why else ""
        raise InputError(f"{name} must {_wanted(rows, columns)}{reason}, but {_found(given)}")

    entries = np.asarray(matrix.data if sparse else matrix)
    if not np.isfinite(entries).all():
        raise InputError(
            f"{name} must be finite, but {_first(name, matrix, ~np.isfinite(entries))}"
        )
    if np.iscomplexobj(entries) and np.any(entries.imag):
        culprit = _first(name, matrix, entries.imag != 0)
        raise InputError(f"{name} must be real, but has complex entries: {culprit}")
    return _frozen_copy(matrix.real)


def _numbers(name: str, value: Any) -> NDArray[Any]:
    if value is None:
        raise InputError(f"{name} is missing")
    try:
        array = np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)
    except ValueError:
        raise InputError(f"{name} is ragged: its rows differ in length") from None
    if array.dtype.kind in "biufc":
        return array
    for entry in np.asarray(value, dtype=object).flat:
        if not _is_number(entry):
            if np.ndim(entry):
                raise InputError(f"{name} is ragged: its rows differ in length")
            raise InputError(f"{name} must be numeric, but holds {repr(entry)[:40]}")
    return np.asarray(value, dtype=object).astype(complex)


def _is_number(entry: Any) -> bool:
    try:
        complex(entry)
    except (TypeError, ValueError, OverflowError):
        return False
    return not isinstance(entry, str | bytes)


def _unflatten(flat: Array, rows: int | None, columns: int | None) -> Array:
    """The only matrix of the required shape that holds `flat`, or else `flat` itself."""
    empty = (rows or 0, columns or 0)
    for shape in [(flat.size, 1), (1, flat.size)] if flat.size else [empty]:
        if rows in (None, shape[0]) and columns in (None, shape[1]):
            unambiguous = flat.size <= 1 or (rows, columns) != (None, None)
            if unambiguous and shape[0] * shape[1] == flat.size:
                return flat.reshape(shape)
    return flat


def _wanted(rows: int | None, columns: int | None) -> str:
    if rows is None:
        return "be a matrix" if columns is None else f"have {columns} column{'s' * (columns != 1)}"
    return f"have {rows} row{'s' * (rows != 1)}" if columns is None else f"be {rows}x{columns}"


def _found(shape: tuple[int, ...]) -> str:
    if len(shape) == 1:
        return f"is a flat vector of length {shape[0]}"
    return f"has shape {'x'.join(map(str, shape))}" if shape else "is a scalar"


def _first(name: str, matrix: Any, faulty: NDArray[np.bool_]) -> str:
    """Describe the first of the stored entries that `faulty` marks."""
    index = int(np.argmax(faulty))
    if scipy.sparse.issparse(matrix):
        row, column = int(np.searchsorted(matrix.indptr, index, "right")) - 1, matrix.indices[index]
    else:
        row, column = divmod(index, matrix.shape[1])
    entry = matrix[row, column]
    return f"{name}[{row}, {column}] is {'NaN' if np.isnan(entry) else entry}"


def _frozen_copy(matrix: Any) -> Matrix:
    copy = matrix.astype(np.float64)
    buffers = [copy]
    if scipy.sparse.issparse(copy):
        copy.sum_duplicates()  # SciPy would otherwise try it later, in place
        buffers = [copy.data, copy.indices, copy.indptr]
    for buffer in buffers:
        buffer.flags.writeable = False
    return copy
