"""The one loop around every method: stopping tests, limits, history and log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from solvers.blocks import Array
from solvers.interior_point.primal_dual import InteriorPoint
from solvers.interior_point.shifted import ShiftedInteriorPoint
from solvers.method import Iterates, Method
from solvers.modelling.expression import Variable
from solvers.modelling.model import Model
from solvers.multipliers.augmented_lagrangian import AugmentedLagrangian
from solvers.multipliers.modified_barrier import ModifiedBarrier
from solvers.problem import Point, Problem
from solvers.result import Iterate, Record, Residuals, Result, Status, without_multipliers
from solvers.sequential.filter_sdp import FilterSDP
from solvers.sequential.linearization import SuccessiveLinearization
from solvers.sequential.sequential_sdp import SequentialSDP

METHODS: dict[str, Callable[[], Method]] = {
    "interior-point": InteriorPoint,
    "shifted-interior-point": ShiftedInteriorPoint,
    "modified-barrier": ModifiedBarrier,
    "augmented-lagrangian": AugmentedLagrangian,
    "sequential-sdp": SequentialSDP,
    "filter-sdp": FilterSDP,
    "successive-linearization": SuccessiveLinearization,
}

DIVERGENCE = 1e15  # the fall of f, relative to the size of f and ∇f at the start

Start = ArrayLike | Mapping[Variable, ArrayLike] | None


def solve(
    problem: Problem,
    start: Start = None,
    method: str | Method = "interior-point",
    *,
    tolerance: float = 1e-7,
    max_iterations: int = 500,
    time_limit: float | None = None,
    callback: Callable[[Iterate, Record], bool | None] | None = None,
    verbose: bool = False,
) -> Result:
    """Look for a KKT point of a nonlinear semidefinite program.

    Parameters
    ----------
    problem : Problem
        A `Model`, a `CallbackProblem` or any other `Problem`.
    start : array_like or mapping, optional
        The vector x, or values for a model's variables. Zero by default; it may be infeasible.
    method : str or method object
        A name in `METHODS`, or an object such as ``InteriorPoint(scaling="nt")``.
    tolerance : float
        The status is ``converged`` once every one of the `Residuals` is this small.
    max_iterations : int
        The limit on Newton steps or subproblems.
    time_limit : float, optional
        In seconds, checked after each iteration.
    callback : callable, optional
        Called with each iterate and its record. A true return value stops the run.
    verbose : bool
        Whether to log each iteration on standard error.

    Returns
    -------
    Result
        The last iterate, also after Ctrl-C.
    """
    if isinstance(method, str):
        if method not in METHODS:
            raise ValueError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
        method = METHODS[method]()
    if not tolerance > 0:
        raise ValueError(f"the tolerance must be positive, not {tolerance}")
    began = time.perf_counter()
    first = first_point(problem, start)
    abyss = -DIVERGENCE * max(first.slope_scale, abs(first.f))
    iterates = _at_least_the_start(method, first, tolerance)
    history: list[Record] = []
    status = None
    try:
        while status is None:
            # Trial points may overflow; the methods test for that themselves.
            with np.errstate(all="ignore"):
                new = next(iterates)
                residuals = Residuals.at(new.point, new.y, new.Z)
            seconds = time.perf_counter() - began
            objective = problem.sign * new.point.f
            record = Record(len(history), objective, residuals, new.mu, new.step, seconds)
            iterate = new
            history.append(record)
            if verbose:
                _log(record)
            asked_to_stop = callback is not None and callback(iterate, record)
            if record.residual <= tolerance:
                status = Status.CONVERGED
            elif new.point.f < abyss and _feasible_for_its_size(new, record, tolerance):
                status = Status.DIVERGED
            elif asked_to_stop:
                status = Status.INTERRUPTED
            elif record.iteration >= max_iterations:
                status = Status.ITERATION_LIMIT
            elif time_limit is not None and seconds >= time_limit:
                status = Status.TIME_LIMIT
    except StopIteration as end:
        status = end.value
    except KeyboardInterrupt:
        if not history:
            raise
        status = Status.INTERRUPTED
    if verbose:
        print(status, file=sys.stderr)
    return Result(
        status,
        iterate.point.x,
        iterate.y,
        iterate.Z,
        record.objective,
        record.residuals,
        tuple(history),
    )


def _at_least_the_start(method: Method, start: Point, tolerance: float) -> Iterates:
    """Run the method; if it gives up before its first iterate, the result holds the start."""
    iterates = method.iterates(start, tolerance)
    try:
        first = next(iterates)
    except StopIteration as end:
        yield without_multipliers(start)
        return Status(end.value)
    yield first
    return (yield from iterates)


def _feasible_for_its_size(iterate: Iterate, record: Record, tolerance: float) -> bool:
    return bool(record.residuals.feasibility <= tolerance * max(1, np.abs(iterate.point.x).max()))


def first_point(problem: Problem, start: Start) -> Point:
    """Evaluate the problem at the start, which is checked."""
    x: Array
    if isinstance(start, Mapping):
        if not isinstance(problem, Model):
            raise ValueError("only a Model takes its start as a mapping")
        x = problem.pack(start)
    else:
        x = np.zeros(problem.size) if start is None else np.array(start, dtype=float, ndmin=1)
    if x.shape != (problem.size,):
        raise ValueError(f"the start has shape {x.shape}; the problem has {problem.size} unknowns")
    with np.errstate(all="ignore"):
        point = problem.at(x)
        if np.isfinite(x).all() and not point.finite:
            point = problem.at(problem.into_domain(x))
    if not (np.isfinite(x).all() and point.finite):
        raise ValueError("the start, or f, g or X there, is not finite")
    return point


def _log(record: Record) -> None:
    if record.iteration == 0:
        names = ("stationary", "feasible", "complement", "mu", "step")
        print(f"iter{'objective':>16}", *(f"{name:>10}" for name in names), file=sys.stderr)
    figures = (f"{value:10.2e}" for value in (*record.residuals, record.mu, record.step))
    print(f"{record.iteration:4}{record.objective:16.8e}", *figures, file=sys.stderr)
