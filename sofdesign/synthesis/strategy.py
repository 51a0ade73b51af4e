"""Which search runs for an objective and a method."""

from __future__ import annotations

from dataclasses import replace

from sofdesign.records.progress import Status
from sofdesign.synthesis.bmi_search import solve_from_starts
from sofdesign.synthesis.merit import Merit
from sofdesign.synthesis.multistart import multistart
from sofdesign.synthesis.search import Search
from sofdesign.synthesis.starts import damped, stabilizing


def run_strategy(
    search: Search, only_stability: bool, method: str, starts: int | None
) -> Status | None:
    """Fill the search with candidates. Return a status if something cut it short."""
    try:
        if not search.task.gains.size:
            stabilizing(search, 1)
        elif only_stability:
            _stabilize(search)
        elif method == "auto":
            multistart(search, starts)
        else:
            solve_from_starts(search, method, starts)
    except KeyboardInterrupt:
        if not search.candidates:
            raise
        return Status.INTERRUPTED
    return Status.TIME_LIMIT if search.hurried or search.clock.expired else None


def _stabilize(search: Search) -> None:
    merit = Merit(search.task)
    for theta in stabilizing(search, 1)[:1]:
        with search.stage("damp"):
            start, moved = map(merit.candidate, (theta, damped(search.task, theta, search.clock)))
            search.candidates.clear()
            for candidate in (moved, start):  # stability is all that there is to test
                search.offer(replace(candidate, status=Status.CONVERGED))
