"""The plain record of a tuned loop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sofdesign._base.arrays import Array
from sofdesign.analysis.worst_case import WorstCase
from sofdesign.goals.goal import Check
from sofdesign.goals.loop_goal import LoopGoal
from sofdesign.guarantees.partition import Optimality
from sofdesign.records.progress import Stage, Status, Step
from sofdesign.structures.pid import PIDGains
from sofdesign.system.controller import Controller
from sofdesign.system.loops import LoopModel
from sofdesign.system.uncertain import Uncertain

if TYPE_CHECKING:
    import control


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TuningRecord:
    """A controller for u = K (r − y), with figures that were computed from it alone.

    Attributes
    ----------
    plants : tuple of loop models, or Uncertain
    minimize, subject_to : tuple of goals
    gain : ndarray
        [[Ak, Bk], [Ck, Dk]], from the error to the controls.
    value : float
        The largest value of a goal in `minimize`, on any model.
    checks : tuple of Check
        Each demand of `subject_to` on its worst model, then the bounds of the structure.
    worst_cases : tuple of WorstCase
        The ``value``, ``model`` and ``parameters`` at which each goal does worst, those of
        `minimize` first. Over an `Uncertain` they are found by search, and are not proved.
    prices : tuple of float
        For each goal in `subject_to`, the percentage by which the value falls if the goal is
        loosened by 1 %; 0 if it is not active.
    pid : PIDGains or None
    blocks : mapping or None
        The parameters of each block of a `Series`, by name.
    status : Status
    method : str
    stages, history, seconds, warnings, optimality, settings
        As for `design`.
    """

    plants: tuple[LoopModel, ...] | Uncertain
    minimize: tuple[LoopGoal, ...]
    subject_to: tuple[LoopGoal, ...]
    gain: Array
    value: float
    checks: tuple[Check, ...]
    worst_cases: tuple[WorstCase, ...]
    prices: tuple[float, ...]
    status: Status
    method: str = "auto"
    pid: PIDGains | None = None
    blocks: Mapping[str, Any] | None = None
    stages: tuple[Stage, ...] = ()
    history: tuple[Step, ...] = ()
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    optimality: Optimality | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def nominal(self) -> LoopModel:
        """The first model, or that of the nominal parameters."""
        model = self.plants.nominal if isinstance(self.plants, Uncertain) else self.plants[0]
        assert isinstance(model, LoopModel)
        return model

    @property
    def order(self) -> int:
        """The number of the controller's states."""
        return len(self.gain) - self.nominal.nu

    @property
    def feedback(self) -> Controller:
        """The controller as the goals take it."""
        return Controller(self.gain, self.order, self.nominal.dt, self.nominal.signals)

    @property
    def controller(self) -> control.StateSpace:
        """The controller from the error r − y to u, with the `dt` of G."""
        return self.feedback.to_control()

    @property
    def iterations(self) -> int:
        """The number of iterations in all stages and from all starts."""
        return sum(stage.iterations for stage in self.stages)
