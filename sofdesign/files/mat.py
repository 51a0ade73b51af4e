"""Read MAT-files.

The usual versions, 5 to 7, are parsed here. `scipy.io.loadmat` inflates and allocates whatever a
file asks for, can crash the interpreter on a damaged one, and loses the name of an ``ss`` object.
The layout is that of MathWorks' "MAT-File Format".
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sofdesign.errors import InputError
from sofdesign.files import values
from sofdesign.files.limits import Budget
from sofdesign.files.values import Unsupported, Variables

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_HDF5_VERSION = 0x0200

# The types of data elements.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}

# The classes of arrays, and their flags.
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 3, 4, 5, 17
_DENSE = range(6, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800


def read_mat(path: Path) -> Variables:
    """Read a file of version 4 to 7.3."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if 0 in header[:4]:  # later versions begin with text
            return _read_version_4(path)
        if header.startswith((b"# Created by Octave", b"# name:", b"Octave-1-", b"\x89HDF")):
            raise InputError(
                "this is Octave's own format or plain HDF5, not a MAT-file: "
                "save it with `save -v7 plant.mat`"
            )
        if (order := _BYTE_ORDERS.get(header[126:])) is None:
            raise InputError(
                "not a readable .mat file: it lacks the header. Save it with `save plant.mat -v7`, "
                "or give a script the extension .m"
            )
        if struct.unpack_from(f"{order}H", header, 124)[0] != _HDF5_VERSION:
            return _Parser(order).variables(memoryview(file.read()))
    try:
        from sofdesign.files.hdf5 import read_version_73
    except ImportError as error:
        raise InputError(
            "a version 7.3 MAT-file needs h5py: pip install 'sofdesign[hdf5]', "
            "or save it with `save plant.mat -v7`"
        ) from error
    return read_version_73(path)


def _read_version_4(path: Path) -> Variables:
    """This version has no compression and no nesting, and SciPy reads it in plain Python."""
    import scipy.io

    budget, variables = Budget(), {}
    for name, shape, kind in scipy.io.whosmat(path):
        budget.visit(depth=1)
        budget.keep(name, tuple(map(int, shape)), stored=0 if kind == "sparse" else None)
    for name, value in scipy.io.loadmat(path).items():
        if scipy.sparse.issparse(value):
            variables[name] = scipy.sparse.csc_array(value)
        else:
            variables[name] = "".join(value) if value.dtype.kind == "U" else values.as_floats(value)
    return variables


class _Element(NamedTuple):
    kind: int
    data: memoryview


class _Parser:
    """A file is a sequence of elements, and so is each array in it."""

    def __init__(self, order: str) -> None:
        self._order = order
        self._budget = Budget()

    def variables(self, data: memoryview) -> Variables:
        variables: Variables = {}
        for element in self._elements(data):
            name, value = self._array(self._inflated(element), "", depth=1)
            if name in variables:
                raise InputError(f"the file holds {name} twice; save it again")
            if name:  # the nameless array is MATLAB's store of objects
                variables[name] = value
        return variables

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        while data:
            kind, size = struct.unpack_from(f"{self._order}II", data)
            start = 8
            if kind >> 16:  # up to four bytes share eight with their tag
                kind, size, start = kind & 0xFFFF, kind >> 16, 4
            end = start + size
            if end > len(data):
                raise ValueError("it ends inside a variable")
            yield _Element(kind, data[start:end])
            data = data[end if kind == _COMPRESSED else end + -end % 8 :]

    def _inflated(self, element: _Element) -> _Element:
        if element.kind != _COMPRESSED:
            return element
        tag = zlib.decompressobj().decompress(element.data[:4096], 8)
        kind, size = struct.unpack(f"{self._order}II", tag)
        self._budget.unpack(size)
        stream = zlib.decompressobj()
        data = stream.decompress(element.data, size + 16)  # with room to reach the checksum
        if not stream.eof:
            raise ValueError("a compressed variable has the wrong length")
        return _Element(kind, memoryview(data)[8 : 8 + size])

    def _array(self, element: _Element, label: str, depth: int) -> tuple[str, Any]:
        """The name and the value of a variable, or of the field that `label` names."""
        self._budget.visit(depth)
        if element.kind != _MATRIX:
            raise ValueError("an array was expected")
        if not element.data:
            return "", np.zeros((0, 0))
        parts = self._elements(element.data)
        flags = int(self._numbers(next(parts))[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            name, _, class_name = (self._text(next(parts)) for _ in range(3))
            return name, values.matlab_object(class_name)
        shape = tuple(map(int, self._numbers(next(parts))[:64]))
        name = self._text(next(parts))
        label = label or name

        value: Any = Unsupported("a function handle or the like")
        if kind in _DENSE:
            self._budget.keep(label, shape)
            value = self._entries(parts, flags, math.prod(shape)).reshape(shape, order="F")
        elif kind == _SPARSE:
            value = self._sparse(parts, flags, shape, label)
        elif kind == _STRUCT:
            value = self._fields(parts, label, depth) if shape == (1, 1) else values.STRUCT_ARRAY
        elif kind == _CHAR:
            value = self._text(next(parts)) if shape[0] <= 1 else values.TEXT_ARRAY
        elif kind == _OBJECT:
            value = values.matlab_object(self._text(next(parts)))
        elif kind == _CELL:
            value = values.CELLS
        return name, value

    def _sparse(
        self, parts: Iterator[_Element], flags: int, shape: tuple[int, ...], label: str
    ) -> scipy.sparse.csc_array:
        rows, starts = self._numbers(next(parts)), self._numbers(next(parts))[: shape[1] + 1]
        stored = max(int(starts[-1]), 0)
        self._budget.keep(label, shape, stored)
        # MATLAB mislabels the entries of a logical matrix, but all are ones.
        entries = np.ones(stored) if flags & _LOGICAL else self._entries(parts, flags, stored)
        return values.compressed_columns(entries, rows[:stored], starts, shape)

    def _fields(self, parts: Iterator[_Element], label: str, depth: int) -> Variables:
        width, names = int(self._numbers(next(parts))[0]), next(parts).data
        fields = {}
        for start in range(0, len(names), width or 1):
            name = bytes(names[start : start + width]).partition(b"\0")[0].decode("latin-1")
            if name in fields:
                raise InputError(f"{label} has the field {name} twice; save it again")
            _, fields[name] = self._array(next(parts), f"{label}.{name}", depth + 1)
        return fields

    def _entries(self, parts: Iterator[_Element], flags: int, count: int) -> NDArray[Any]:
        entries = np.array(self._numbers(next(parts))[:count], float)
        if flags & _COMPLEX:
            entries = entries.astype(complex)
            entries.imag = self._numbers(next(parts))[:count]
        return entries

    def _numbers(self, element: _Element) -> NDArray[Any]:
        if element.kind not in _NUMBERS:
            raise ValueError("numbers were expected")
        return np.frombuffer(element.data, self._order + _NUMBERS[element.kind])

    def _text(self, element: _Element) -> str:
        encoding = _ENCODINGS.get(element.kind, "latin-1")
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if self._order == "<" else "-be"
        return str(element.data, encoding, errors="replace")
