"""Controllers with fixed entries and bounds, of any order."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign._base.validation import as_limit
from sofdesign.analysis import Analysis
from sofdesign.errors import InputError
from sofdesign.goals.goal import Check
from sofdesign.structures.form import Family, entries, linear_limits, range_checks, shaped
from sofdesign.structures.gains import Gains, Limits
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import System


@dataclass(frozen=True, eq=False)
class Structure:
    """Fixed entries and bounds for the gain F, or [[Ak, Bk], [Ck, Dk]] if there are states.

    Parameters
    ----------
    pattern : array_like, optional
        Shaped like the gain: NaN where an entry is free, a number where it is fixed.
    lower, upper : float or array_like, optional
        Bounds on the entries: one number for all free ones, or an array shaped like the gain.
        NaN or infinity sets no bound.
    max_gain : float, optional
        A bound on the largest singular value of the gain.
    stable : bool
        Whether the controller must be stable by itself.

    Examples
    --------
    >>> decentralised = Structure([[np.nan, 0], [0, np.nan]], lower=-10, upper=0)
    """

    pattern: Any = math.nan
    _: KW_ONLY
    lower: Any = -math.inf
    upper: Any = math.inf
    max_gain: float | None = None
    stable: bool = False


@dataclass(frozen=True, eq=False)
class Pattern:
    """A `Structure` fitted to a plant; see `Form` for its methods."""

    fixed: Array
    lower: Array
    upper: Array
    max_gain: float
    stable: bool
    order: int
    dt: float

    @classmethod
    def of(cls, structure: Structure, plant: Plant, order: int | None, default: int = 0) -> Pattern:
        """Check the structure. With no `order` its arrays give one, or else the `default` holds."""
        given = {
            "the structure": structure.pattern,
            "lower": structure.lower,
            "upper": structure.upper,
        }
        arrays = {name: entries(name, math.nan if v is None else v) for name, v in given.items()}
        if order is None:
            rows = (len(array) for array in arrays.values() if array.ndim == 2)
            order = max(next(rows, plant.nu + default) - plant.nu, 0)
        why = "controls by measurements" + f", each plus the order {order}" * (order > 0)
        shape = plant.nu + order, plant.ny + order
        fixed, lower, upper = (shaped(name, array, shape, why) for name, array in arrays.items())
        if np.isinf(fixed).any():
            raise InputError("the structure has an infinite entry; NaN marks a free one")
        for bound, array, none in (lower, "lower", -math.inf), (upper, "upper", math.inf):
            bound[np.isnan(bound) | (~np.isnan(fixed) & (arrays[array].ndim == 0))] = none
        empty = (lower > upper) | (fixed < lower) | (fixed > upper)
        for i, j in np.argwhere(empty | np.isposinf(lower) | np.isneginf(upper)):
            value = "" if np.isnan(fixed[i, j]) else f" and equal {fixed[i, j]:g}"
            raise InputError(
                f"entry [{i}, {j}] of the gain cannot lie between lower = {lower[i, j]:g} and "
                f"upper = {upper[i, j]:g}{value}"
            )
        fixed = np.where(lower == upper, lower, fixed)
        max_gain = as_limit("max_gain", structure.max_gain)
        return cls(fixed, lower, upper, max_gain, bool(structure.stable), order, plant.dt)

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite([self.lower, self.upper]).any()) or self.max_gain < math.inf

    def reduced(self) -> Pattern:
        """Return the pattern without the controller's last state."""
        k = self.order - 1
        fixed, lower, upper = (
            np.delete(np.delete(M, k, 0), k, 1) for M in (self.fixed, self.lower, self.upper)
        )
        return replace(self, fixed=fixed, lower=lower, upper=upper, order=k)

    def padded(self, gain: Array, rate: float) -> Array:
        """Add states that decay at the `rate`, and do nothing unless the pattern forces them to."""
        for k in range(self.order + len(gain) - len(self.fixed), self.order):
            gain = np.insert(np.insert(gain, k, 0, axis=0), k, 0, axis=1)
            pole = math.exp(-rate * self.dt) if self.dt else -rate
            pole = np.clip(pole, -0.99 * self.max_gain, 0.99 * self.max_gain)
            gain[k, k] = np.clip(pole, self.lower[k, k], self.upper[k, k])
        return self.conformed(gain)

    def conformed(self, gain: Array) -> Array:
        return np.where(np.isnan(self.fixed), gain, self.fixed)

    def family(self, u: Array, y: Array, rate: float) -> Family:
        free = np.isnan(self.fixed)
        centre = self.padded(np.zeros((len(u), len(y))), rate)
        u, y = self._with_states(u, y, rate)
        sizes = np.outer(u, y)
        gains = Gains(centre.clip(self.lower, self.upper), np.diag(sizes.ravel())[:, free.ravel()])
        if not self.bounded:
            return Family(gains, None, u, y)
        rows = zip(np.eye(free.size), self.lower.flat, self.upper.flat, strict=True)
        return Family(gains, Limits(*linear_limits(gains, list(rows)), self.max_gain), u, y)

    def _with_states(self, u: Array, y: Array, rate: float) -> tuple[Array, Array]:
        """Extend the scales to the states, whose units are arbitrary unless Bk or Ck sets them."""
        k, fixed = self.order, np.abs(np.nan_to_num(self.fixed))
        speed = -math.expm1(-rate * self.dt) if self.dt else rate
        into, out_of = (fixed[:k, k:] / y).max(axis=1), (fixed[k:, :k].T / u).max(axis=1)
        even = math.sqrt(speed * np.exp(np.log(u).mean() - np.log(y).mean()))
        states = [b or (speed / c if c else even) for b, c in zip(into, out_of, strict=True)]
        return np.r_[states, u], np.r_[speed / np.array(states), y]

    def checks(self, gain: Array) -> Iterator[Check]:
        yield from range_checks("gain", gain, self.lower, self.upper)
        if self.max_gain < math.inf:
            yield Check("size of the gain", float(np.linalg.norm(gain, 2)), "<=", self.max_gain)
        if self.stable and (k := self.order):
            alone = System(gain[:k, :k], gain[:k, k:], gain[k:, :k], gain[k:, k:], self.dt)
            yield Check("abscissa of the controller", Analysis(alone).abscissa, "<", 0)
