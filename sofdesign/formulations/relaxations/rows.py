"""Inequalities in floating point, as the search for a partition handles them."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from flint import arb_mat
from numpy.typing import NDArray

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.guarantees.partition.inequalities import Kind, inequality_type

#: Records with an ``inequality``, as a proof stores it, and its ``form`` Q as a unit vector.
Rows: TypeAlias = NDArray[np.void]


def row_type(size: int, width: int) -> np.dtype[np.void]:
    """Return the type of a row for `size` coordinates. A form of zero marks an empty row."""
    return np.dtype([("inequality", inequality_type(width)), ("form", "f8", (size * size,))])


def make_rows(dtype: np.dtype[np.void], kind: Kind, forms: Array, **fields: Any) -> Rows:
    """Return rows with these forms, which are shaped (..., size, size)."""
    rows = np.zeros(forms.shape[:-2], dtype)
    flat = (forms + forms.swapaxes(-1, -2)).reshape(rows["form"].shape)
    flat = flat / np.abs(flat).max(axis=-1, keepdims=True)
    flat /= np.linalg.norm(flat, axis=-1, keepdims=True)
    rows["form"] = np.where(np.isfinite(flat[..., :1]), flat, 0)
    record = rows["inequality"]
    record["kind"] = kind
    if (vector := fields.pop("vector", None)) is not None:
        record["vector"][..., : vector.shape[-1]] = vector
    for name, value in fields.items():
        record[name] = value
    return rows


def square(values: ComplexArray) -> Array:
    """Return the form |Σ xₘ valuesₘ|²."""
    real, imag = values.real, values.imag
    return real[..., :, None] * real[..., None, :] + imag[..., :, None] * imag[..., None, :]


def floats(M: arb_mat) -> Array:
    """Return the midpoints of a matrix of balls."""
    return np.array([float(entry) for entry in M.entries()]).reshape(M.nrows(), M.ncols())
