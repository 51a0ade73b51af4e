"""Linear semidefinite programs in the SDPA sparse format."""

from __future__ import annotations

import codecs
import gzip
import io
import math
import os
import re
import zlib
from array import array
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from solvers.blocks import Array, Blocks
from solvers.functions import Affine
from solvers.problem import Problem
from solvers.sparse import SparseAffine

MAX_BYTES = 256 * 2**20  # after decompression
MAX_UNKNOWNS = 10_000  # the Newton matrix is dense
MAX_ENTRIES = 10_000_000  # in all the blocks of X, which are dense too

_PUNCTUATION = str.maketrans(dict.fromkeys(",;(){}[]", " "))
_COMMENT = re.compile(r'["*#%=]')
_NUMBER = re.compile(r"[-+−]?\.?\d")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Number = TypeVar("Number", int, float)


class SDPAError(ValueError):
    """A file that is malformed or too large; the message gives the line."""


class SDPAProblem(Problem):
    """Minimise cᵀx subject to Σ xᵢFᵢ − F₀ ⪰ 0, as `read_sdpa` returns it.

    Attributes
    ----------
    block_sizes : tuple of int
        As in the file: a negative size marks a diagonal block.
    """

    def __init__(self, c: Array, block_sizes: Iterable[int], entries: Array) -> None:
        """Take one row (matrix, block, row, column, value) per entry of the upper triangles."""
        self.block_sizes = tuple(block_sizes)
        sizes = np.array(self.block_sizes)
        # Blocks of one order form a stack, and a diagonal block is so many of order one.
        orders, self._stack = np.unique(np.maximum(sizes, 1), return_inverse=True)
        counts, self._first = np.maximum(-sizes, 1), np.zeros_like(sizes)
        entries = entries[entries[:, 4] != 0]
        mirrored = entries[entries[:, 2] != entries[:, 3]][:, [0, 1, 3, 2, 4]]
        entries = np.vstack([entries, mirrored])
        matrix, block, row, column = (entries[:, :4].astype(np.intp) - [0, 1, 1, 1]).T
        functions = []
        for stack, p in enumerate(orders):
            members, own = self._stack == stack, self._stack[block] == stack
            self._first[members] = np.cumsum(counts[members]) - counts[members]
            offset = row[own] if p == 1 else row[own] * p + column[own]
            F = csr_array(
                (entries[own, 4], (matrix[own], self._first[block[own]] * p * p + offset)),
                shape=(len(c) + 1, counts[members].sum() * p * p),
            )
            functions.append(SparseAffine(-F[:1].toarray().reshape(-1, p, p), F[1:]))
        cost = Affine(np.zeros(1), c[None])
        super().__init__(len(c), cost, Affine.empty(len(c)), functions, linear=True)

    def block_names(self) -> list[list[str]]:
        """Return the block of the file that each row belongs to, counted from one."""
        names: list[list[str]] = [[] for _ in self.blocks]
        for number, (stack, size) in enumerate(zip(self._stack, self.block_sizes, strict=True), 1):
            rows = range(1, abs(size) + 1)
            names[stack] += [f"block {number}" + f", row {row}" * (size < 0) for row in rows]
        return names

    def split(self, matrix: Blocks) -> list[Array]:
        """Return the blocks of X or Z in the order of the file, the diagonal ones as vectors."""
        stacks = [
            matrix.stacks[stack][first:]
            for stack, first in zip(self._stack, self._first, strict=True)
        ]
        sized = zip(stacks, self.block_sizes, strict=True)
        return [stack[0] if size > 0 else stack[:-size, 0, 0] for stack, size in sized]


def read_sdpa(path: str | os.PathLike[str]) -> SDPAProblem:
    """Read a file in the SDPA sparse format (``.dat-s``), which may be compressed by gzip.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    SDPAProblem

    Raises
    ------
    SDPAError
        If the file is malformed, or beyond `MAX_BYTES`, `MAX_UNKNOWNS` or `MAX_ENTRIES`.
    OSError
        If it cannot be read.
    """
    lines = _Lines()
    try:
        lines.open(_decoded(Path(path)))
        unknowns = lines.count("the number of unknowns")
        _require_within("unknowns", unknowns, MAX_UNKNOWNS)
        blocks = lines.count("the number of blocks")
        _require_within("blocks", blocks, MAX_ENTRIES)
        sizes = lines.header(blocks, _whole, "the block sizes")
        if 0 in sizes:
            raise SDPAError("a block has size 0")
        _require_within(
            "entries in the blocks", sum(p * p if p > 0 else -p for p in sizes), MAX_ENTRIES
        )
        c = np.array(lines.header(unknowns, _real, "the cost vector"))
        entries = _entries(lines, unknowns, sizes)
    except SDPAError as error:
        place = f"{path}, line {lines.number}" if lines.number else path
        raise SDPAError(f"{place}: {error}") from None
    return SDPAProblem(c, sizes, entries)


def _decoded(path: Path) -> str:
    with path.open("rb") as file:
        try:
            source = gzip.open(file) if file.peek(2).startswith(b"\x1f\x8b") else file  # noqa: SIM115
            data = source.read(MAX_BYTES + 1)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise SDPAError(f"the compressed file is damaged ({error})") from None
    if len(data) > MAX_BYTES:
        raise SDPAError(f"the file exceeds the limit of {MAX_BYTES // 2**20} MiB")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    # Only comments can hold bytes of other code pages; in a number the replacement is an error.
    text = data.decode(encoding, errors="replace").rstrip("\x1a")
    if "\0" in text:
        raise SDPAError("this is not a text file, or it is UTF-16 without a byte-order mark")
    return text


class _Lines:
    """The fields of each line that has any, without punctuation and comments."""

    def __init__(self) -> None:
        self.number = 0
        self.fields: Iterator[list[str]] = iter(())

    def open(self, text: str) -> None:
        self.fields = self._split(text)

    def _split(self, text: str) -> Iterator[list[str]]:
        for line in io.StringIO(text.translate(_PUNCTUATION), newline=None):
            self.number += 1
            if comment := _COMMENT.search(line):
                if line.strip() == "*INTEGER":
                    raise SDPAError("integer unknowns are not supported")
                line = line[: comment.start()]
            if fields := line.split():
                yield fields

    def count(self, what: str) -> int:
        """Read a number. The format ignores the rest of its line, further numbers included."""
        for fields in self.fields:
            try:
                return _whole(fields[0])
            except SDPAError as error:
                raise SDPAError(f"{error}, in {what}") from None
        raise SDPAError(f"the file ends before {what}")

    def header(self, count: int, convert: Callable[[str], Number], what: str) -> list[Number]:
        """Read `count` numbers, which may take several lines. Words may follow the last."""
        numbers: list[Number] = []
        for fields in self.fields:
            rest = iter(fields)
            try:
                numbers += map(convert, islice(rest, count - len(numbers)))
            except SDPAError as error:
                raise SDPAError(f"{error}, in {what}") from None
            if _NUMBER.match(next(rest, "")):
                raise SDPAError(f"too many numbers for {what}: expected {count}")
            if len(numbers) == count:
                return numbers
        raise SDPAError(f"the file ends before {what}" + (" is complete" if numbers else ""))


def _entries(lines: _Lines, unknowns: int, sizes: list[int]) -> Array:
    """Read the rest of the file, and return the entries of the upper triangles."""
    table = array("d")
    for fields in lines.fields:
        if len(fields) != 5:
            raise SDPAError(
                f"expected the 5 fields of an entry (matrix, block, row, column, value), "
                f"not {len(fields)}"
            )
        matrix, block, row, column = map(_whole, fields[:4])
        if not 0 <= matrix <= unknowns:
            raise SDPAError(f"matrix {matrix} is not among 0 to {unknowns}")
        if not 1 <= block <= len(sizes):
            raise SDPAError(f"block {block} is not among 1 to {len(sizes)}")
        size = sizes[block - 1]
        if not (1 <= row <= abs(size) and 1 <= column <= abs(size)):
            raise SDPAError(f"entry {row, column} is outside block {block}, of order {abs(size)}")
        if size < 0 and row != column:
            raise SDPAError(f"entry {row, column} is off the diagonal of diagonal block {block}")
        table.extend((matrix, block, row, column, _real(fields[4]), lines.number))
    if not table:
        raise SDPAError("the file ends before the first entry")
    return _upper_triangles(np.array(table).reshape(-1, 6), lines)


def _upper_triangles(table: Array, lines: _Lines) -> Array:
    """Fold the entries upwards. One may come twice only as its own mirror image."""
    lower = table[:, 2] > table[:, 3]
    table[:, 2:4].sort(axis=1)
    order = np.lexsort([lower, *table[:, 3::-1].T])
    table, lower = table[order], lower[order]
    again = (table[1:, :4] == table[:-1, :4]).all(axis=1)
    clashes = again & ((lower[1:] == lower[:-1]) | (table[1:, 4] != table[:-1, 4]))
    if clashes.any():
        k = clashes.argmax()
        earlier, lines.number = sorted(map(int, table[k : k + 2, 5]))
        raise SDPAError(f"this entry, or its mirror image, is already given in line {earlier}")
    return np.asarray(table[np.r_[True, ~again], :5])


def _real(field: str) -> float:
    try:
        value = float(field)
    except ValueError:
        try:  # Fortran writes 1.0D+00, and a typeset page has its own minus sign
            value = float(field.lower().replace("d", "e").replace("−", "-"))
        except ValueError:
            raise SDPAError(f"{field[:30]!r} is not a number") from None
    if not math.isfinite(value):
        raise SDPAError(f"{field[:30]!r} is not finite")
    return value


def _whole(field: str) -> int:
    value = _real(field)
    if not value.is_integer():
        raise SDPAError(f"{field[:30]!r} is not a whole number")
    return int(value)


def _require_within(what: str, count: int, limit: int) -> None:
    if not 1 <= count <= limit:
        raise SDPAError(f"the number of {what} must be from 1 to {limit:,}, not {count:,}")
