"""Descent on the gain alone: Newton's method on a smoothed merit, then BFGS on the merit itself."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign.formulations.task import Task
from sofdesign.records.progress import Status, Step
from sofdesign.synthesis.merit import Merit, is_at_gain_limit
from sofdesign.synthesis.search import Candidate
from sofdesign.synthesis.smoothing import Surrogate, covers, is_exact
from solvers.unconstrained.bfgs import BFGS
from solvers.unconstrained.trust_region import TrustRegion

GRID_STEPS = 10  # Newton steps on one frequency grid
STATIONARY = 1e-4


class Schedule(NamedTuple):
    """The steps of a run: so many Newton steps at each sharpness p, then BFGS steps."""

    sharpness: tuple[float, ...]
    newton: int
    bfgs: int
    #: Whether to raise the penalty until the bounds hold, and to test for optimality.
    final: bool = False


@dataclass(frozen=True)
class Run:
    """State of one local optimisation run. `iterations` are those of its last schedule."""

    candidate: Candidate
    iterations: int = 0
    #: The best gain of that schedule that meets all bounds, if the candidate does not.
    feasible: Candidate | None = None
    #: Multiplies the sharpness of its next schedule.
    sharpening: float = 1


def advance(task: Task, clock: Clock, run: Run, schedule: Schedule) -> Run:
    """Continue a run by one schedule, and return it. Smoothing may leave it worse than it was."""
    merit, start = Merit(task), run.candidate
    history, newton = list(start.history), TrustRegion(start.theta)
    if task.objectives[0].smoothable:
        sharpness = tuple(run.sharpening * p for p in schedule.sharpness)
        _smooth(merit, newton, schedule._replace(sharpness=sharpness), clock, history)
    descent = BFGS(merit, newton.x, newton.inverse)
    # Newton's method knows nothing of the bounds on the poles.
    if not descent.value < (math.inf if covers(task) else start.merit):
        descent, history = BFGS(merit, start.theta), list(start.history)
    iterations = newton.iterations + descend(merit, descent, schedule.bfgs, clock, history)
    while schedule.final and merit.candidate(descent.x).violation and merit.raise_weight():
        descent = BFGS(merit, descent.x)
        iterations += descend(merit, descent, schedule.bfgs, clock, history)

    status = Status.STALLED if descent.done else Status.ITERATION_LIMIT
    if (
        schedule.final
        and not is_at_gain_limit(descent.x, task)
        and descent.stationarity() <= STATIONARY
    ):
        status = Status.CONVERGED
    end = replace(merit.candidate(descent.x), status=status, history=tuple(history))
    feasible = merit.best_feasible if end.violation else None
    return Run(end, iterations, feasible and replace(feasible, history=end.history))


def _smooth(
    merit: Merit, newton: TrustRegion, schedule: Schedule, clock: Clock, history: list[Step]
) -> None:
    exact = is_exact(merit.task)
    for p in schedule.sharpness:
        tolerance = (1e-8 if schedule.final else 1e-4) if exact else 0.03 / p
        for _ in range(0, schedule.newton, GRID_STEPS):
            before: Array = newton.x
            surrogate = Surrogate(merit, before, p)
            settled = newton.run(surrogate, min(GRID_STEPS, schedule.newton), tolerance, clock)
            reached = merit.candidate(newton.x)  # which also finds the peaks for the next grid
            if not math.isfinite(reached.merit):
                newton.x = before
                return
            history.append(Step(reached.objective, newton.decrement))
            if not settled and merit.is_negligible(reached):
                return
            if settled:
                break
        if clock.expired or (exact and settled):
            return


def descend(merit: Merit, descent: BFGS, steps: int, clock: Clock, history: list[Step]) -> int:
    """Take up to this many BFGS steps, note each in the history, and return their number."""
    for count in range(steps):
        if descent.done or clock.expired:
            return count
        descent.step()
        history.append(Step(merit.objective, descent.predicted))
    return steps
