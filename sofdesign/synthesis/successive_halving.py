"""The default strategy: many starts, raced on the gain alone, and a finish on the BMI."""

from __future__ import annotations

import math
from functools import partial

from sofdesign.formulations.task import Task
from sofdesign.records.progress import Status
from sofdesign.synthesis.bmi_search import NARROWEST_MARGIN, solve_in_rounds
from sofdesign.synthesis.descent import Leg, Runner, advance
from sofdesign.synthesis.merit import Merit
from sofdesign.synthesis.regions import finish_in_regions
from sofdesign.synthesis.search import Search
from sofdesign.synthesis.smooth.surrogate import covers, is_exact
from sofdesign.synthesis.starts import stabilizing

#: Each heat takes the better half of the field before it.
HEATS = (Leg((2, 8), 10, 0), Leg((8, 32), 20, 0), Leg((32, 128, 512), 20, 30))
FINAL = Leg((128, 512, 2048), 20, 200, final=True)
POLISH = Leg((2048,), 10, 30, final=True)
#: Smoothing again lets a runner out of a narrow valley.
DETOUR = Leg((8, 32, 128, 512, 2048), 30, 200, final=True)
SHARPENINGS = (1, 1, 8)
DETOURS = 4
GAIN = 1e-3  # of the merit, for which a stage is worth repeating
CLOSE = 0.03  # runners this far behind still reach the final
ALIKE = 3e-3  # merits this close are taken for one valley
FINISHED_STATES = 12


def race(search: Search, starts: int | None) -> None:
    """Fill the search with ever better candidates."""
    task, merit = search.task, Merit(search.task)
    if search.near_optimal:
        field = [Runner(start) for start in stabilizing(search, 1)]
        with search.stage("refine the start"):
            _run(search, field, POLISH)
        return
    size = (starts or _field_size(task)) + len(search.initial) // 2
    # Much smoothing leads to the widest valley, and little to one nearby, so the field has both.
    field = [
        Runner(start, sharpening=SHARPENINGS[number % len(SHARPENINGS)])
        for number, start in enumerate(stabilizing(search, size))
    ]
    for number, heat in enumerate(HEATS, 1):
        if not field or merit.is_perfect(search.best):
            return
        with search.stage(f"heat {number}, {len(field)} running"):
            size = math.ceil(size / 2)
            field = _distinct(_run(search, field, heat, share=0.5))[:size]

    with search.stage("final"):
        leader = field[0].candidate.merit
        _run(search, [runner for runner in field if runner.candidate.merit < leader + CLOSE], FINAL)
        if search.best.merit < leader - GAIN or search.best.violation or not covers(task):
            _detours(search)
    if not _is_settled(search):
        finish_in_regions(search)
    if _can_finish(task) and not _is_settled(search):
        with search.stage("interior-point finish"):
            solve_in_rounds(search, search.best, "interior-point", NARROWEST_MARGIN, GAIN)


def _detours(search: Search) -> None:
    for _ in range(DETOURS):
        best = search.best
        if _is_settled(search):
            break
        _run(search, [Runner(best)], DETOUR)
        if search.best.merit > best.merit - GAIN:
            break


def _is_settled(search: Search) -> bool:
    best = search.best
    proven = best.status == Status.CONVERGED and not best.violation
    return proven or search.clock.expired or Merit(search.task).is_perfect(best)


def _run(search: Search, field: list[Runner], leg: Leg, share: float = 1) -> list[Runner]:
    """Take every runner over the leg, in a share of the time left; return them best first."""
    moved, leg, clock = [], _adapted(leg, search.task), search.clock.share(share)
    for runner in search.pool.map(partial(advance, search.task, clock, leg=leg), field):
        search.iterations += runner.iterations
        for candidate in filter(None, (runner.candidate, runner.feasible)):
            search.offer(candidate)
        moved.append(runner)
        if search.is_cut_by(clock) or Merit(search.task).is_perfect(runner.candidate):
            break
    return sorted(moved, key=lambda runner: runner.candidate.merit)


def _distinct(ranked: list[Runner]) -> list[Runner]:
    """Keep one runner for each valley, which leaves room for those that are still behind."""
    kept = ranked[:1]
    for runner in ranked[1:]:
        if runner.candidate.merit > kept[-1].candidate.merit + ALIKE:
            kept.append(runner)
    return kept


def _adapted(leg: Leg, task: Task) -> Leg:
    """Leave BFGS little to do if the merit is smooth, and more if it has figures of the poles."""
    if is_exact(task):
        return leg._replace(bfgs=20 * leg.final)
    return leg if covers(task) else leg._replace(bfgs=leg.bfgs + 3 * leg.newton)


def _field_size(task: Task) -> int:
    """Return the number of starts: more for more unknowns, fewer where a step is dear."""
    cost = 0.0  # of a Newton step, roughly in milliseconds
    for criterion in task.objectives + task.constraints:
        channels = min(criterion.loop.D.shape) if criterion.kind == "hinf" else 0
        cost += 0.4 + criterion.loop.nx**2 / 1000 + channels**2 * (1 + task.gains.size / 20) / 120
    most = 12 if is_exact(task) else 24  # a smooth objective has fewer valleys
    return min(4 + 5 * task.gains.size, most, max(6, round(13 / math.sqrt(cost))))


def _can_finish(task: Task) -> bool:
    return sum(c.loop.nx**2 for c in task.objectives + task.constraints) <= FINISHED_STATES**2
