"""The arguments of a design, checked and in one form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

from sofdesign._base.arrays import Array
from sofdesign.goals.min_decay import MinDecay
from sofdesign.goals.norm import Objective
from sofdesign.goals.plant_goal import PlantGoal, PoleBound
from sofdesign.structures.form import Form
from sofdesign.system.plant import Plant

Kind = TypeVar("Kind", bound=PlantGoal)


@dataclass(frozen=True, eq=False)
class Request:
    """A design to be done; see `design`. Only `plants` depends on the plants' states."""

    plants: tuple[Plant, ...]
    objective: Objective
    form: Form
    requirements: tuple[PlantGoal, ...]
    #: The user's controller as [[Ak, Bk], [Ck, Dk]]; it need not have the form.
    initial: Array | None
    method: str
    seed: int
    starts: int | None
    workers: int | None
    verbose: bool
    moderate_gain: bool = True
    #: Further gains of this form to start from. Unlike `initial`, they need not be any good.
    guesses: tuple[Array, ...] = ()

    def required(self, kind: type[Kind]) -> list[Kind]:
        """Return the requirements of one kind."""
        return [goal for goal in self.requirements if isinstance(goal, kind)]

    @property
    def pole_bounds(self) -> list[PoleBound]:
        """The requirements on the poles."""
        return [goal for goal in self.requirements if isinstance(goal, PoleBound)]

    @property
    def min_decay(self) -> float:
        """The decay rate that new states of a controller or a model must have."""
        return max((goal.limit for goal in self.required(MinDecay)), default=0)
