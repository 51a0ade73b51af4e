"""Bounds on what a script may ask for. All lie well above COMPlib's needs."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy.sparse

from complib_data.matlab.errors import SAVE_INSTEAD, BudgetError, LimitError

MAX_FILE_BYTES = 16 * 2**20
MAX_TOKENS = 500_000  # a bracket of plain numbers counts as one
MAX_NESTING = 32
MAX_CALL_DEPTH = 8
MAX_ENTRIES = 25_000_000  # stored in one matrix
MAX_DIMENSION = 1_000_000
MAX_MEMORY_BYTES = 512 * 2**20
MAX_LOOP_STEPS = 100_000  # of all loops together
MAX_SKIPS_IN_LOOP = 2_000  # statements that one loop skips before it is given up
MAX_WORK = 20_000_000_000

# Work is counted in multiply-adds. These are rough prices of other things in that unit.
WORK_PER_ENTRY = 50
WORK_PER_STEP = 20_000
WORK_PER_SPARSE_RESULT = 500_000

_BYTES_PER_VALUE = 200


def exceeded(what: str, limit: int, unit: str = "", line: int | None = None) -> LimitError:
    """Make the error for a script that passes a limit."""
    return LimitError(
        f"{what} exceeds the reader's limit of {limit:,}{unit}. If that is intended: "
        f"{SAVE_INSTEAD}",
        line,
    )


def check_shape(rows: int, columns: int, *, stored: int | None = None) -> None:
    """Refuse a matrix before it is allocated. `stored` bounds the entries of a sparse one."""
    what = f"a {rows:.15g}x{columns:.15g} matrix"
    if (rows * columns if stored is None else stored) > MAX_ENTRIES:
        raise exceeded(what, MAX_ENTRIES, " stored entries")
    if max(rows, columns) > MAX_DIMENSION:
        raise exceeded(what, MAX_DIMENSION, " rows or columns")


class Budget:
    """The memory, loop steps and work that one script has used.

    Memory is that of the variables, plus every intermediate result of the current statement.
    """

    def __init__(self) -> None:
        self._work = 0
        self._loop_steps = 0
        self._extension = 0.25
        self._sizes: dict[object, int] = {}
        self._kept = 0
        self._intermediate = 0

    def spend(self, work: int) -> None:
        """Pay for work, before doing it."""
        if self._work + work > MAX_WORK:
            raise BudgetError(exceeded("the script's work", MAX_WORK, " operations").reason)
        self._work += work

    def owe(self, work: int) -> None:
        """Count work that cannot be refused; the next payment fails in its place."""
        self._work += work

    def loop(self, steps: int) -> None:
        """Pay for loop steps."""
        if self._loop_steps + steps > MAX_LOOP_STEPS:
            raise BudgetError(exceeded("the number of loop steps", MAX_LOOP_STEPS).reason)
        self._loop_steps += steps

    def extend(self) -> None:
        """Make room for what follows an abandoned loop. All extensions add up to half a budget."""
        self._work = min(self._work, round(MAX_WORK * (1 - self._extension)))
        self._loop_steps = min(self._loop_steps, round(MAX_LOOP_STEPS * (1 - self._extension)))
        self._extension /= 2

    @contextmanager
    def calling(self) -> Iterator[None]:
        """Go on counting this statement's intermediate results while it calls a function."""
        held = self._intermediate
        self._kept += held
        try:
            yield
        finally:
            self._kept -= held
            self._intermediate = held

    def start_statement(self) -> None:
        """Release the previous statement's intermediate results."""
        self._intermediate = 0
        self.spend(WORK_PER_STEP)

    def produce(self, value: object) -> None:
        """Pay for an intermediate result."""
        size = self.size(value)
        self._intermediate += size
        self.spend(size // 8 * WORK_PER_ENTRY)
        self._check_memory()

    def keep(self, key: object, value: object) -> None:
        """Count `value`, which ends a statement, in place of what was kept under `key`."""
        self.release(key)
        self._sizes[key] = self.size(value)
        self._kept += self._sizes[key]
        self._intermediate = 0
        self._check_memory()

    def release(self, key: object) -> None:
        """Stop counting what was kept under `key`."""
        self._kept -= self._sizes.pop(key, 0)

    def _check_memory(self) -> None:
        if self._kept + self._intermediate > MAX_MEMORY_BYTES:
            raise exceeded("the script's memory", MAX_MEMORY_BYTES // 2**20, " MiB")

    def size(self, value: object, depth: int = 0) -> int:
        """Estimate the bytes that a value takes."""
        if isinstance(value, np.ndarray):
            # A logical entry becomes a float as soon as it is used.
            return _BYTES_PER_VALUE + max(value.nbytes, 8 * value.size)
        if isinstance(value, scipy.sparse.csc_array):
            self.spend(WORK_PER_SPARSE_RESULT)
            return int(_BYTES_PER_VALUE + 16 * value.nnz + 8 * sum(value.shape))
        if isinstance(value, dict | list):
            if depth >= MAX_NESTING:
                raise exceeded("the nesting of structs and cells", MAX_NESTING, " levels")
            self.spend(WORK_PER_STEP * len(value))
            parts = value.values() if isinstance(value, dict) else value
            return _BYTES_PER_VALUE + sum(self.size(part, depth + 1) for part in parts)
        if isinstance(value, str):
            return _BYTES_PER_VALUE + 8 * len(value)
        return _BYTES_PER_VALUE + int(getattr(value, "nbytes", 0))
