"""BFGS on the merit itself, for the criteria that have only a value and a gradient."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sofdesign._base.clock import Clock
from sofdesign.formulations.task import Task
from sofdesign.records.progress import Step
from sofdesign.synthesis.continuation import ALIKE
from sofdesign.synthesis.merit import Merit
from sofdesign.synthesis.search import Candidate, Search
from solvers.unconstrained.bfgs import BFGS

ROUNDS = (25, 50, 120)  # steps; each round takes the better half of the runs before it


def successive_halving(search: Search, runs: Sequence[Candidate]) -> list[Candidate]:
    """Descend from each candidate (Karnin et al., 2013); return the leaders, best first."""
    for steps in ROUNDS:
        if not runs:
            break
        with search.stage(f"BFGS, {len(runs)} runs"):
            clock, moved = search.clock.share(0.5), []
            for end, feasible, count in search.pool.map(
                partial(_run, search.task, clock, steps), runs
            ):
                search.iterations += count
                moved.append(end)
                for candidate in filter(None, (end, feasible)):
                    search.offer(candidate)
                if search.is_cut_by(clock):
                    break
            runs = _distinct(moved)[: math.ceil(len(runs) / 2)]
    return list(runs)


def _run(
    task: Task, clock: Clock, steps: int, start: Candidate
) -> tuple[Candidate, Candidate | None, int]:
    """Return where BFGS ends, the best feasible gain if that end is none, and the steps taken."""
    merit, history = Merit(task), list(start.history)
    descent = BFGS(merit, start.theta)
    count = descend(merit, descent, steps, clock, history)
    end = replace(merit.candidate(descent.x), history=tuple(history))
    feasible = merit.best_feasible if end.violation else None
    return end, feasible and replace(feasible, history=end.history), count


def _distinct(runs: list[Candidate]) -> list[Candidate]:
    """Keep one run for each local minimum, which leaves room for those that are still behind."""
    kept: list[Candidate] = []
    for run in sorted(runs, key=lambda run: run.merit):
        if not kept or run.merit > kept[-1].merit + ALIKE:
            kept.append(run)
    return kept


def descend(merit: Merit, descent: BFGS, steps: int, clock: Clock, history: list[Step]) -> int:
    """Take up to this many BFGS steps, note each in the history, and return their number."""
    for count in range(steps):
        if descent.done or clock.expired:
            return count
        descent.step()
        history.append(Step(merit.objective, descent.predicted))
    return steps
