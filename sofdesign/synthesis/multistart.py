"""The default strategy: smoothed runs from many starts pick the basin, and an SDP finishes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.task import Task
from sofdesign.records.progress import Status
from sofdesign.synthesis.continuation import (
    COARSE,
    EXACT,
    FINE,
    MEDIUM,
    PATIENT,
    Continuation,
    Level,
)
from sofdesign.synthesis.finish import finish_leaders
from sofdesign.synthesis.merit import Merit
from sofdesign.synthesis.regions import pass_meeting_poles
from sofdesign.synthesis.search import Search
from sofdesign.synthesis.starts import is_settled, perturbations, stabilizing

UNDAMPED = 4  # one in this many of the first starts keeps its resonances, and so its basin
FIRST, SECOND = 16, 16  # the most starts of either kind
HOPS, WORTHWHILE = 2, 5e-3  # another round of basin hopping follows one that gains this much
EFFORT = 7.0  # over the root of a step's cost, this is about the number that can be afforded


def multistart(search: Search, starts: int | None) -> None:
    """Fill the search with ever better candidates."""
    task = search.task
    # Freeing one large block makes glibc keep its heap, or page faults take half the time.
    np.empty(3_000_000)
    if search.near_optimal:
        stabilizing(search, 1)
        with search.stage("sequential SDP"):
            finish_leaders(search)
        return
    moderate, perturbed = _numbers_of_starts(task, starts)
    first = stabilizing(search, moderate + len(search.initial) // 2)
    if not len(first):
        return
    if search.candidates and Merit(task).is_negligible(search.best):
        finish_leaders(search)
        return
    continuation = Continuation(search)
    smooth = _is_smooth(task)
    levels = [EXACT] if smooth else [COARSE, MEDIUM, FINE]
    with search.stage("Newton"):
        leaders = continuation.follow(first if smooth else _damped(continuation, first), levels)
    with search.stage("sequential SDP"):
        finish_leaders(search, leaders)
    one_minimum = smooth and len(continuation.minima[EXACT.sharpness]) <= 1
    if perturbed and search.candidates and not one_minimum:
        _hop(continuation, perturbed, levels if smooth else [PATIENT, MEDIUM, FINE])
    if search.candidates and search.best.status != Status.CONVERGED and not search.clock.expired:
        pass_meeting_poles(search, first)
        if not search.best.finished:
            with search.stage("sequential SDP"):
                finish_leaders(search)


def _hop(continuation: Continuation, count: int, levels: Sequence[Level]) -> None:
    """Start again from `count` perturbations of the best gain, and once more if that gains."""
    search = continuation.search
    for draw in range(HOPS):
        if is_settled(search):
            return
        best = search.best
        with search.stage("basin hopping"):
            # A leader that has not converged takes longer steps when it is smoothed.
            again = [best.theta] * (best.status != Status.CONVERGED)
            starts = np.array([*again, *perturbations(search, count, draw)])
            finish_leaders(search, continuation.follow(starts, levels))
        if search.best.merit > best.merit - WORTHWHILE:
            return


def _damped(continuation: Continuation, starts: Array) -> Array:
    """Damp most starts. The user's gains, and those from theory, are good as they are."""
    kept = np.arange(len(starts)) % UNDAMPED == UNDAMPED - 1
    kept[: len(continuation.search.initial)] = True
    return starts if kept.all() else np.vstack([starts[kept], continuation.damped(starts[~kept])])


def _is_smooth(task: Task) -> bool:
    """Whether the task has no kink to round off."""
    return [c.differentiable for c in task.criteria] == [True] and not task.limits


def _numbers_of_starts(task: Task, starts: int | None) -> tuple[int, int]:
    """Return how many come first and by basin hopping: more for more unknowns, fewer if dear."""
    if starts:
        return (starts, 0) if _is_smooth(task) else (starts - starts // 2, starts // 2)
    unknowns = task.gains.size
    affordable = EFFORT / math.sqrt(task.cost)
    moderate = round(min(3 + 3 * unknowns, FIRST, max(4, 0.7 * affordable)))
    return moderate, round(min(2 * unknowns, SECOND, 1.5 * affordable))
