"""What the design asks of a structure, once it has been fitted to a plant."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.errors import InputError
from sofdesign.goals.goal import Check
from sofdesign.structures.gains import Gains, Limits


class Family(NamedTuple):
    """The gains of a structure, their bounds, and the scales of their rows and columns."""

    gains: Gains
    limits: Limits | None
    u: Array
    y: Array


class Form(Protocol):
    """A structure with the sizes and the sampling period of a plant."""

    @property
    def order(self) -> int:
        """The number of the controller's states."""

    @property
    def stable(self) -> bool:
        """Whether the controller must be stable by itself."""

    def family(self, u: Array, y: Array, rate: float) -> Family:
        """Return the admissible gains, given the plant's scales and typical rate."""

    def conformed(self, gain: Array) -> Array:
        """Return the gain if it has this structure, or else a similar one that has."""

    def checks(self, gain: Array) -> Iterator[Check]:
        """Check the bounds on a gain of this structure."""


def entries(name: str, value: Any) -> Array:
    """Return real numbers as an array, in which NaN and infinity have a meaning."""
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(f"{name} is ragged: its rows differ in length") from None
    if array.dtype.kind not in "iuf":
        raise InputError(
            f"{name} must hold real numbers, with NaN where an entry is free, not {value!r:.60}"
        )
    return array.astype(float)


def shaped(name: str, array: Array, shape: tuple[int, int], why: str) -> Array:
    """Return a matrix of the shape; a scalar fills it, and a flat vector may be its one row."""
    if array.ndim == 0:
        return np.full(shape, array)
    if array.shape == shape or (array.ndim == 1 and 1 in shape and array.size == max(shape)):
        return array.reshape(shape)
    found = "x".join(map(str, array.shape))
    raise InputError(f"{name} must be {shape[0]}x{shape[1]} ({why}), but has shape {found}")


def linear_limits(gains: Gains, rows: list[tuple[Array, float, float]]) -> tuple[Array, Array]:
    """Scale the bounds lower ≤ ⟨normal, F⟩ ≤ upper, and state them as normals · vec(F) ≤ levels."""
    normals, levels = [], []
    for normal, lower, upper in rows:
        natural = np.linalg.norm(gains.pull_back(normal))
        for sign, bound in (-1, lower), (1, upper):
            if natural and np.isfinite(bound):
                unit = min(abs(bound) or natural, upper - lower)
                normals.append(sign * normal.ravel() / unit)
                levels.append(sign * bound / unit)
    return np.reshape(normals, (-1, gains.offset.size)), np.array(levels)


def range_checks(name: str, values: Array, lower: Array, upper: Array) -> Iterator[Check]:
    """Check each side of lower ≤ values ≤ upper, at the entry that has the least room."""
    for relation, limits, room in (">=", lower, values - lower), ("<=", upper, upper - values):
        if np.isfinite(limits).any():
            at = np.unravel_index(room.argmin(), room.shape)
            label = name if values.size == 1 else f"{name}[{', '.join(map(str, at))}]"
            yield Check(label, float(values[at]), relation, float(limits[at]))
