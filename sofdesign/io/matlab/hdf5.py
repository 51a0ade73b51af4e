"""Read MAT-files of version 7.3, which are HDF5. Nothing outside the file is ever opened."""

import math
import zlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sofdesign.errors import InputError
from sofdesign.io import values
from sofdesign.io.limits import Budget
from sofdesign.io.matlab import store
from sofdesign.io.values import Unsupported, Variables

_NUMERIC = {"double", "single", "logical", "char"}
_NUMERIC |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_DEFLATE, _SHUFFLE, _CHECKSUM = 1, 2, 3
_BYTES_PER_CHUNK = 4096  # what the library needs to keep track of one


def read_version_73(path: Path) -> Variables:
    """Read the variables; groups whose names begin with ``#`` are MATLAB's own."""
    with h5py.File(path, "r", locking=False) as file:
        return store.with_models(_members(file, Budget(), depth=1), lambda: _cells(file))


def _cells(file: h5py.File) -> store.Cells:
    """Open the store of objects, which is one cell array."""
    budget = Budget()
    references = _references(_member(_member(file, "#subsystem#"), "MCOS"), budget)
    table = _numbers(file[references[0]], budget).astype("u1").tobytes()
    return store.Cells(table, "<", lambda k: _value(file[references[k]], budget, 2, in_object=True))


def _references(dataset: h5py.Dataset, budget: Budget) -> list[Any]:
    """The entries of a cell array, column by column; each points into this file."""
    if h5py.check_ref_dtype(dataset.dtype) is not h5py.Reference or dataset.size > store.MAX_CELLS:
        raise ValueError("a cell array has another layout")
    _check_storage(dataset, budget)
    return list(dataset[()].ravel())


def _members(
    group: h5py.Group, budget: Budget, depth: int, *, in_object: bool = False
) -> Variables:
    members = {}
    for name in group:
        budget.visit(depth)
        if not name.startswith("#"):
            members[name] = _value(_member(group, name), budget, depth, in_object=in_object)
    return members


def _member(group: h5py.Group, name: str) -> Any:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise _foreign(f"{name} is a link to other data")
    return group[name]


def _value(node: Any, budget: Budget, depth: int, *, in_object: bool) -> Any:
    kind = node.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if kind == "canonical empty" or (kind == "cell" and in_object and "MATLAB_empty" in node.attrs):
        return np.zeros((0, 0))
    if kind == "cell" and in_object and node.ndim == 2:
        entries = []
        for reference in _references(node, budget):
            budget.visit(depth)
            entries.append(_value(node.file[reference], budget, depth + 1, in_object=True))
        return store.by_rows(entries, node.shape[1])
    if kind == "cell":
        return values.CELLS
    if isinstance(node, h5py.Dataset) and node.dtype == "u4" and kind not in _NUMERIC:
        return values.matlab_object(kind, _numbers(node, budget))
    if kind not in _NUMERIC and kind != "struct":
        return values.matlab_object(kind)
    if isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            return _sparse(node, budget)
        fields = _members(node, budget, depth + 1, in_object=in_object)
        return (
            values.STRUCT_ARRAY
            if any(x is values.STRUCT_ARRAY for x in fields.values())
            else fields
        )
    if h5py.check_ref_dtype(node.dtype):  # the field of a struct array refers to each element's
        return values.STRUCT_ARRAY
    if node.dtype.kind not in "biufc" and node.dtype.names != ("real", "imag"):
        return Unsupported("not numeric")

    array = _numbers(node, budget)
    if node.attrs.get("MATLAB_empty", 0):  # the data is then the shape
        shape = tuple(map(int, array.ravel()[:64]))
        return "" if kind == "char" else np.zeros(0).reshape(shape)
    if kind == "char":
        text = array.astype("<u2").tobytes().decode("utf-16-le", errors="replace")
        return text if array.shape[-1] == 1 else values.TEXT_ARRAY
    return array.T  # MATLAB stores columns where HDF5 expects rows


def _sparse(group: h5py.Group, budget: Budget) -> Any:
    entries, rows, starts = (
        _numbers(_member(group, name), budget).ravel() if name in list(group) else np.zeros(0)
        for name in ("data", "ir", "jc")
    )
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    budget.keep(_label(group), shape, stored=len(entries))
    return values.compressed_columns(entries, rows, starts, shape)


def _numbers(dataset: h5py.Dataset, budget: Budget) -> NDArray[Any]:
    if dataset.dtype.hasobject:
        raise _foreign(f"{_label(dataset)} holds entries of varying length")
    _check_storage(dataset, budget)
    array = dataset[()]
    return values.as_floats(array["real"] + 1j * array["imag"] if array.dtype.names else array)


def _check_storage(dataset: h5py.Dataset, budget: Budget) -> None:
    if dataset.external or dataset.is_virtual:
        raise _foreign(f"{_label(dataset)} is stored in another file")
    budget.keep(_label(dataset), dataset.shape[::-1])
    budget.unpack(dataset.nbytes)
    if dataset.chunks:
        _check_chunks(dataset, budget)


def _check_chunks(dataset: h5py.Dataset, budget: Budget) -> None:
    """HDF5 inflates a chunk to whatever size it has, and loads plug-ins for unknown filters."""
    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]
    if filters != [known for known in (_SHUFFLE, _DEFLATE, _CHECKSUM) if known in filters]:
        raise _foreign(f"{_label(dataset)} has an unusual compression")
    size = math.prod(dataset.chunks) * dataset.dtype.itemsize
    count = math.prod(-(-n // step) for n, step in zip(dataset.shape, dataset.chunks, strict=True))
    budget.unpack(count * (size + _BYTES_PER_CHUNK) - dataset.nbytes)

    def check(chunk: Any) -> None:
        skipped, data = dataset.id.read_direct_chunk(chunk.chunk_offset)
        if _DEFLATE in filters and not skipped >> filters.index(_DEFLATE) & 1:
            data = zlib.decompressobj().decompress(data, size + 8)
        if not size <= len(data) <= size + 4:  # a checksum takes four bytes
            raise ValueError(f"{_label(dataset)} unpacks to another size than it states")

    dataset.id.chunk_iter(check)


def _label(node: Any) -> str:
    return str(node.name).strip("/").replace("/", ".")


def _foreign(fault: str) -> InputError:
    return InputError(f"{fault}, which is refused. Save the matrices with `save plant.mat -v7`")
