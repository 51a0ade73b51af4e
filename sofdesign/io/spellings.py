"""The names under which files give the parts of a plant."""

import re
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from complib_data.matlab.workspace import Unknown
from sofdesign.errors import InputError
from sofdesign.io.values import Unsupported

SPELLINGS = {
    "A": ("A",),
    "B": ("B",),
    "C": ("C",),
    "D": ("D",),
    "E": ("E",),
    "B1": ("B1", "Bw"),
    "B2": ("B2", "Bu"),
    "C1": ("C1", "Cz"),
    "C2": ("C2", "Cy"),
    "D11": ("D11", "Dzw"),
    "D12": ("D12", "Dzu"),
    "D21": ("D21", "Dyw"),
    "D22": ("D22", "Dyu"),
    "dt": ("dt", "Ts"),
    "nmeas": ("nmeas",),
    "ncon": ("ncon",),
}
# Names that give only one of a feedthrough's two signals, with the blocks that they may mean.
HALF_NAMED = {"dz": "D11 D12", "dw": "D11 D21", "du": "D12 D22", "dy": "D21 D22"}
_ROLES = {spelling.lower(): role for role, group in SPELLINGS.items() for spelling in group}
_SAMPLE_TIME = re.compile(r"dt|ts|ts(am|amp|ample|ampling)|samp(le|ling)?(time|period|interval)")

IF_UNKNOWN = (
    "Define it in a way that the reader evaluates, or run the script in MATLAB or Octave and "
    "store the result with `save plant.mat -v7`"
)


class Part(NamedTuple):
    """A variable, under the name that the file gives it."""

    name: str
    value: Any


Parts = dict[str, Part]


def bare(name: str) -> str:
    """A name without what does not count: letter case, underscores and surrounding space."""
    return name.strip().lower().replace("_", "")


def role_of(name: str) -> str | None:
    """The part of a plant that a name spells, if any."""
    return _ROLES.get(bare(name))


def is_sample_time(name: str) -> bool:
    """Whether a name is one of those given to a sample time."""
    return _SAMPLE_TIME.fullmatch(bare(name).replace(" ", "")) is not None


def could_be_part(name: str, *, with_suffix: bool) -> bool:
    """Whether a name may be that of a part."""
    suffixed = with_suffix and re.fullmatch(r"[A-E]\w*|[a-e](_\w*|\w?)", name)
    return bool(role_of(name) or is_sample_time(name) or suffixed)


def usable(part: Part) -> Part:
    """Insist that a part was read or evaluated."""
    if isinstance(part.value, Unsupported):
        raise InputError(f"{part.name} is {part.value}")
    if isinstance(part.value, Unknown):
        raise InputError(f"{part.name} is {part.value}. {IF_UNKNOWN}")
    return part


def is_numeric(value: Any) -> bool:
    """Whether a value is an array, dense or sparse."""
    return isinstance(value, np.ndarray) or scipy.sparse.issparse(value)


def is_array(value: Any) -> bool:
    """Whether a value is an array, and not just one number."""
    return is_numeric(value) and any(length != 1 for length in value.shape)


def is_scalar(value: Any) -> bool:
    """Whether a value is one number."""
    return is_numeric(value) and not is_array(value)


def is_square(value: Any) -> bool:
    """Whether a value is a number, or a square matrix that is not empty."""
    return is_scalar(value) or (
        is_numeric(value) and value.ndim == 2 and value.shape[0] == value.shape[1] > 0
    )


def equal(first: Any, second: Any) -> bool:
    """Whether two values are arrays with the same entries. A vector may be flat, or upright."""
    if not (is_numeric(first) and is_numeric(second)):
        return first is second
    if not (scipy.sparse.issparse(first) or scipy.sparse.issparse(second)):
        return bool(np.array_equal(first.squeeze(), second.squeeze()))
    return bool(
        first.shape == second.shape
        and (scipy.sparse.csr_array(first) != scipy.sparse.csr_array(second)).nnz == 0
    )
