"""Newton's method on ever sharper surrogates, with fewer runs at each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign.formulations.criteria.criterion import Sharpness
from sofdesign.formulations.task import Task
from sofdesign.records.progress import Step
from sofdesign.synthesis.merit import Merit
from sofdesign.synthesis.search import Candidate, Search
from sofdesign.synthesis.smoothing import Surrogate
from solvers.blocks import Indices
from solvers.unconstrained.trust_region import Runs, in_logarithms, trust_region

STEPS = 12  # of Newton's method in one pass, on one frequency grid
ATTRITION = 0.6  # at most this part of the runs takes the next pass
FEWEST = 3
ALIKE = 2e-3  # values this close are taken for one local minimum
STACK_SIZE, STACK_MILLISECONDS = 16, 10.0


class Level(NamedTuple):
    """One surrogate, and how far to go on it.

    Attributes
    ----------
    sharpness : Sharpness
    tolerance : float
        Of the Newton decrement.
    worthwhile : float
        The decrease for which a run takes another pass.
    margin, kept : float, int
        The best `kept` runs within this margin of the leader go on to the next level.
    passes : int
    horizon : int
        A run goes on while, at its pace, it would take the lead within this many passes.
    grace : int
        The passes before the number of runs is cut.
    """

    sharpness: Sharpness
    tolerance: float
    worthwhile: float
    margin: float
    kept: int
    passes: int = 30
    horizon: int = 5
    grace: int = 0


#: Sharp resonances make Newton's method creep. The H2 norm is cheap, and damps them.
DAMPING = Level(Sharpness(0, 0), 0.02, 0, math.inf, 1000, passes=1)
COARSE = Level(Sharpness(3, 3), 2e-3, 3e-3, 0.3, 6)
#: Runs from very high gains are slow at first, and have a finished rival.
PATIENT = COARSE._replace(horizon=20, grace=3)
MEDIUM = Level(Sharpness(5, 4), 6e-4, 2e-3, 0.08, 4)
FINE = Level(Sharpness(7, 6), 2e-4, 1e-3, 0.02, 3)
#: For a merit that has no kink to round off.
EXACT = Level(Sharpness(0, 0), 1e-6, 1e-4, 0.02, 3)


class Continuation:
    """Takes starts through levels. It remembers the minima, and follows none of them twice."""

    def __init__(self, search: Search) -> None:
        self.search, self.merit = search, Merit(search.task)
        self.minima: dict[Sharpness, list[float]] = {}
        # Stacks depend on the task alone, so that the number of workers changes no result.
        self.stack_size = int(np.clip(STACK_MILLISECONDS / search.task.cost, 1, STACK_SIZE))

    def damped(self, starts: Array) -> Array:
        """Return the starts after a few steps on the H2 norm; those that meet count as one."""
        runs = Runs.at(starts)
        self._descend(runs, DAMPING, math.inf)
        settled = np.flatnonzero(runs.settled & np.isfinite(runs.value))
        twins = np.setdiff1d(settled, _distinct(runs.value, settled, []))
        return np.delete(runs.x, twins, axis=0)

    def follow(self, starts: Array, levels: Sequence[Level]) -> list[Candidate]:
        """Return the runs that come through all levels, best first."""
        runs, history = Runs.at(starts), list[Step]()
        for level in levels:
            if not len(runs.x):
                return []
            known = self.minima.setdefault(level.sharpness, [])
            self._descend(runs, level, min(known, default=math.inf))
            rows = _distinct(runs.value, np.flatnonzero(np.isfinite(runs.value)), known)
            known += runs.value[rows].tolist()
            near = runs.value[rows] < min(known, default=0) + level.margin
            runs = runs.take(rows[near][: level.kept])
            if len(runs.x):
                leader = self.merit.candidate(runs.x[0])
                history.append(Step(leader.objective, runs.gained[0]))
                self.search.offer(leader := replace(leader, history=tuple(history)))
                if self.search.clock.expired or self.merit.is_negligible(leader):
                    return [leader]
        others = [replace(self.merit.candidate(x), history=tuple(history)) for x in runs.x[1:]]
        return sorted([leader, *others], key=lambda each: each.merit) if len(runs.x) else []

    def _descend(self, runs: Runs, level: Level, rival: float) -> None:
        """Take passes with the runs that still gain, and may yet take the lead."""
        search, live, before = self.search, np.arange(len(runs.x)), np.zeros(len(runs.x))
        clock = search.clock.share(0.5)
        for number in range(level.passes):
            stacks = np.array_split(live, math.ceil(len(live) / self.stack_size))
            one_pass = partial(_one_pass, search.task, level, number % 2 == 1, clock)
            moved = search.pool.map(one_pass, [runs.take(rows) for rows in stacks])
            for rows, stack in zip(stacks, moved, strict=True):
                runs.put(rows, stack)
                search.iterations += int(stack.steps.sum())
            pace, before = np.maximum(runs.gained, before), runs.gained.copy()
            hopeful = runs.value - level.horizon * pace < min(runs.value.min(), rival)
            live = live[(hopeful & ~runs.settled & (pace > level.worthwhile))[live]]
            room = max(FEWEST, int(len(runs.x) * ATTRITION ** (number + 1 - level.grace)))
            live = live[np.argsort((runs.value - 2 * pace)[live])][:room]
            if not live.size or search.is_cut_by(clock):
                return
            if number % 3 == 1:  # a long descent also leaves something for Ctrl-C
                search.offer(leader := self.merit.candidate(runs.x[runs.value.argmin()]))
                if self.merit.is_negligible(leader):
                    return


def _one_pass(task: Task, level: Level, logarithmic: bool, clock: Clock, runs: Runs) -> Runs:
    """Step in θ, or in asinh θ: a path that bends in the one may be straight in the other."""
    surrogate = Surrogate(task, runs.x, level.sharpness)
    if not logarithmic:
        return trust_region(surrogate, runs, STEPS, level.tolerance, clock)
    runs = runs._replace(x=np.arcsinh(runs.x))
    runs = trust_region(in_logarithms(surrogate), runs, STEPS, level.tolerance, clock)
    return runs._replace(x=np.sinh(runs.x))


def _distinct(values: Array, rows: Indices, known: Sequence[float]) -> Indices:
    """Return one row for each local minimum that is not yet known, best first."""
    kept, seen = [], list(known)
    for row in rows[np.argsort(values[rows])]:
        if all(abs(values[row] - value) > ALIKE for value in seen):
            kept.append(row)
            seen.append(values[row])
    return np.array(kept, dtype=np.intp)
