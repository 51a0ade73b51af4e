"""What the readers of all formats give."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Variables: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Unsupported:
    """Stands for a value that was not read. It is an error only to whoever needs that value."""

    what: str
    remedy: str = "store it as a plain numeric matrix"

    def __str__(self) -> str:
        return f"{self.what}: {self.remedy}"


@dataclass(frozen=True)
class SavedObject(Unsupported):
    """An instance of a class of MATLAB or Octave, which is no matrix but may be a model.

    `reference` is its address in the file's store of objects. `properties` are those that define
    an ``ss``, ``tf`` or ``zpk``, once they have been read, under the names that MATLAB gives them.
    """

    class_name: str = ""
    reference: Any = field(default=None, compare=False)
    properties: Variables | None = field(default=None, compare=False)


CELLS = Unsupported("a cell array", "save the matrices in it as variables of their own")
STRUCT_ARRAY = Unsupported("an array of structs", "save one of its elements, as in `P = P(1)`")
TEXT_ARRAY = Unsupported("text in several lines")


def matlab_object(class_name: str, reference: Any = None) -> SavedObject:
    """An object whose properties have not been read."""
    return SavedObject(
        f"a MATLAB {class_name} object",
        "get the matrices in MATLAB with `[A, B, C, D, Ts] = ssdata(sys)` and store them with "
        "`save plant.mat A B C D Ts -v7`",
        class_name,
        reference,
    )


def as_floats(array: NDArray[Any]) -> NDArray[Any]:
    """Integers, logicals and single precision become double precision."""
    return np.asarray(array, complex if array.dtype.kind == "c" else float)


def compressed_columns(
    entries: NDArray[Any], rows: NDArray[Any], starts: NDArray[Any], shape: tuple[int, ...]
) -> scipy.sparse.csc_array:
    """Build a sparse matrix, and check its indices, which SciPy would trust."""
    rows, starts = rows.astype(np.int64), starts.astype(np.int64)
    if (np.diff(starts) < 0).any():
        raise ValueError("the columns of a sparse matrix are out of order")
    matrix = scipy.sparse.csc_array((entries[: starts[-1]], rows[: starts[-1]], starts), shape)
    matrix.check_format(full_check=True)
    return matrix
