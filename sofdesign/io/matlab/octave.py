"""Read the text that Octave's ``save`` writes by default, and the models of its control package.

A variable is the lines ``# name:`` and ``# type:``, further ``# key: value`` lines, and then its
data or the variables inside it.
"""

import math
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from complib_data.matlab import decode_text
from complib_data.matlab.operators import range_length
from complib_data.matlab.values import Cell
from sofdesign.errors import InputError
from sofdesign.io import values
from sofdesign.io.limits import MAX_TEXT_BYTES, Budget, exceeded
from sofdesign.io.matlab.store import by_rows
from sofdesign.io.values import Unsupported, Variables

CLASSES = ("ss", "tf", "lti", "tfpoly")
_START = re.compile(r"\s*[#%] *(Created by Octave|name:)")
_NAME = re.compile(
    r"^[ \t]*+[#%] *+name: *+(\S*+).*+\n\s*+[#%] *+type: *+(?:global )?(.*+)\n?", re.M
)
_KEY = re.compile(r"^[ \t]*+[#%] *+([^:\n]*+):?[ \t]*+(\S*+).*+\n?", re.M)
_LENGTH = re.compile(r"\s*[#%] *length: *(\d+)[ \t]*\n")
_NUMERIC = re.compile(
    r"((float|complex|u?int\d+|bool) )*(null_)?(scalar|matrix)|bool|(float )?complex"
)


def is_text(path: Path) -> bool:
    """Tell by its first line whether a file is in this format."""
    with path.open("rb") as file:
        start = file.read(256)
    return (
        _START.match(start.translate(None, b"\0\xef\xbb\xbf\xfe\xff").decode("latin-1")) is not None
    )


def read_text(path: Path) -> Variables:
    """Read the variables; those of a type that no plant needs are passed over."""
    if path.stat().st_size > 4 * MAX_TEXT_BYTES:
        raise exceeded("Octave's text", f"{4 * MAX_TEXT_BYTES // 2**20} MiB")
    reader, variables = _Reader(decode_text(path.read_bytes())), {}
    while reader.next:
        name, value = reader.variable(depth=1)
        if name in variables:
            warnings.warn(f"the file holds {name} twice; the last is used", stacklevel=2)
        variables[name] = value
    return variables


def instance(class_name: str, fields: Variables) -> Any:
    """Turn an object of the control package into a saved model, or into a part of one."""
    if class_name in ("lti", "tfpoly"):
        return fields.get("poly", fields)
    saved, common = values.matlab_object(class_name), fields.get("lti")
    if not (class_name in CLASSES and isinstance(common, dict) and "tsam" in common):
        return saved
    if any("delay" in name.lower() and np.any(value) for name, value in common.items()):
        return replace(saved, what=f"{saved.what} with a delay", remedy="approximate that first")
    properties = {
        name: fields.get(name) for name in (("num", "den") if class_name == "tf" else "abcde")
    }
    properties["Ts"] = np.where(common["tsam"] == -2, 0.0, common["tsam"])  # −2 marks a static gain
    names = {"InputName": common.get("inname"), "OutputName": common.get("outname")}
    return replace(saved, properties=properties | names)


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.budget = text, Budget()
        self.next = _NAME.search(text)

    def variable(self, depth: int) -> tuple[str, Any]:
        self.budget.visit(depth)
        if self.next is None:
            raise ValueError("it ends inside a variable")
        name, kind, start = self.next[1], self.next[2].strip(), self.next.end()
        if kind.endswith("string"):
            return name, self._string(start)
        self.next = _NAME.search(self.text, start)
        body = self.text[start : self.next.start() if self.next else None]
        keys, data = dict(_KEY.findall(body)), _KEY.sub("", body)
        if kind == "cell":
            shape, _ = _shape(keys, data.split())
            entries = [self.variable(depth + 1)[1] for _ in range(math.prod(shape))]
            return name, by_rows(entries, shape[0]) if len(shape) == 2 else values.CELLS
        # Structs, objects and function handles state how many variables they hold.
        fields = dict(self.variable(depth + 1) for _ in range(int(keys.get("length", 0))))
        if kind == "scalar struct":
            return name, fields
        if kind in ("struct", "class"):
            if not all(isinstance(cell, Cell) and len(cell) == 1 for cell in fields.values()):
                return name, values.STRUCT_ARRAY
            fields = {field: cell[0] for field, cell in fields.items()}
            return name, fields if kind == "struct" else instance(keys["classname"], fields)
        try:
            return name, self._numbers(name, kind, keys, data)
        except InputError:
            raise
        except (ValueError, KeyError, IndexError) as error:
            raise ValueError(
                f"the entries of {name} are not as its header says: {error}"
            ) from error

    def _string(self, position: int) -> Any:
        """Go by the stated lengths, since the text may look like anything."""
        rows = []
        if header := _KEY.match(self.text, position):
            position = header.end()
        while length := _LENGTH.match(self.text, position):
            self.budget.visit(depth=1)
            size = int(length[1])  # in bytes
            row = (
                self.text[length.end() : length.end() + size]
                .encode()[:size]
                .decode(errors="ignore")
            )
            rows.append(row)
            position = length.end() + len(row)
        self.next = _NAME.search(self.text, position)
        return "".join(rows) if len(rows) <= 1 else values.TEXT_ARRAY

    def _numbers(self, name: str, kind: str, keys: dict[str, str], data: str) -> Any:
        if not (
            _NUMERIC.fullmatch(kind)
            or kind.endswith("range")
            or "diagonal" in kind
            or "sparse" in kind
        ):
            return Unsupported(f"an Octave {kind}", "convert it first, as in `M = full(M)`")
        shape, words = _shape(keys, re.sub(r"\bNA\b", "NaN", data).split())
        if "complex" in kind:
            entries: Any = np.array([complex(*map(float, w.strip("()").split(","))) for w in words])
        else:
            entries = np.array(words, float)
        if kind.endswith("range"):
            start, stop, step = entries[:3]
            length = range_length(start, step, stop)
            self.budget.keep(name, (1, length))
            return start + step * np.arange(length)[None]
        if "sparse" in kind:
            self.budget.keep(name, shape, stored=len(entries) // 3)
            i, j, stored = entries.reshape(int(keys["nnz"]), 3).T
            return scipy.sparse.csc_array(
                (stored, (i.real.astype(int) - 1, j.real.astype(int) - 1)), shape
            )
        if "diagonal" in kind:
            self.budget.keep(name, shape, stored=len(entries))
            matrix = scipy.sparse.diags_array(
                entries.reshape(min(shape)), shape=shape, format="csc"
            )
            return matrix.toarray() if max(shape) <= 100 else matrix
        self.budget.keep(name, shape)
        return entries.reshape(shape, order="F" if "ndims" in keys else "C")


def _shape(keys: dict[str, str], words: list[str]) -> tuple[tuple[int, ...], list[str]]:
    """The shape, which is in the header or else leads the data, and the rest of the data."""
    if "ndims" in keys:
        count = int(keys["ndims"])
        return tuple(map(int, words[:count])), words[count:]
    return (int(keys.get("rows", 1)), int(keys.get("columns", 1))), words
