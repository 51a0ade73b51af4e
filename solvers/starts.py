"""Many starts, for problems with several local solutions."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from solvers.blocks import Array
from solvers.driver import Start, first_point, solve
from solvers.method import Method
from solvers.problem import Problem
from solvers.result import Result, Status

SAME_POINT = 1e-3  # relative


def multistart(
    problem: Problem,
    starts: int | Iterable[Start] = 20,
    method: str | Method | None = None,
    *,
    around: Start = None,
    spread: ArrayLike = 1.0,
    seed: int = 0,
    tolerance: float = 1e-7,
    max_iterations: int | None = None,
    time_limit: float | None = None,
) -> list[Result]:
    """Solve from many starts, and return the distinct outcomes, the best first.

    Parameters
    ----------
    problem : Problem
    starts : int or iterable of starts
        The starts, or how many to take: `around`, then random points near it.
    method : str or method object, optional
    around : array_like or mapping, optional
        The centre of the random starts; zero by default.
    spread : float or array_like
        Their standard deviation, for all unknowns or for each. One at which the problem is
        undefined is left out.
    seed : int
    tolerance, max_iterations
        For each run, as in `solve`.
    time_limit : float, optional
        In seconds, for all runs together. Like Ctrl-C, it keeps what was found.

    Returns
    -------
    list of Result
        Those that converged, then the other feasible ones, each by rising objective, then the
        rest by rising violation.
    """
    if isinstance(starts, int | np.integer):
        starts = _scattered(problem, first_point(problem, around).x, spread, int(starts), seed)
    deadline = time.perf_counter() + (np.inf if time_limit is None else time_limit)
    results = []
    for start in starts:
        left = deadline - time.perf_counter()
        result = solve(
            problem,
            start,
            method,
            tolerance=tolerance,
            max_iterations=max_iterations,
            time_limit=left,
        )
        results.append(result)
        if result.status == Status.INTERRUPTED or result.seconds >= left:
            break
    if not results:
        raise ValueError("there must be at least one start")

    def rank(result: Result) -> tuple[bool, float, float]:
        violation = max(result.residuals.feasibility, tolerance)
        return result.status != Status.CONVERGED, violation, problem.sign * result.objective

    distinct: list[Result] = []
    for result in sorted(results, key=rank):
        near = SAME_POINT * max(1, np.abs(result.x).max())
        if all(np.abs(result.x - other.x).max() > near for other in distinct):
            distinct.append(result)
    return distinct


def _scattered(
    problem: Problem, centre: Array, spread: ArrayLike, count: int, seed: int
) -> Iterator[Array]:
    if np.shape(spread) not in ((), centre.shape):
        raise ValueError(f"the spread must be one number or {len(centre)}, one per unknown")
    generator = np.random.default_rng(seed)
    for k in range(count):
        x = centre + np.asarray(spread) * generator.standard_normal(len(centre)) if k else centre
        with np.errstate(all="ignore"):
            defined = problem.at(x).finite
        if defined:
            yield x
