"""What a closed loop must achieve, and the check that it does."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.analysis import Analysis, analyze
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant

#: Signals by name or index; None stands for all of them.
Selection: TypeAlias = str | int | Sequence[str | int] | None

NORMS = {"h2": "H2 norm", "hinf": "H-infinity norm"}


@dataclass(frozen=True)
class NormBound:
    """A hard bound on the norm of one channel of the closed loop, for every plant.

    Parameters
    ----------
    norm : {"h2", "hinf"}
    limit : float
    inputs, outputs : str, int or sequence of them, optional
        The disturbances w and the performance outputs z of the channel, by name or by index from
        0. The name ``e`` also stands for ``e[0]``, ``e[1]``, ... All of them by default.

    Examples
    --------
    >>> print(NormBound("hinf", 2, inputs="noise", outputs="force").name)
    H-infinity norm from noise to force
    """

    norm: str
    limit: float
    _: KW_ONLY
    inputs: Selection = None
    outputs: Selection = None

    def __post_init__(self) -> None:
        if not isinstance(self.norm, str) or self.norm not in NORMS:
            raise InputError(f"unknown norm {self.norm!r} in a bound: choose from h2, hinf")
        check_positive("the limit of a norm", self.limit)

    @property
    def name(self) -> str:
        """The norm and its channel, in words."""
        return subject(self.norm, self.inputs, self.outputs)


class Check(NamedTuple):
    """A requirement, and what the design achieves on the plant for which it does worst.

    Attributes
    ----------
    name : str
    value : float
    relation : {"<=", ">=", "<"}
    limit : float
    """

    name: str
    value: float
    relation: str
    limit: float

    @property
    def met(self) -> bool:
        """Whether the requirement holds, with no tolerance."""
        if self.value == self.limit:
            return self.relation != "<"
        return self.value > self.limit if self.relation == ">=" else self.value < self.limit

    def __str__(self) -> str:
        digits = 6 if self.met or f"{self.value:.6g}" != f"{self.limit:.6g}" else 17
        verb = "required" if self.met else "but must be"
        return f"{self.name} is {self.value:.{digits}g}, {verb} {self.relation} {self.limit:g}"


@dataclass(frozen=True)
class Specification:
    """The channel whose norm is minimised, and the requirements on the closed loop."""

    inputs: Selection = None
    outputs: Selection = None
    bounds: tuple[NormBound, ...] = ()
    min_decay: float | None = None
    min_damping: float | None = None

    def __post_init__(self) -> None:
        if self.min_decay is not None:
            check_positive("min_decay", self.min_decay)
        if self.min_damping is not None:
            check_positive("min_damping", self.min_damping, below=1)

    def checks(
        self, plants: Sequence[Plant], gain: Array, analyses: Sequence[Analysis]
    ) -> Iterator[Check]:
        """Check every requirement, given an analysis of each plant's poles under the gain."""
        for bound in self.bounds:
            loops = (analyze(channel(p, bound.inputs, bound.outputs), gain) for p in plants)
            worst = max(getattr(loop, bound.norm) for loop in loops)
            yield Check(bound.name, worst, "<=", bound.limit)
        if self.min_decay is None and self.min_damping is None:
            return
        analyses = [
            analyze(plant.without_weights(), gain) if plant.weight_states else analysis
            for plant, analysis in zip(plants, analyses, strict=True)
        ]
        if self.min_decay is not None:
            yield Check("decay rate", -max(a.abscissa for a in analyses), ">=", self.min_decay)
        if self.min_damping is not None:
            least = min(float(a.damping.min()) for a in analyses)
            yield Check("damping ratio", least, ">=", self.min_damping)


def check_positive(name: str, value: Any, below: float = math.inf) -> None:
    """Refuse anything but a number between 0 and `below`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < below:
        wanted = "a positive number" + (f" below {below:g}" if below < math.inf else "")
        raise InputError(f"{name} must be {wanted}, not {value!r}")


def as_limit(name: str, value: Any) -> float:
    """Return a positive limit; None, like infinity, sets none."""
    if value is None or (isinstance(value, float) and value == math.inf):
        return math.inf
    check_positive(name, value)
    return float(value)


def channel(plant: Plant, inputs: Selection, outputs: Selection) -> Plant:
    """Return the plant with only the chosen disturbances and performance outputs."""
    if inputs is None and outputs is None:
        return plant
    names = plant.signals
    w, z = indices(inputs, names.w, "disturbance"), indices(outputs, names.z, "performance output")
    return plant.replace(
        B1=plant.B1[:, w],
        C1=plant.C1[z],
        D11=plant.D11[z][:, w],
        D12=plant.D12[z],
        D21=plant.D21[:, w],
        signals=names._replace(w=tuple(names.w[i] for i in w), z=tuple(names.z[i] for i in z)),
    )


def objective_value(objective: str, loop: Analysis) -> float:
    """Return what an objective measures on a loop: its norm, or else the abscissa."""
    return float(getattr(loop, objective if objective in NORMS else "abscissa"))


def subject(objective: str, inputs: Selection, outputs: Selection) -> str:
    """Return what an objective measures, in words."""
    return NORMS.get(objective, "abscissa") + _channel_name(inputs, outputs)


def _channel_name(inputs: Selection, outputs: Selection) -> str:
    """Return words such as " from d to z[0], z[1]"; none for the whole loop."""
    if inputs is None and outputs is None:
        return ""

    def words(selection: Selection, letter: str) -> str:
        items = [letter] if selection is None else _items(selection)
        return ", ".join(item if isinstance(item, str) else f"{letter}[{item}]" for item in items)

    return f" from {words(inputs, 'w')} to {words(outputs, 'z')}"


def indices(selection: Selection, names: Sequence[str], kind: str) -> list[int]:
    """Return the positions among `names` of the selected signals."""
    if selection is None:
        return list(range(len(names)))
    found: list[int] = []
    for item in _items(selection):
        if isinstance(item, str):
            matches = [i for i, name in enumerate(names) if item in (name, name.partition("[")[0])]
        else:
            is_index = isinstance(item, Integral) and not isinstance(item, bool)
            matches = [int(item)] if is_index and 0 <= int(item) < len(names) else []
        if not matches:
            listed = ", ".join(f"{i}: {name}" for i, name in enumerate(names[:12])) or "none"
            more = ", ..." * (len(names) > 12)
            raise InputError(f"the plant has no {kind} {item!r}; it has {listed}{more}")
        found += matches
    if not found or len(set(found)) < len(found):
        raise InputError(f"a channel needs at least one {kind}, each once, not {selection!r}")
    return found


def _items(selection: Any) -> list[Any]:
    several = isinstance(selection, list | tuple | range | np.ndarray)
    return list(selection) if several else [selection]
