"""From a good gain to a KKT point of the problem in the gain alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import solvers
from sofdesign.formulations.gain_space.poles import PoleMargin
from sofdesign.formulations.gain_space.problem import GainProblem, Optimum
from sofdesign.formulations.restraint import RESTRAINT
from sofdesign.formulations.task import Task
from sofdesign.records.progress import Active, Status, Step
from sofdesign.synthesis.merit import MODERATE_DECAY, Merit, is_at_gain_limit, restraints
from sofdesign.synthesis.search import SAME, Candidate, Search
from solvers.minimax.pieces import Reduction

ITERATIONS = 200
# Beyond its patience, a run goes on only while it gains. Where steps are dear, both are stricter.
PATIENCE, WORTHWHILE, CHEAP = 90, 1e-3, 0.35
WINDOW = 20
CLOSE = 0.02  # leaders this far behind the first are finished too


def finish_leaders(search: Search, leaders: Sequence[Candidate] = ()) -> None:
    """Finish the first leader, and those close behind it for as long as they may catch up."""
    leaders = [leader for leader in leaders if math.isfinite(leader.merit)]
    for leader in leaders:
        if leader.merit < leaders[0].merit + CLOSE and not search.clock.expired:
            finish(search, leader)
    # Smoothing may have led away from a start that was better, such as the user's.
    if search.candidates and not (search.best.finished or search.clock.expired):
        finish(search, search.best)


def finish(search: Search, start: Candidate) -> None:
    """Run the exchange method from a candidate, and offer where it ends."""
    task, merit = search.task, Merit(search.task)
    if merit.is_negligible(start):  # γ = 0 is a KKT point, with any multiplier of trace one
        search.offer(replace(start, status=Status.CONVERGED, finished=True))
        return
    finished = (c.merit for c in search.candidates if c.finished and not c.violation)
    rival, history = min(finished, default=math.inf), list(start.history)
    dear = max(task.cost / CHEAP, 1)
    patience, worthwhile = max(PATIENCE / dear**2, WINDOW), WORTHWHILE * min(dear**4, 20)
    seen: list[Reduction] = []

    def watch(local: Reduction, promise: float) -> bool:
        seen.append(local)
        history.append(Step(task.objectives[0].unscaled(local.terms[0].level), promise))
        pace = seen[-4].value - local.value + promise if len(seen) > 3 else math.inf
        creeping = len(seen) > patience and seen[-WINDOW].value - local.value < worthwhile
        creeping |= search.near_optimal and len(seen) > 2 * WINDOW  # little is left to gain
        negligible = len(seen) % 10 == 5 and merit.is_negligible(merit.candidate(local.x))
        return (
            local.value - 5 * pace > rival - SAME or creeping or negligible or search.clock.expired
        )

    try:
        optimum = gain_problem(task).solve(start.theta, ITERATIONS, watch)
    except KeyboardInterrupt:
        search.offer(merit.candidate(seen[-1].x) if seen else start)
        raise
    search.iterations += optimum.iterations
    end = merit.candidate(optimum.theta)
    if optimum.level > -math.inf:  # both are values that the objective takes, and the peaks finer
        end = replace(end, objective=max(end.objective, task.objectives[0].unscaled(optimum.level)))
    history.append(Step(end.objective, optimum.residual))
    end = replace(end, history=tuple(history), finished=True)
    if optimum.status == solvers.Status.CONVERGED and not is_at_gain_limit(end.theta, task):
        end = replace(end, status=Status.CONVERGED, active=_active(task, optimum, end.objective))
    elif merit.is_negligible(end):
        end = replace(end, status=Status.CONVERGED)
    elif optimum.status == solvers.Status.ITERATION_LIMIT:
        end = replace(end, status=Status.ITERATION_LIMIT)
    search.offer(end)


def gain_problem(task: Task) -> GainProblem:
    """Return the problem whose exact penalty function is the task's `Merit`."""
    movable = task.loops[: len(task.objectives)]
    return GainProblem(
        task.gains,
        [criterion.figure() for criterion in task.objectives],
        [
            (criterion.figure(), criterion.scaled(criterion.bound)[0])
            for criterion in task.constraints
        ],
        partial(restraints, task=task),
        task.limits,
        [PoleMargin(loop, MODERATE_DECAY * task.rate) for loop in movable],
        RESTRAINT,
        states=task.order if task.gains.size == task.gains.offset.size and not task.limits else 0,
    )


def _active(task: Task, optimum: Optimum, value: float) -> tuple[Active, ...]:
    """Name the active pieces, with the multipliers of bounds as elasticities of the objective."""
    per_percent = task.objectives[0].scaled(value)[1] * abs(value) or math.inf
    found = []
    for role, number, label, multiplier in optimum.active:
        if role == "limit":
            assert task.limits
            name, size = task.limits.described(number)
            found.append(Active(name, False, None, None, None, multiplier * size / per_percent))
            continue
        criterion = (task.objectives if role == "objective" else task.constraints)[number]
        if role == "constraint":
            multiplier *= criterion.scaled(criterion.bound)[1] * abs(criterion.bound) / per_percent
        frequency = label if isinstance(label, float) else None
        pole = label if isinstance(label, complex) else None
        name, plant = criterion.name, criterion.plant
        found.append(Active(name, role == "objective", plant, frequency, pole, multiplier))
    return tuple(found)
