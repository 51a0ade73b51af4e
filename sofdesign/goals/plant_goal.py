"""What the goals of `design` have in common: each is a figure of a closed loop's analysis."""

from __future__ import annotations

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, ClassVar, Self

import numpy as np

from sofdesign import goals
from sofdesign._base.arrays import Array, ComplexArray
from sofdesign._base.validation import check_positive
from sofdesign.analysis import Analysis, analyze
from sofdesign.analysis.stability_region import continuous_equivalent
from sofdesign.goals.goal import Check
from sofdesign.goals.proofs import Proof
from sofdesign.system.controller import Controller
from sofdesign.system.plant import Plant


class PlantGoal(ABC):
    """A `Goal` on a generalised plant."""

    _kinds: ClassVar[dict[str, type[PlantGoal]]] = {}

    def __init_subclass__(cls) -> None:
        PlantGoal._kinds[cls.__name__] = cls

    @staticmethod
    def kinds() -> dict[str, type[PlantGoal]]:
        """Return every subclass by name, those of all files in this folder included."""
        for module in pkgutil.iter_modules(goals.__path__):
            import_module(f"{goals.__name__}.{module.name}")
        return PlantGoal._kinds

    @abstractmethod
    def describe(self) -> str:
        """Return the name of the figure."""

    @abstractmethod
    def channel(self, plant: Plant) -> Plant:
        """Return the part of the plant whose closed loop the goal is about."""

    @abstractmethod
    def figure(self, loop: Analysis) -> float:
        """Return the value, given the analysis of that closed loop."""

    def value(self, plant: Plant, controller: Controller) -> float:
        return self.figure(analyze(self.channel(plant), controller.gain))

    def checks(self, plants: Sequence[Plant], controller: Controller) -> Iterator[Check]:
        yield from ()

    def prove(self, plant: Plant, controller: Controller) -> Proof | None:
        return None

    def to_dict(self) -> dict[str, Any]:
        return {"type": type(self).__name__, **vars(self)}

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> PlantGoal:
        """Return the goal that `to_dict` described; KeyError or TypeError if there is none."""
        arguments = dict(data)
        return PlantGoal.kinds()[arguments.pop("type")](**arguments)


@dataclass(frozen=True)
class PoleBound(PlantGoal):
    """A limit on a figure of every closed-loop pole, those of weights aside.

    In discrete time the poles are s = log(z)/dt. A subclass gives `of_poles` and the names.
    """

    limit: float

    #: The argument of `design`, the figure in words, and whether the limit is "<=" or ">=".
    keyword: ClassVar[str]
    name: ClassVar[str]
    relation: ClassVar[str] = "<="
    #: Whether the least stable poles, all that the sparse analysis finds, are too few to judge it.
    needs_all_poles: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_positive(self.keyword, self.limit)

    @abstractmethod
    def of_poles(self, s: ComplexArray) -> Array:
        """Return the figure of each pole, in the user's terms."""

    @property
    def sign(self) -> int:
        """1 or −1, so that the figure times the sign is lower for a better loop."""
        return 1 if self.relation == "<=" else -1

    def describe(self) -> str:
        return self.name

    def channel(self, plant: Plant) -> Plant:
        return plant.without_weights()

    def figure(self, loop: Analysis) -> float:
        return float(np.max(self.sign * self.of_poles(continuous_equivalent(loop.poles, loop.dt))))

    def checks(self, plants: Sequence[Plant], controller: Controller) -> Iterator[Check]:
        yield self.check_of([analyze(self.channel(plant), controller.gain) for plant in plants])

    def check_of(self, loops: Sequence[Analysis]) -> Check:
        """Return the verdict, given the analysis of each plant's `channel`."""
        return Check(self.name, self.sign * max(map(self.figure, loops)), self.relation, self.limit)

    def violated_by(self, s: ComplexArray) -> Any:
        """Mark the poles that miss the limit by more than rounding."""
        return self.sign * (self.of_poles(s) - self.limit) > 1e-10 * self.limit

    def tightened(self, fraction: float) -> Self:
        """Return the goal with its limit moved inwards."""
        return replace(self, limit=self.limit * (1 - self.sign * fraction))
