"""`solve`: the choice of methods, and the result."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from solvers.blocks import Array
from solvers.interior_point.primal_dual import InteriorPoint
from solvers.interior_point.shifted import ShiftedInteriorPoint
from solvers.method import Method
from solvers.modelling.model import Model
from solvers.modelling.variable import Variable
from solvers.monitor import Callback, Monitor, Stop
from solvers.multipliers.augmented_lagrangian import AugmentedLagrangian
from solvers.multipliers.modified_barrier import ModifiedBarrier
from solvers.problem import Point, Problem
from solvers.result import Result, Run, Status
from solvers.run import Outcome, Safeguards
from solvers.sequential.filter_sdp import FilterSDP
from solvers.sequential.linearization import SuccessiveLinearization
from solvers.sequential.sequential_sdp import SequentialSDP
from solvers.violation import worst_violation

METHODS: dict[str, Callable[[], Method]] = {
    "interior-point": InteriorPoint,
    "shifted-interior-point": ShiftedInteriorPoint,
    "modified-barrier": ModifiedBarrier,
    "augmented-lagrangian": AugmentedLagrangian,
    "sequential-sdp": SequentialSDP,
    "filter-sdp": FilterSDP,
    "successive-linearization": SuccessiveLinearization,
}

#: With no method named, each of these runs if those before it have failed.
HAND_OVER = ("interior-point", "sequential-sdp", "modified-barrier", "augmented-lagrangian")
LINEAR_HAND_OVER = ("interior-point", "modified-barrier")
SMALL = 300  # unknowns; a larger problem gets only the methods that never form every Aᵢ

Start = ArrayLike | Mapping[Variable, ArrayLike] | None


def solve(
    problem: Problem,
    start: Start = None,
    method: str | Method | None = None,
    *,
    tolerance: float = 1e-7,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
    equilibrate: bool = True,
    second_order: bool = True,
) -> Result:
    """Look for a KKT point of a nonlinear semidefinite program.

    Parameters
    ----------
    problem : Problem
        A `Model`, a `CallbackProblem` or any other `Problem`.
    start : array_like or mapping, optional
        The vector x, or values for a model's variables. Zero by default; it may be infeasible.
    method : str or method object, optional
        A name in `METHODS`, or an object such as ``InteriorPoint(scaling="nt")``, which then works
        alone. By default ``interior-point`` runs, and hands over to other methods if it fails.
    tolerance : float
        The status is ``converged`` once every one of the `Residuals` is this small.
    max_iterations : int, optional
        The limit on Newton steps or subproblems in all. By default each run may take 500.
    time_limit : float, optional
        In seconds, checked after each iteration.
    callback : callable, optional
        Called with each iterate and its record. A true return value stops the run.
    verbose : bool
        Whether to log each iteration on standard error.
    equilibrate : bool
        Whether to change to units in which the coefficients are of order one, if they are far
        from it. The residuals are measured in those units, and all else in the user's.
    second_order : bool
        Whether to look for negative curvature at a KKT point, and to go on if it leads lower.

    Returns
    -------
    Result
        The best outcome; after Ctrl-C or at a limit, the last iterate.
    """
    if isinstance(method, str) and method not in METHODS:
        raise ValueError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
    if not tolerance > 0:
        raise ValueError(f"the tolerance must be positive, not {tolerance}")
    monitor = Monitor(problem, tolerance, max_iterations, time_limit, callback, verbose)
    with np.errstate(all="ignore"):  # trial points may overflow; the methods test for that
        safeguards = Safeguards(monitor, equilibrate, second_order)
        first = safeguards.in_good_units(
            first_point(problem, start, restorable=not isinstance(problem, Model))
        )
        best, runs = _in_turn(_methods(problem, method), safeguards, first)
        monitor.announce(best.status)
        return _result(best, monitor, runs)


def _in_turn(
    methods: list[tuple[str, Method]], safeguards: Safeguards, first: Point
) -> tuple[Outcome, tuple[Run, ...]]:
    """Run the methods until one settles the problem, and return the best outcome."""
    monitor, tolerance = safeguards.monitor, safeguards.monitor.tolerance
    limits = [Status.INTERRUPTED, Status.TIME_LIMIT]
    limits += [] if monitor.max_iterations is None else [Status.ITERATION_LIMIT]
    runs: list[Run] = []
    best: Outcome | None = None
    for name, method in methods:
        done = max(len(monitor.history), 1)
        if best:
            monitor.announce(f"{runs[-1].status}; handing over to {name}")
        # A feasible point is progress worth keeping, and any other may be a trap.
        point = best.visit.iterate.point if best and best.is_feasible(tolerance) else first
        try:
            outcome = safeguards.run(method, point)
        except Stop as stop:
            outcome = Outcome(stop.status, monitor.last)
        except KeyboardInterrupt:
            if not monitor.history:
                raise
            outcome = Outcome(Status.INTERRUPTED, monitor.last)
        runs.append(Run(name, outcome.status, len(monitor.history) - done))
        best = min(best or outcome, outcome, key=lambda outcome: outcome.rank(tolerance))
        if outcome.status in limits:
            return best._replace(status=outcome.status), tuple(runs)
        if _is_settled(outcome.status, first.problem):
            break
    assert best is not None
    if not best.is_feasible(tolerance) and runs[0].status == Status.NO_FEASIBLE_POINT:
        best = best._replace(status=Status.NO_FEASIBLE_POINT)
    return best, tuple(runs)


def _methods(problem: Problem, method: str | Method | None) -> list[tuple[str, Method]]:
    if method is None:
        small = not problem.linear and problem.size <= SMALL
        return [(name, METHODS[name]()) for name in (HAND_OVER if small else LINEAR_HAND_OVER)]
    if isinstance(method, str):
        return [(method, METHODS[method]())]
    names = (name for name, kind in METHODS.items() if kind is type(method))
    return [(next(names, type(method).__name__), method)]


def _is_settled(status: Status, problem: Problem) -> bool:
    """Whether another method has nothing to add. A linear problem has no local traps."""
    if status == Status.NO_FEASIBLE_POINT:
        return problem.linear
    return status in (Status.CONVERGED, Status.DIVERGED)


def _result(outcome: Outcome, monitor: Monitor, runs: tuple[Run, ...]) -> Result:
    w, record = outcome.visit.original, outcome.visit.record
    violated = None
    if outcome.status != Status.DIVERGED and record.residuals.feasibility > monitor.tolerance:
        violated = worst_violation(outcome.visit.iterate.point, w.point)
    history = tuple(monitor.history)
    return Result(
        outcome.status,
        w.point.x,
        w.y,
        w.Z,
        record.objective,
        record.residuals,
        history,
        runs,
        violated,
    )


def first_point(problem: Problem, start: Start, restorable: bool = False) -> Point:
    """Evaluate the problem at the start, which is checked.

    If `restorable`, f may be undefined at a start that is not interior.
    """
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
    outside = restorable and point.constraints_finite and not point.X.cholesky()
    if not (np.isfinite(x).all() and (point.finite or outside)):
        raise ValueError("the start, or f, g or X there, is not finite")
    return point
