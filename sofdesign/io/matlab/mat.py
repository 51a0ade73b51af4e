"""Read MAT-files.

Versions 4 to 7 are parsed here, since `scipy.io.loadmat` inflates and allocates whatever a file
asks for, and does not keep an ``ss`` object under its name.
"""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sofdesign.errors import InputError
from sofdesign.io import values
from sofdesign.io.limits import Budget
from sofdesign.io.matlab import octave, store
from sofdesign.io.values import Unsupported, Variables

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_HDF5_VERSION = 0x0200

# The types of data elements.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_VERSION_4_NUMBERS = ("f8", "f4", "i4", "i2", "u2", "u1")
_MATRIX, _COMPRESSED = 14, 15
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}

# The classes of arrays, and their flags.
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 3, 4, 5, 17
_DENSE = range(6, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800

_LOGICAL_SPARSE = Unsupported(
    "a logical sparse matrix, which Octave saves wrongly", "convert it first, as in `M = double(M)`"
)


def read_mat(path: Path) -> Variables:
    """Read a file of version 4 to 7.3, or the text that Octave saves by default."""
    if octave.is_text(path):
        return octave.read_text(path)
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if 0 in header[:4]:  # later versions begin with text
            return _read_version_4(header + file.read())
        if header.startswith((b"Octave-1-", b"\x89HDF", b"\x1f\x8b")):
            raise InputError(
                "this is Octave's binary or zipped format, or plain HDF5, not a MAT-file: "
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
        from sofdesign.io.matlab.hdf5 import read_version_73
    except ImportError as error:
        raise InputError(
            'a version 7.3 MAT-file needs h5py: pip install "sofdesign[hdf5]", '
            "or save it with `save plant.mat -v7`"
        ) from error
    return read_version_73(path)


def _read_version_4(data: bytes) -> Variables:
    """Each variable is five integers, a name and the entries by column."""
    budget, variables, start = Budget(), {}, 0
    order = "<" if int.from_bytes(data[:4], "little") < 1000 else ">"
    while start < len(data):
        budget.visit(depth=1)
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", data, start)
        if code % 1000 > 52 or code >= 2000 or imaginary > 1:
            raise ValueError("a variable has no valid header")
        name = data[start + 20 : start + 20 + length].rstrip(b"\0").decode("latin-1")
        shape = rows, columns, 1 + imaginary
        budget.keep(name, shape if imaginary else shape[:2])
        kind = order + _VERSION_4_NUMBERS[code // 10 % 10]
        stored = np.frombuffer(data, kind, math.prod(shape), start + 20 + length)
        start += 20 + length + stored.nbytes
        layers = stored.astype(float).reshape(shape, order="F")
        value: Any = layers @ [1, 1j] if imaginary else layers[..., 0]
        if code % 10 == 1:
            value = "".join(map(chr, value.astype(int).flat)) if rows <= 1 else values.TEXT_ARRAY
        elif code % 10 == 2:  # rows of (i, j, real, imaginary); the last holds the shape
            size, (i, j) = tuple(map(int, value[-1, :2])), value[:-1, :2].T.astype(int) - 1
            budget.keep(name, size, stored=len(i))
            entries = value[:-1, 2] if columns == 3 else value[:-1, 2:] @ [1, 1j]
            value = scipy.sparse.csc_array((entries, (i, j)), size)
        variables[name] = value
    return variables


class _Element(NamedTuple):
    kind: int
    data: memoryview


class _Parser:
    """A file is a sequence of elements, and so is each array in it."""

    def __init__(self, order: str, *, in_object: bool = False) -> None:
        self._order = order
        self._in_object = in_object  # only there are cell arrays needed
        self._budget = Budget()

    def variables(self, data: memoryview) -> Variables:
        variables: Variables = {}
        for element in self._elements(data):
            name, value = self._array(self._inflated(element), "", depth=1)
            if name in variables:
                warnings.warn(f"the file holds {name} twice; the last is used", stacklevel=2)
            variables[name] = value
        stored = variables.pop("", None)  # the nameless array is MATLAB's store of objects
        return store.with_models(
            variables, lambda: _Parser(self._order, in_object=True).cells(stored)
        )

    def cells(self, data: memoryview) -> store.Cells:
        """Open the store: a struct whose field MCOS is an object that holds one cell array."""
        *_, names, wrapper = islice(self._elements(next(self._elements(data[8:])).data), 6)
        if not bytes(names.data).startswith(b"MCOS"):
            raise ValueError("its store of objects has another layout")
        *_, cell = islice(self._elements(wrapper.data), 5)
        elements = list(islice(self._elements(cell.data), 3, store.MAX_CELLS))
        table = next(islice(self._elements(elements[0].data), 3, None)).data
        return store.Cells(table, self._order, lambda k: self._array(elements[k], "", depth=2)[1])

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
            is_model = class_name in store.MODELS
            reference = self._array(next(parts), name, depth + 1)[1] if is_model else None
            return name, values.matlab_object(class_name, reference)
        shape = tuple(map(int, self._numbers(next(parts))[:64]))
        name = self._text(next(parts))
        label = label or name

        value: Any = Unsupported("a function handle or the like")
        if kind in _DENSE and not name and depth == 1:
            value = next(parts).data
        elif (
            kind in _DENSE
            and flags & _LOGICAL
            and len(list(islice(self._elements(element.data), 5))) > 4
        ):
            value = _LOGICAL_SPARSE
        elif kind in _DENSE:
            self._budget.keep(label, shape)
            value = self._entries(parts, flags, math.prod(shape)).reshape(shape, order="F")
        elif kind == _SPARSE:
            value = self._sparse(parts, flags, shape, label)
        elif kind == _STRUCT:
            value = self._fields(parts, label, depth) if shape == (1, 1) else values.STRUCT_ARRAY
        elif kind == _CHAR:
            value = self._text(next(parts)) if shape[0] <= 1 else values.TEXT_ARRAY
        elif kind == _OBJECT:
            value = self._old_object(self._text(next(parts)), parts, shape, label, depth)
        elif kind == _CELL and self._in_object and len(shape) == 2:
            entries = [self._array(part, label, depth + 1)[1] for part in parts]
            value = store.by_rows(entries, shape[0])
        elif kind == _CELL:
            value = values.CELLS
        return name, value

    def _old_object(
        self,
        class_name: str,
        parts: Iterator[_Element],
        shape: tuple[int, ...],
        label: str,
        depth: int,
    ) -> Any:
        """An object that is stored like a struct, as Octave's are."""
        if class_name not in octave.CLASSES or shape != (1, 1):
            return values.matlab_object(class_name)
        outside, self._in_object = self._in_object, True
        try:
            return octave.instance(class_name, self._fields(parts, label, depth))
        except (InputError, ValueError, StopIteration):  # it matters only if it is the plant
            return values.matlab_object(class_name)
        finally:
            self._in_object = outside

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
