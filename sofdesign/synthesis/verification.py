"""Judging gains by the independent analysis, on the plants as they were given."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sofdesign._base.arrays import Array
from sofdesign.analysis import Analysis, analyze
from sofdesign.errors import InputError
from sofdesign.goals.goal import Check
from sofdesign.goals.plant_goal import PoleBound
from sofdesign.records.design import DesignRecord
from sofdesign.records.progress import Active, Stage, Status, Step
from sofdesign.structures.pid import PIDForm
from sofdesign.synthesis import refusals
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.search import Search
from sofdesign.system.controller import Controller

AGREEMENT = 1e-5  # between the search's figure and the verified one, relative
GIVEN_AWAY = 5e-3


@dataclass(frozen=True, eq=False)
class Verified:
    """A gain that stabilises every plant, with its objective on each and its checks."""

    gain: Array
    values: tuple[float, ...]
    checks: tuple[Check, ...]
    status: Status = Status.STALLED
    history: tuple[Step, ...] = ()
    active: tuple[Active, ...] = ()

    @property
    def value(self) -> float:
        return max(self.values)

    @property
    def worst(self) -> int:
        """The position of the plant that has the `value`."""
        return self.values.index(self.value)

    @property
    def unmet(self) -> list[Check]:
        return [check for check in self.checks if not check.met]

    @property
    def rank(self) -> tuple[bool, float, float]:
        """Lower is better: first meet the requirements, or come near, then lower the objective."""
        misses = (abs(c.value - c.limit) / (abs(c.limit) or 1) for c in self.unmet)
        return bool(self.unmet), sum(misses), self.value


def verify(request: Request, gain: Array, checked: bool = True) -> Verified | None:
    """Analyse a gain; return None unless every loop is well-posed, stable and of finite norm."""
    objective, plants = request.objective, request.plants
    try:
        loops = [analyze(objective.channel(plant), gain) for plant in plants]
    except InputError:
        return None
    if not all(loop.stable for loop in loops):
        return None
    values = tuple(map(objective.figure, loops))
    if not max(values) < math.inf:
        return None
    return Verified(gain, values, tuple(checks_of(request, gain, loops)) if checked else ())


def checks_of(request: Request, gain: Array, loops: Sequence[Analysis]) -> Iterator[Check]:
    """Check every requirement, then the structure's bounds. `loops` have the plants' poles."""
    plants, controller = request.plants, Controller.of(request.plants[0], gain)
    for goal in request.requirements:
        if isinstance(goal, PoleBound) and all(goal.channel(plant) is plant for plant in plants):
            yield goal.check_of(loops)  # on a large plant another analysis would be dear
        else:
            yield from goal.checks(plants, controller)
    if controller.order == request.form.order:  # a start may lack the structure
        yield from request.form.checks(gain)


def verify_best(request: Request, search: Search) -> list[Verified]:
    """Verify the candidates, best first, until one is as good as the search took it to be."""
    found = []
    lowest = min((c.objective for c in search.candidates if not c.violation), default=math.inf)
    # However much smaller its gain, a candidate may give away only so much of the objective.
    worst = lowest + GIVEN_AWAY * abs(lowest)
    for candidate in sorted(search.ranked(), key=lambda c: c.objective > worst or c.violation > 0):
        if verified := verify(request, search.task.gains(candidate.theta)):
            agrees = verified.value <= candidate.objective + AGREEMENT * abs(candidate.objective)
            status, active = candidate.status, candidate.active
            if active and not (agrees and not verified.unmet):  # the search has left something out
                status, active = Status.STALLED, ()
            found.append(replace(verified, status=status, history=candidate.history, active=active))
            if agrees and (candidate.violation or not verified.unmet):
                break
    return found


def conclude(
    request: Request,
    best: Verified,
    *,
    analysis: Analysis,
    stages: Sequence[Stage],
    seconds: float,
    warnings: tuple[str, ...],
    accuracy: float = 0.0,
) -> DesignRecord:
    """Return the design, or raise `NoControllerError` if it misses a requirement."""
    minimised = request.objective.norm != "stabilize"
    result = DesignRecord(
        plant=request.plants[best.worst],
        objective=request.objective.norm,
        method=request.method,
        gain=best.gain,
        value=best.value,
        accuracy=accuracy,
        status=best.status,
        analysis=analysis,
        stages=tuple(stages),
        history=best.history,
        seconds=seconds,
        warnings=warnings,
        plants=request.plants,
        values=best.values,
        inputs=request.objective.inputs,
        outputs=request.objective.outputs,
        requirements=request.requirements,
        checks=best.checks,
        active=best.active if best.status == Status.CONVERGED and minimised else (),
        pid=request.form.report(best.gain) if isinstance(request.form, PIDForm) else None,
    )
    if best.unmet:
        raise refusals.unmet(request, result)
    return result
