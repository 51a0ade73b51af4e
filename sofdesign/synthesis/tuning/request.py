"""The arguments of a tuning, checked and in one form."""

from __future__ import annotations

from dataclasses import dataclass

from sofdesign._base.arrays import Array
from sofdesign.goals.loop_goal import LoopGoal
from sofdesign.structures.pattern import Pattern
from sofdesign.structures.pid import PIDForm
from sofdesign.structures.series import SeriesForm
from sofdesign.system.loops import LoopModel, as_loop_model
from sofdesign.system.uncertain import Uncertain


@dataclass(frozen=True, eq=False)
class TuningRequest:
    """A loop to be tuned; see `tune`."""

    plants: tuple[LoopModel, ...] | Uncertain
    form: Pattern | PIDForm | SeriesForm
    minimize: tuple[LoopGoal, ...]
    subject_to: tuple[LoopGoal, ...]
    initial: Array | None = None
    seed: int = 0
    starts: int | None = None
    workers: int | None = None
    moderate_gain: bool = True
    verbose: bool = False

    @property
    def goals(self) -> tuple[LoopGoal, ...]:
        return self.minimize + self.subject_to

    @property
    def nominal(self) -> LoopModel:
        uncertain = isinstance(self.plants, Uncertain)
        return as_loop_model(self.plants.nominal if uncertain else self.plants[0])  # type: ignore[union-attr, index]
