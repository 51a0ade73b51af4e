"""Bounds on what a file may ask for, checked before the memory is taken."""

import math
from collections.abc import Sequence

from complib_data.matlab.limits import (
    MAX_DIMENSION,
    MAX_ENTRIES,
    MAX_FILE_BYTES,
    MAX_MEMORY_BYTES,
    MAX_NESTING,
)
from sofdesign.errors import InputError

MAX_TEXT_BYTES = MAX_FILE_BYTES
MAX_BINARY_BYTES = 512 * 2**20
MAX_VALUES = 20_000  # variables and fields


def exceeded(what: str, limit: str) -> InputError:
    """Make the error for a file that passes a limit."""
    return InputError(
        f"{what} exceeds the limit of {limit}. Save only the matrices that are needed, in a .mat "
        "file, and large ones as sparse matrices"
    )


def check_shape(name: str, shape: Sequence[int], stored: int | None = None) -> None:
    """Refuse a matrix that is too large. `stored` counts the entries of a sparse one."""
    if min(shape, default=0) < 0:
        raise ValueError(f"{name} has a negative size")
    what = f"{name} ({'x'.join(map(str, shape))})"
    if (math.prod(shape) if stored is None else stored) > MAX_ENTRIES:
        raise exceeded(what, f"{MAX_ENTRIES:,} stored entries")
    if stored is not None and max(shape) > MAX_DIMENSION:
        raise exceeded(what, f"{MAX_DIMENSION:,} rows or columns")


def too_deep() -> InputError:
    """Make the error for structs or lists within too many others."""
    return exceeded("the nesting", f"{MAX_NESTING} levels")


class Budget:
    """What the reading of one file has used so far."""

    def __init__(self) -> None:
        self._values = self._unpacked = self._kept = 0

    def visit(self, depth: int) -> None:
        """Pay for a variable or a field, which lies within `depth` others."""
        self._values += 1
        if self._values > MAX_VALUES:
            raise exceeded("the number of variables and fields", f"{MAX_VALUES:,}")
        if depth > MAX_NESTING:
            raise too_deep()

    def unpack(self, size: int) -> None:
        """Pay for so many bytes of decompressed data."""
        self._unpacked += size
        self._check_memory()

    def keep(self, name: str, shape: Sequence[int], stored: int | None = None) -> None:
        """Pay for a matrix in double precision."""
        check_shape(name, shape, stored)
        self._kept += 8 * math.prod(shape) if stored is None else 16 * stored + 8 * shape[1]
        self._check_memory()

    def _check_memory(self) -> None:
        if max(self._unpacked, self._kept) > MAX_MEMORY_BYTES:
            raise exceeded("the unpacked data", f"{MAX_MEMORY_BYTES // 2**20} MiB")
