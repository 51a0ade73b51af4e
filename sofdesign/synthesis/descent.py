"""Descent on the gain alone: Newton's method on a smoothed merit, then BFGS on the merit itself."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign.formulations.task import Task
from sofdesign.records.progress import Status, Step
from sofdesign.synthesis.bfgs import Descent
from sofdesign.synthesis.merit import Merit, is_walled
from sofdesign.synthesis.search import Candidate
from sofdesign.synthesis.smooth.newton import Newton
from sofdesign.synthesis.smooth.surrogate import Surrogate, covers, is_exact

STINT = 10  # Newton steps on one frequency grid
STATIONARY = 1e-4


class Leg(NamedTuple):
    """How far to take a runner: so many Newton steps at each sharpness p, then BFGS steps."""

    sharpness: tuple[float, ...]
    newton: int
    bfgs: int
    #: Whether to raise the penalty until the bounds hold, and to test for optimality.
    final: bool = False


@dataclass(frozen=True)
class Runner:
    """A gain on its way down. `iterations` are those of its last leg."""

    candidate: Candidate
    iterations: int = 0
    #: The best gain on that leg that meets all bounds, if the candidate does not.
    feasible: Candidate | None = None
    #: Multiplies the sharpness of its next leg.
    sharpening: float = 1


def advance(task: Task, clock: Clock, runner: Runner, leg: Leg) -> Runner:
    """Run one leg. Smoothing may leave the runner worse than it was."""
    merit, start = Merit(task), runner.candidate
    history, newton = list(start.history), Newton(start.theta)
    if task.objectives[0].is_norm:
        sharpness = tuple(runner.sharpening * p for p in leg.sharpness)
        _smooth(merit, newton, leg._replace(sharpness=sharpness), clock, history)
    descent = Descent(merit, newton.theta, newton.inverse)
    # Newton's method knows nothing of the bounds on the poles.
    if not descent.value < (math.inf if covers(task) else start.merit):
        descent, history = Descent(merit, start.theta), list(start.history)
    iterations = newton.iterations + descend(merit, descent, leg.bfgs, clock, history)
    while leg.final and merit.candidate(descent.theta).violation and merit.raise_weight():
        descent = Descent(merit, descent.theta)
        iterations += descend(merit, descent, leg.bfgs, clock, history)

    status = Status.STALLED if descent.done else Status.ITERATION_LIMIT
    if leg.final and not is_walled(descent.theta, task) and descent.stationarity() <= STATIONARY:
        status = Status.CONVERGED
    end = replace(merit.candidate(descent.theta), status=status, history=tuple(history))
    feasible = merit.best_feasible if end.violation else None
    return Runner(end, iterations, feasible and replace(feasible, history=end.history))


def _smooth(merit: Merit, newton: Newton, leg: Leg, clock: Clock, history: list[Step]) -> None:
    exact = is_exact(merit.task)
    for p in leg.sharpness:
        tolerance = (1e-8 if leg.final else 1e-4) if exact else 0.03 / p
        for _ in range(0, leg.newton, STINT):
            before: Array = newton.theta
            surrogate = Surrogate(merit, before, p)
            settled = newton.run(surrogate, min(STINT, leg.newton), tolerance, clock)
            reached = merit.candidate(newton.theta)  # which also finds the peaks for the next grid
            if not math.isfinite(reached.merit):
                newton.theta = before
                return
            history.append(Step(reached.objective, newton.decrement))
            if not settled and merit.is_perfect(reached):
                return
            if settled:
                break
        if clock.expired or (exact and settled):
            return


def descend(merit: Merit, descent: Descent, steps: int, clock: Clock, history: list[Step]) -> int:
    """Take up to this many BFGS steps, note each in the history, and return their number."""
    for count in range(steps):
        if descent.done or clock.expired:
            return count
        descent.step()
        history.append(Step(merit.objective, descent.promise))
    return steps
