"""The plain record of a tuned loop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from sofdesign._base.arrays import Array
from sofdesign.analysis.worst_case import WorstCase
from sofdesign.goals.goal import Check
from sofdesign.goals.loop_goal import LoopGoal
from sofdesign.goals.proofs import Proof
from sofdesign.guarantees.partition import Optimality
from sofdesign.records.progress import Stage, Status, Step
from sofdesign.structures.pid import PIDGains
from sofdesign.system.controller import Controller
from sofdesign.system.loops import LoopModel
from sofdesign.system.uncertain import Uncertain

if TYPE_CHECKING:
    import control


class GoalProof(NamedTuple):
    """A proof, with the position of its goal among all goals and of its model in `samples`."""

    goal: int
    model: int
    proof: Proof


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

    @cached_property
    def samples(self) -> tuple[tuple[LoopModel, dict[str, float]], ...]:
        """The models with their parameters; of an `Uncertain`, the nominal and the worst ones."""
        if not isinstance(self.plants, Uncertain):
            return tuple((model, {}) for model in self.plants)
        K, cases = self.feedback, list(self.worst_cases)
        cases += [at for goal in self.subject_to for _, at in goal.located_checks(self.plants, K)]
        found = [(self.nominal, self.plants.nominal_parameters)]
        found += [(case.model, case.parameters) for case in cases if case.parameters]
        return tuple({tuple(one[1].values()): one for one in found}.values())

    def proofs(self) -> tuple[GoalProof, ...]:
        """Return the proof of each `Gain` and `Variance` on each rational model in `samples`.

        That of a required goal is about its limit. Other goals, a band, delays and data have no
        proofs. A proof holds for ``goal.generalised_plant(model)``. They are sought once.
        """
        return self._proofs

    @cached_property
    def _proofs(self) -> tuple[GoalProof, ...]:
        models, found = [model for model, _ in self.samples], []
        for i, goal in enumerate((*self.minimize, *self.subject_to)):
            chosen, level = goal.select(models), 1.0 if i >= len(self.minimize) else None
            for model in chosen if isinstance(chosen, list) else ():
                if (proof := goal.prove(model, self.feedback, level)) is not None:
                    found.append(GoalProof(i, models.index(model), proof))
        return tuple(found)
