"""The default strategy: successive halving of many starts (Karnin et al., 2013), then the BMI."""

from __future__ import annotations

import math
from functools import partial

from sofdesign.formulations.criteria.norm import LoopCriterion
from sofdesign.formulations.task import Task
from sofdesign.records.progress import Status
from sofdesign.synthesis.bmi_search import NARROWEST_MARGIN, solve_in_rounds
from sofdesign.synthesis.descent import Run, Schedule, advance
from sofdesign.synthesis.merit import Merit
from sofdesign.synthesis.regions import finish_in_regions
from sofdesign.synthesis.search import Search
from sofdesign.synthesis.smoothing import covers, is_exact
from sofdesign.synthesis.starts import stabilizing

#: Each round takes the better half of the runs before it.
ROUNDS = (Schedule((2, 8), 10, 0), Schedule((8, 32), 20, 0), Schedule((32, 128, 512), 20, 30))
FINAL = Schedule((128, 512, 2048), 20, 200, final=True)
POLISH = Schedule((2048,), 10, 30, final=True)
#: Restart with stronger smoothing to escape a narrow local minimum.
RESTART = Schedule((8, 32, 128, 512, 2048), 30, 200, final=True)
SHARPENINGS = (1, 1, 8)
RESTARTS = 4
GAIN = 1e-3  # of the merit, for which a stage is worth repeating
CLOSE = 0.03  # runs this far behind still reach the final
ALIKE = 3e-3  # merits this close are taken for one local minimum
FINISHED_STATES = 12


def successive_halving(search: Search, starts: int | None) -> None:
    """Fill the search with ever better candidates."""
    task, merit = search.task, Merit(search.task)
    if search.near_optimal:
        runs = [Run(start) for start in stabilizing(search, 1)]
        with search.stage("refine the start"):
            _advance_all(search, runs, POLISH)
        return
    size = (starts or _number_of_starts(task)) + len(search.initial) // 2
    # Much smoothing leads to the widest basin, and little to one nearby, so both are tried.
    runs = [
        Run(start, sharpening=SHARPENINGS[number % len(SHARPENINGS)])
        for number, start in enumerate(stabilizing(search, size))
    ]
    for number, schedule in enumerate(ROUNDS, 1):
        if not runs or merit.is_negligible(search.best):
            return
        with search.stage(f"round {number}, {len(runs)} runs"):
            size = math.ceil(size / 2)
            runs = _distinct(_advance_all(search, runs, schedule, share=0.5))[:size]

    with search.stage("final"):
        leader = runs[0].candidate.merit
        _advance_all(search, [run for run in runs if run.candidate.merit < leader + CLOSE], FINAL)
        if search.best.merit < leader - GAIN or search.best.violation or not covers(task):
            _restart(search)
    if not _is_settled(search):
        finish_in_regions(search)
    if _can_finish(task) and not _is_settled(search):
        with search.stage("interior-point finish"):
            solve_in_rounds(search, search.best, "interior-point", NARROWEST_MARGIN, GAIN)


def _restart(search: Search) -> None:
    for _ in range(RESTARTS):
        best = search.best
        if _is_settled(search):
            break
        _advance_all(search, [Run(best)], RESTART)
        if search.best.merit > best.merit - GAIN:
            break


def _is_settled(search: Search) -> bool:
    best = search.best
    proven = best.status == Status.CONVERGED and not best.violation
    return proven or search.clock.expired or Merit(search.task).is_negligible(best)


def _advance_all(
    search: Search, runs: list[Run], schedule: Schedule, share: float = 1
) -> list[Run]:
    """Continue every run by the schedule, in a share of the time left; return them best first."""
    moved, schedule, clock = [], _adapted(schedule, search.task), search.clock.share(share)
    for run in search.pool.map(partial(advance, search.task, clock, schedule=schedule), runs):
        search.iterations += run.iterations
        for candidate in filter(None, (run.candidate, run.feasible)):
            search.offer(candidate)
        moved.append(run)
        if search.is_cut_by(clock) or Merit(search.task).is_negligible(run.candidate):
            break
    return sorted(moved, key=lambda run: run.candidate.merit)


def _distinct(ranked: list[Run]) -> list[Run]:
    """Keep one run for each local minimum, which leaves room for those that are still behind."""
    kept = ranked[:1]
    for run in ranked[1:]:
        if run.candidate.merit > kept[-1].candidate.merit + ALIKE:
            kept.append(run)
    return kept


def _adapted(schedule: Schedule, task: Task) -> Schedule:
    """Leave BFGS little to do if the merit is smooth, and more if it has figures of the poles."""
    if is_exact(task):
        return schedule._replace(bfgs=20 * schedule.final)
    return schedule if covers(task) else schedule._replace(bfgs=schedule.bfgs + 3 * schedule.newton)


def _number_of_starts(task: Task) -> int:
    """Return the number of starts: more for more unknowns, fewer where a step is dear."""
    cost = sum(criterion.cost(task.gains.size) for criterion in task.criteria)
    most = 12 if is_exact(task) else 24  # a smooth objective has fewer local minima
    return min(4 + 5 * task.gains.size, most, max(6, round(13 / math.sqrt(cost))))


def _can_finish(task: Task) -> bool:
    sizes = (c.loop.nx if isinstance(c, LoopCriterion) else math.inf for c in task.criteria)
    return sum(size**2 for size in sizes) <= FINISHED_STATES**2
