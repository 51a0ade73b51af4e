"""A named solver on the bilinear matrix inequality.

The solvers slow down as the Lyapunov matrix drifts from the identity. So they run in rounds, each
on a model that is centred and scaled afresh at the best gain so far. A loop and its transpose give
inequalities with very different conditioning, so a round takes the one that last gained more.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

import solvers
from sofdesign._base.arrays import Array
from sofdesign.formulations.bmi import BMI
from sofdesign.formulations.criteria.poles import PoleCriterion
from sofdesign.formulations.task import Task
from sofdesign.records.progress import Status, Step
from sofdesign.synthesis.merit import Merit
from sofdesign.synthesis.search import SAME, Candidate, Search
from sofdesign.synthesis.starts import damped, is_settled, of_all_sizes, stabilizing
from solvers.result import Iterate, Record

MODERATE_STARTS, FURTHER_STARTS = 4, 8
AGREED_MODERATE, AGREED_IN_ALL = 2, 5  # runs that end on the best, after which no more follow
DAMPING_STEPS = 8
ROUNDS = 12
ROUND_ITERATIONS = 60
TOLERANCE = 1e-6
WIDEST_MARGIN, NARROWEST_MARGIN = 0.5, 0.01


def solve_from_starts(search: Search, method: str, starts: int | None) -> None:
    """Run the solver from moderate gains until two agree on the best, then from others."""
    merit, outcomes = Merit(search.task), list[float]()

    def solve_from(theta: Array, steps: int) -> None:
        with search.stage(f"{method}, start {len(outcomes) + 1}"):
            start = merit.candidate(damped(search.task, theta, search.clock, steps))
            outcomes.append(solve_in_rounds(search, start, method).merit)

    def agreeing() -> int:
        return sum(outcome <= min(outcomes) + 10 * SAME for outcome in outcomes)

    for theta in stabilizing(search, starts or MODERATE_STARTS):
        solve_from(theta, DAMPING_STEPS * (len(outcomes) >= len(search.initial)))
        if not starts and agreeing() >= AGREED_MODERATE:
            break
    if outcomes and not starts and not search.task.objectives[0].differentiable:
        for theta in of_all_sizes(search, FURTHER_STARTS):
            if is_settled(search):
                break
            solve_from(theta, 0)  # damping would take all starts to the same gain
            if agreeing() >= AGREED_IN_ALL:
                break


def solve_in_rounds(
    search: Search,
    best: Candidate,
    method: str,
    margin: float = WIDEST_MARGIN,
    worthwhile: float = SAME,
) -> Candidate:
    """Improve a candidate until the solver converges or no round gains what is `worthwhile`."""
    task, merit = search.task, Merit(search.task)
    # The bounds on Q in an inequality for the poles may be what stops a round.
    exact = not any(isinstance(criterion, PoleCriterion) for criterion in task.criteria)
    forms, gains = (task, task.dual()), [math.inf, math.inf]
    rival = search.best
    for left in reversed(range(ROUNDS)):
        if search.clock.expired or not math.isfinite(best.merit) or merit.is_negligible(best):
            break
        k = int(gains[1] > gains[0])
        before, best = best, _round(search, forms[k], merit, best, method, margin)
        search.offer(best)
        if best.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        gained = gains[k] = before.merit - best.merit
        settled = gained < 0.01 or best.status == Status.CONVERGED
        if best.violation and settled and merit.raise_weight():
            best = replace(merit.candidate(best.theta), history=best.history)
        elif best.status == Status.CONVERGED:
            if gained < (1 if exact else SAME):  # the tolerance is relative to the round's start
                break
        elif max(gains) < worthwhile and margin <= NARROWEST_MARGIN:
            break
        elif not rival.violation and best.merit - left * max(gains) > rival.merit:
            break  # at this pace it cannot catch up
        margin = min(max(gained, NARROWEST_MARGIN), WIDEST_MARGIN)
    return best


def _round(
    search: Search, form: Task, merit: Merit, start: Candidate, method: str, margin: float
) -> Candidate:
    """Solve one model, and return the best gain among the iterates."""
    try:
        bmi = BMI(form, start.theta, merit.figures(start.theta), margin, merit.weight)
    except (np.linalg.LinAlgError, solvers.ModelError):  # rounding has ruined the model
        return replace(start, status=Status.STALLED)
    seen, history = [], list(start.history)

    def watch(iterate: Iterate, record: Record) -> None:
        seen.append(merit.candidate(bmi.parameters(iterate.point.x)))
        history.append(Step(seen[-1].objective, record.residual))

    result = solvers.solve(
        bmi.model,
        bmi.start,
        method,
        tolerance=TOLERANCE,
        max_iterations=ROUND_ITERATIONS,
        time_limit=search.clock.remaining,
        callback=watch,
        verbose=search.verbose,
        equilibrate=False,  # the model is centred and scaled already
        second_order=False,  # other starts serve that purpose
    )
    search.iterations += result.iterations
    best, last = min([start, *seen], key=lambda candidate: candidate.merit), seen[-1]
    status = Status.__members__.get(result.status.name, Status.STALLED)
    if status == Status.ITERATION_LIMIT and best is start:
        status = Status.STALLED
    if status == Status.CONVERGED:  # which speaks of the last iterate alone
        best, status = (last, status) if last.merit <= best.merit + SAME else (best, Status.STALLED)
    return replace(best, status=status, history=tuple(history))
