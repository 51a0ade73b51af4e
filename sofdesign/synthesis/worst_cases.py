"""A design for all plants of an `Uncertain`.

It alternates a design for a few active plants with a search of the box for plants on which that
design does worse (Apkarian, Dao and Noll, IEEE Trans. Automatic Control 60, 2015).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from sofdesign._base.clock import Clock
from sofdesign.analysis import analyze
from sofdesign.analysis.uncertain import figure_on
from sofdesign.analysis.worst_case import WorstCase, local_worst_cases
from sofdesign.errors import NoControllerError
from sofdesign.goals.norm import NormBound
from sofdesign.goals.plant_goal import PlantGoal, PoleBound
from sofdesign.records.design import DesignRecord
from sofdesign.records.progress import Stage, Status
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.verification import Verified, conclude, verify
from sofdesign.system.controller import Controller
from sofdesign.system.plant import Plant
from sofdesign.system.uncertain import Uncertain

MOST_ROUNDS = 20
TOLERANCE = 1e-3  # by which the objective over the box may exceed that on the active plants
# A worst case inside the box moves with each design, so it stays a little beyond an exact limit.
MARGIN = 2e-4


def design_over_box(
    design: Callable[[Request], DesignRecord], request: Request, box: Uncertain, clock: Clock
) -> DesignRecord:
    """Return the best design over the box; `request.plants` are the first active plants."""
    inner = replace(request, requirements=tuple(map(_tightened, request.requirements)))
    stages: list[Stage] = []
    found: list[tuple[Verified, Request, DesignRecord]] = []
    status = Status.ITERATION_LIMIT
    for number in range(1, MOST_ROUNDS + 1):
        try:
            record = design(inner)
            worst, worse = _searched(request, box, record)
        except (NoControllerError, KeyboardInterrupt) as stop:
            if all(verified.unmet for verified, *_ in found):
                raise
            status = Status.STALLED if isinstance(stop, NoControllerError) else Status.INTERRUPTED
            break
        work = record.iterations, record.seconds
        stages.append(Stage(f"round {number}", record.value, *work))
        whole = replace(request, plants=_joined(inner.plants, worst))
        if verified := verify(whole, record.gain):
            found.append((verified, whole, replace(record, worst_cases=tuple(worst))))
        if not worse or record.status == Status.INTERRUPTED or clock.expired:
            status = record.status if not worse or not clock.expired else Status.TIME_LIMIT
            break
        inner = replace(inner, plants=_joined(inner.plants, worse), initial=record.gain)
    if not found:
        raise NoControllerError(
            f"no controller was found that is stable for {box.describe()}: the search ended by "
            f"its {status} after {len(stages)} rounds"
        )

    best, whole, record = min(found, key=lambda one: one[0].rank)
    caution = f"the worst cases for {box.describe()} are found by search, and are not proved"
    result = conclude(
        whole,
        replace(best, status=status, history=record.history),
        analysis=analyze(whole.plants[best.worst], best.gain),
        stages=stages,
        seconds=clock.elapsed,
        warnings=(*record.warnings, caution),
        accuracy=record.accuracy,
    )
    return replace(result, worst_cases=record.worst_cases)


def _searched(
    request: Request, box: Uncertain, record: DesignRecord
) -> tuple[list[WorstCase], list[WorstCase]]:
    """Return the worst case of each goal, and all the cases that the next design must heed."""
    growth = local_worst_cases(partial(figure_on, "abscissa", record.gain), box)
    if unstable := [case for case in growth if case.value >= 0]:
        return unstable, unstable
    K = Controller.of(record.plant, record.gain)
    worst, worse = [], []
    for goal in request.objective, *request.requirements:
        cases = local_worst_cases(partial(_value, goal, K), box)
        worst.append(cases[0])
        if goal is not request.objective:
            worse += [c for c in cases if not all(check.met for check in goal.checks([c.model], K))]
        elif request.objective.norm != "stabilize":
            worse += [c for c in cases if c.value > record.value + TOLERANCE * abs(record.value)]
    return worst, worse


def _value(goal: PlantGoal, K: Controller, plant: Plant) -> float:
    return goal.value(plant, K)


def _tightened(goal: PlantGoal) -> PlantGoal:
    if isinstance(goal, NormBound):
        return replace(goal, limit=goal.limit * (1 - MARGIN))
    return goal.tightened(MARGIN) if isinstance(goal, PoleBound) else goal


def _joined(plants: tuple[Plant, ...], cases: Iterable[WorstCase]) -> tuple[Plant, ...]:
    """Add the plants of some cases, each once. Their names hold their parameters."""
    return tuple({plant.name: plant for plant in (*plants, *(c.model for c in cases))}.values())
