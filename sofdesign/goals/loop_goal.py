"""What the goals of loop tuning have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache, partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from sofdesign import goals
from sofdesign.analysis.loops import MAPS, Loop, close
from sofdesign.analysis.loops.loop import ControllerKey
from sofdesign.analysis.worst_case import WorstCase, local_worst_cases
from sofdesign.errors import InputError
from sofdesign.goals.goal import Check
from sofdesign.goals.proofs import Proof, prove
from sofdesign.goals.weights import Weight
from sofdesign.system.channels import Selection, indices
from sofdesign.system.loops import LoopModel, as_loop_model
from sofdesign.system.plant import Plant
from sofdesign.system.uncertain import Uncertain

NOMINAL = " on the nominal model"


class Figure(NamedTuple):
    """One demand of a goal on one loop: in the user's units, and as a ratio that is met up to 1."""

    check: Check
    ratio: float


def at_most(name: str, value: float, limit: float) -> Figure:
    """Return the figure of an upper limit."""
    return Figure(Check(name, float(value), "<=", limit), float(value) / limit)


def at_least(name: str, value: float, limit: float) -> Figure:
    """Return the figure of a positive lower limit."""
    return Figure(Check(name, float(value), ">=", limit), limit / value if value > 0 else math.inf)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LoopGoal(ABC):
    """A goal for the loop u = K (r − y). Its value is lower for a better loop, and met up to 1.

    Parameters
    ----------
    models : "nominal", int or sequence of int, optional
        The models that the goal applies to; all by default. In a list they are counted from 0,
        and the first is the nominal one.
    """

    models: str | int | Sequence[int] | None = None

    NORM = "hinf"

    def __post_init__(self) -> None:
        chosen = self._chosen()
        if not chosen or not all(isinstance(i, Integral) and int(i) >= 0 for i in chosen):
            raise InputError(
                f'models must be "nominal", or positions in the list of models, not {self.models!r}'
            )

    def _chosen(self) -> list[Any]:
        if self.models is None or (isinstance(self.models, str) and self.models == "nominal"):
            return [0]
        return [*np.ravel(np.asarray(self.models, dtype=object))]

    def _measure(self) -> tuple[str, float] | None:
        """Return a name and a limit, if the value is one figure over its limit."""
        return None

    def _words(self) -> str:
        """Return the demands in words."""
        name, limit = self._measure() or (type(self).__name__, 1)
        return f"{name} <= {limit:g}"

    @abstractmethod
    def _figures(self, loop: Loop) -> list[Figure]:
        """Return the same demands for every loop; each ratio is infinite for an unstable one."""

    @abstractmethod
    def validate(self, model: LoopModel) -> None:
        """Raise an `InputError` with the reason if the goal cannot be judged on this model."""

    def describe(self) -> str:
        """Return the goal in words."""
        return self._words() + self._scope()

    def objective(self) -> str:
        """Return in words what the value is, for a goal that is minimised."""
        if (measure := self._measure()) is None:
            return f"{self._words()}, as a ratio{self._scope()}"
        name, limit = measure
        return name + f" over {limit:g}" * (limit != 1) + self._scope()

    def _scope(self) -> str:
        if self.models is None or isinstance(self.models, str):
            return NOMINAL * bool(self.models)
        chosen = self._chosen()
        return f" on model{'s' * (len(chosen) > 1)} {', '.join(map(str, chosen))}"

    def figures(self, plant: Any, controller: Any) -> list[Figure]:
        """Return each demand of the goal on one model."""
        loop = close(plant, controller)
        self.validate(loop.G)
        return loop.remembered(self, lambda: self._figures(loop))

    def value(self, plant: Any, controller: Any) -> float:
        """Return the largest ratio of a figure to its limit, on one model; inf if unstable."""
        return max(figure.ratio for figure in self.figures(plant, controller))

    def select(self, plants: Any) -> list[LoopModel] | Uncertain:
        """Return those of a model, a list of models or an `Uncertain` that the goal applies to."""
        if isinstance(plants, Uncertain):
            if self.models is not None and not isinstance(self.models, str):
                raise InputError(
                    f"{self!r} chooses models by position, which needs a list of models; "
                    'of an Uncertain it can choose models="nominal"'
                )
            return plants if self.models is None else [as_loop_model(plants.nominal)]
        listed = plants if isinstance(plants, list | tuple) else [plants]
        if self.models is None:
            return [as_loop_model(plant) for plant in listed]
        if (last := max(self._chosen())) >= len(listed):
            raise InputError(f"{self!r} names model {last}, but the last is {len(listed) - 1}")
        return [as_loop_model(listed[i]) for i in self._chosen()]

    def worst_cases(self, plants: Any, controller: Any) -> list[WorstCase]:
        """Return the value on each chosen model, or at each local maximum over a box; worst first.

        A worst case over an `Uncertain` is found by search, and is not proved.
        """
        found = (case for cases in self._worst_by_figure(plants, controller) for case in cases)
        once = {id(case.model): case for case in found}.values()
        cases = [case._replace(value=self.value(case.model, controller)) for case in once]
        return sorted(cases, key=lambda case: -case.value)

    def checks(self, plants: Any, controller: Any) -> Iterator[Check]:
        """Yield each demand, on the model for which it does worst."""
        return (check for check, _ in self.located_checks(plants, controller))

    def located_checks(self, plants: Any, controller: Any) -> Iterator[tuple[Check, WorstCase]]:
        """Yield each of `checks` with the model on which it was found."""
        for i, (worst, *_) in enumerate(self._worst_by_figure(plants, controller)):
            check = self.figures(worst.model, controller)[i].check
            yield check._replace(name=check.name + self._scope()), worst

    def _worst_by_figure(self, plants: Any, controller: Any) -> list[list[WorstCase]]:
        chosen, K = self.select(plants), ControllerKey.of(controller)
        if isinstance(chosen, Uncertain):
            return _searched(self, chosen, K)
        cases = (
            [WorstCase(f.ratio, model, {}) for f in self.figures(model, K)] for model in chosen
        )
        return [sorted(one, key=lambda case: -case.value) for one in zip(*cases, strict=True)]

    def generalised_plant(self, model: LoopModel) -> Plant | None:
        """Return a plant whose `NORM` under u = +K e is the value, if there is one."""
        return None

    def prove(self, plant: Any, controller: Any, level: float | None = None) -> Proof | None:
        """Prove that the value is below the level, or else just above what it is.

        The proof is about `generalised_plant`; without that plant there is none.
        """
        loop = close(plant, controller)
        if (weighted := self.generalised_plant(loop.G)) is None:
            return None
        subject = (self._measure() or (self._words(),))[0]
        return prove(weighted, loop.gain, self.NORM, (None, None), subject, level)

    def to_dict(self) -> dict[str, Any]:
        """Return the class under "type" and the arguments as plain data, for `goal_from_dict`."""
        arguments = {field.name: _plain(getattr(self, field.name)) for field in fields(self)}
        return {"type": type(self).__name__, **arguments}

    def __repr__(self) -> str:
        arguments = sorted(fields(self), key=lambda field: field.kw_only is True)
        given = ((f.name, getattr(self, f.name), f.default) for f in arguments)
        shown = (f"{name}={value!r}" for name, value, default in given if value is not default)
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MapGoal(LoopGoal):
    """A goal on closed-loop maps.

    Parameters
    ----------
    inputs, outputs : str, int or sequence of them, optional
        A part of a MIMO map, by index from 0 or by the names of G. All of it by default.
    """

    inputs: Selection = None
    outputs: Selection = None

    def channel(self, model: LoopModel, name: str) -> tuple[list[int], list[int]]:
        """Return the positions of the chosen outputs and inputs of a map."""
        rows, columns = (getattr(model.signals, side) for side in MAPS[name])
        outputs = indices(self.outputs, rows, f"output of {name}")
        return outputs, indices(self.inputs, columns, f"input of {name}")

    def _subject(self, name: str) -> str:
        """Return words such as "T from input 0 to output level"."""
        for word, chosen in ("from input", self.inputs), ("to output", self.outputs):
            if chosen is not None:
                name += f" {word} {', '.join(map(str, np.ravel(np.asarray(chosen, object))))}"
        return name


@lru_cache(maxsize=32)  # checks, summary and plots all ask for the same search
def _searched(goal: LoopGoal, box: Uncertain, K: ControllerKey) -> list[list[WorstCase]]:
    def ratio(i: int, model: LoopModel) -> float:
        return goal.figures(model, K)[i].ratio

    count = len(goal.figures(box.nominal, K))
    return [local_worst_cases(partial(ratio, i), box) for i in range(count)]


def goal_from_dict(data: Mapping[str, Any]) -> LoopGoal:
    """Return the goal that `LoopGoal.to_dict` described."""
    arguments = dict(data)
    if (kind := arguments.pop("type", None)) not in goals.__all__:
        raise InputError(f"unknown goal {kind!r}: choose from {', '.join(goals.__all__)}")
    try:
        goal: LoopGoal = getattr(goals, kind)(**arguments)
    except TypeError as error:
        raise InputError(f"the description of the goal {kind} cannot be read: {error}") from None
    return goal


def check_map(name: Any) -> None:
    """Refuse anything but the name of a closed-loop map."""
    if not isinstance(name, str) or name not in MAPS:
        raise InputError(f"unknown map {name!r}: choose from {', '.join(MAPS)}")


def check_time_domain(goal: LoopGoal, model: LoopModel) -> None:
    """Refuse a goal on a time response for frequency data."""
    if model.realization is None:
        raise InputError(
            f"{type(goal).__name__} needs a response in time, which frequency data do not "
            "determine: use Gain, Margins or IntegralAction, or fit a model to the data"
        )


def _plain(value: Any) -> Any:
    if isinstance(value, Weight):
        return value.to_plain()
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
