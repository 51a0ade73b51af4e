"""The blocks of a `Series` controller, each with physical parameters."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.errors import InputError
from sofdesign.system.loops import Rational, as_loop_model, model_from_dict

#: None is tuned, a number is fixed, and (lower, upper) is tuned between limits; one may be None.
Parameter: TypeAlias = float | tuple[float | None, float | None] | None


class Surroundings(NamedTuple):
    """What a block's first guess rests on: the crossover, and a resonance of the plant."""

    crossover: float
    resonance: float
    height: float  # of the resonance over its neighbourhood


@dataclass(frozen=True, eq=False, kw_only=True)
class Block(ABC):
    """A factor of a controller. Frequencies are in radians per unit of time.

    Each parameter is tuned if it is left out, fixed if it is a number, and tuned between limits
    if it is a pair (lower, upper). The `name` is the block's key in ``result.blocks``.
    """

    name: str | None = None

    #: The parameters, each with the limits that hold unless others are given.
    RANGES: ClassVar[Mapping[str, tuple[float, float]]] = {}

    def __post_init__(self) -> None:
        for key in self.RANGES:
            self.limits(key)

    def limits(self, key: str) -> tuple[float, float]:
        """Return the range of a parameter; both ends are the same if it is fixed."""
        given, default = getattr(self, key), self.RANGES[key]
        ends = [*given] if isinstance(given, list | tuple) else [given, given]
        label, positive = f"{key} of {type(self).__name__}", default[0] >= 0
        if len(ends) != 2 or not all(end is None or isinstance(end, Real) for end in ends):
            raise InputError(f"the {label} must be a number or (lower, upper), not {given!r}")
        low, high = (
            float(own if end is None else end) for end, own in zip(ends, default, strict=True)
        )
        if not low <= high or low == math.inf:
            raise InputError(f"the range of the {label} is empty: from {low:g} to {high:g}")
        if positive and (low < 0 or high <= 0):
            raise InputError(f"the {label} must be positive, not {given!r}")
        return low, high

    @abstractmethod
    def matrices(self, **values: float) -> Array:
        """Return [[A, B], [C, D]] in continuous time."""

    def guess(self, near: Surroundings) -> dict[str, float]:
        """Return typical values of the parameters."""
        return {}

    def to_dict(self) -> dict[str, Any]:
        """Return the class under "type", and the arguments."""
        return {
            "type": type(self).__name__,
            **{f.name: getattr(self, f.name) for f in fields(self)},
        }


@dataclass(frozen=True, eq=False)
class Gain(Block):
    """The factor k, of either sign."""

    k: Parameter = None
    RANGES: ClassVar = {"k": (-math.inf, math.inf)}

    def matrices(self, **values: float) -> Array:
        return np.array([[values["k"]]])

    def guess(self, near: Surroundings) -> dict[str, float]:
        return {"k": 1.0}


@dataclass(frozen=True, eq=False)
class Integrator(Block):
    """The factor 1/s."""

    def matrices(self, **values: float) -> Array:
        return np.array([[0.0, 1], [1, 0]])


@dataclass(frozen=True, eq=False)
class PI(Block):
    """The factor 1 + ω/s, which integrates below the `frequency` ω."""

    frequency: Parameter = None
    RANGES: ClassVar = {"frequency": (0, math.inf)}

    def matrices(self, **values: float) -> Array:
        return np.array([[0, values["frequency"]], [1, 1]])

    def guess(self, near: Surroundings) -> dict[str, float]:
        return {"frequency": near.crossover / 5}


@dataclass(frozen=True, eq=False)
class Lead(Block):
    """(1 + √r s/ω)/(1 + s/(√r ω)): most phase at the `frequency` ω, and a gain from 1 up to r.

    The `ratio` r lies between 1 and 1000, unless other limits are given.
    """

    frequency: Parameter = None
    ratio: Parameter = None
    RANGES: ClassVar = {"frequency": (0, math.inf), "ratio": (1, 1000)}

    def matrices(self, **values: float) -> Array:
        r = values["ratio"]
        pole = values["frequency"] * math.sqrt(r)
        return np.array([[-pole, pole], [1 - r, r]])

    def guess(self, near: Surroundings) -> dict[str, float]:
        return {"frequency": near.crossover, "ratio": 8}


@dataclass(frozen=True, eq=False)
class Lag(Block):
    """(s + √r ω)/(s + ω/√r): most lag at the `frequency` ω, and a gain from r down to 1.

    The `ratio` r lies between 1 and 1000, unless other limits are given.
    """

    frequency: Parameter = None
    ratio: Parameter = None
    RANGES: ClassVar = Lead.RANGES

    def matrices(self, **values: float) -> Array:
        r = values["ratio"]
        pole = values["frequency"] / math.sqrt(r)
        return np.array([[-pole, pole], [r - 1, 1]])

    def guess(self, near: Surroundings) -> dict[str, float]:
        return {"frequency": near.crossover / 15, "ratio": 8}


@dataclass(frozen=True, eq=False)
class Notch(Block):
    """(s² + 2 d ζ ω s + ω²)/(s² + 2 ζ ω s + ω²), whose gain at the `frequency` ω is the `depth` d.

    Unless other limits are given, d lies between 0.001 and 1, and the `width` ζ between 0.01 and 2.
    """

    frequency: Parameter = None
    depth: Parameter = None
    width: Parameter = None
    RANGES: ClassVar = {"frequency": (0, math.inf), "depth": (0.001, 1), "width": (0.01, 2)}

    def matrices(self, **values: float) -> Array:
        w, b = values["frequency"], 2 * values["width"]
        return np.array([[0, w, 0], [-w, -b * w, w], [0, b * (values["depth"] - 1), 1]])

    def guess(self, near: Surroundings) -> dict[str, float]:
        return {"frequency": near.resonance, "depth": min(1 / near.height, 0.5), "width": 0.4}


@dataclass(frozen=True, eq=False)
class LowPass(Block):
    """ω/(s + ω) for the `frequency` ω; or with ``order=2``, ω²/(s² + √2 ω s + ω²)."""

    frequency: Parameter = None
    order: int = 1
    RANGES: ClassVar = {"frequency": (0, math.inf)}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order not in (1, 2):
            raise InputError(f"the order of LowPass must be 1 or 2, not {self.order!r}")

    def matrices(self, **values: float) -> Array:
        w = values["frequency"]
        if self.order == 1:
            return np.array([[-w, w], [1, 0]])
        return np.array([[0, w, 0], [-w, -math.sqrt(2) * w, w], [1, 0, 0]])

    def guess(self, near: Surroundings) -> dict[str, float]:
        return {"frequency": 8 * self.order * near.crossover}


@dataclass(frozen=True, eq=False)
class Fixed(Block):
    """A proper python-control `system` with one input and one output, which is not tuned."""

    system: Any

    def __post_init__(self) -> None:
        described = isinstance(self.system, Mapping)
        G = model_from_dict(self.system) if described else as_loop_model(self.system, "Fixed")
        if not isinstance(G, Rational) or (G.nu, G.ny) != (1, 1):
            raise InputError(f"Fixed takes a rational system for one loop, not {G.describe()}")
        vars(self)["system"] = G

    def matrices(self, **values: float) -> Array:
        """Return [[A, B], [C, D]] in the system's own time base."""
        return np.block([[self.system.A, self.system.B], [self.system.C, self.system.D]])

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "system": self.system.to_dict()}
