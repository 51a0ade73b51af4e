"""The one loop around every method: stopping tests, limits, history and log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from solvers.blocks import Blocks
from solvers.method import Iterates
from solvers.problem import Point, Problem
from solvers.projection import projected
from solvers.result import Iterate, Record, Status
from solvers.units import Rescaled

ITERATIONS = 500  # for each run, by default
DIVERGENCE = 1e15  # the fall of f, relative to the size of f and ∇f at the start
ROUNDING = 1e-5  # terms count as huge beyond the inverse of this
REFINEMENTS = 15  # iterations past the tolerance, at most

Callback = Callable[[Iterate, Record], bool | None]
Outcome = TypeVar("Outcome")


class Stop(Exception):
    """A limit was reached, or the callback asked for the end."""

    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass(frozen=True)
class Visit:
    """An iterate in the units of the method, with its record."""

    iterate: Iterate
    record: Record

    @property
    def f(self) -> float:
        """The value of f in the user's units."""
        return self.iterate.point.f / _sigma(self.iterate.point)

    @property
    def gap(self) -> float:
        """The multipliers' estimate of the error in f, in the user's units."""
        w = self.iterate
        return (abs(w.point.X.inner(w.Z)) + abs(float(w.y @ w.point.g))) / _sigma(w.point)

    @property
    def original(self) -> Iterate:
        """The iterate in the user's units."""
        problem = self.iterate.point.problem
        if isinstance(problem, Rescaled):
            return problem.in_original_units(self.iterate)
        return self.iterate


@dataclass
class Monitor:
    """Records iterates, and decides when a run has ended.

    Attributes
    ----------
    problem : Problem
        In the user's units.
    max_iterations : int or None
        The limit for all runs together. Without it, each has a limit of its own.
    """

    problem: Problem
    tolerance: float
    max_iterations: int | None
    time_limit: float | None
    callback: Callback | None
    verbose: bool
    history: list[Record] = field(default_factory=list)
    began: float = field(default_factory=time.perf_counter)
    last: Visit = field(init=False)
    _stop: Status | None = None
    _last_iteration: int = 0

    def allow_a_run(self) -> None:
        """Set the iteration limit for the run that begins."""
        limit = self.max_iterations
        self._last_iteration = len(self.history) + ITERATIONS if limit is None else limit

    def note(self, w: Iterate) -> Visit:
        """Record an iterate."""
        objective, seconds = (
            self.problem.sign * w.point.f / _sigma(w.point),
            time.perf_counter() - self.began,
        )
        record = Record(len(self.history), objective, w.residuals, w.mu, w.step, seconds)
        self.last = Visit(w, record)
        self.history.append(record)
        if self.verbose:
            _log(record)
        if self.callback is not None and self.callback(self.last.original, record):
            self._stop = Status.INTERRUPTED
        return self.last

    def check_limits(self) -> None:
        """Raise `Stop` if no further iteration is allowed."""
        if self._stop:
            raise Stop(self._stop)
        if self.history[-1].iteration >= self._last_iteration:
            raise Stop(Status.ITERATION_LIMIT)
        if self.time_limit is not None and self.history[-1].seconds >= self.time_limit:
            raise Stop(Status.TIME_LIMIT)

    def announce(self, text: str) -> None:
        """Add a line to the log."""
        if self.verbose:
            print(text, file=sys.stderr)

    def watch(self, search: Generator[Iterate, None, Outcome]) -> Outcome:
        """Record the iterates of a search, and return its outcome."""
        try:
            while True:
                self.check_limits()
                self.note(next(search))
        except StopIteration as end:
            outcome: Outcome = end.value
            return outcome

    def follow(self, iterates: Iterates, give_up: Callable[[Visit], bool]) -> Status:
        """Record the iterates of a method until it ends; `last` is then its outcome."""
        abyss, passed, refinements = None, None, 0
        try:
            while refinements < REFINEMENTS:
                visit = self.note(w := next(iterates))
                abyss = abyss or -DIVERGENCE * max(w.point.slope_scale, abs(w.point.f))
                if visit.record.residual <= self.tolerance:
                    passed = visit
                    if self._is_refined(visit):
                        break
                elif w.point.f < abyss:
                    feasible = _violation(w.point) <= self.tolerance
                    return Status.DIVERGED if feasible else Status.NO_FEASIBLE_POINT
                self.check_limits()
                refinements += passed is not None
                if not passed and give_up(visit):
                    return Status.STALLED
        except StopIteration as end:
            if not passed:
                return Status(end.value)
        except Stop:
            if not passed:
                raise
        assert passed is not None
        self.last = self._polished(passed)
        return Status.CONVERGED

    def _polished(self, visit: Visit) -> Visit:
        """Return the solution moved into the cone, if the user's units call for it."""
        w = visit.iterate
        if w.residuals.feasibility and visit.original.residuals.feasibility > self.tolerance:
            with suppress(Stop, np.linalg.LinAlgError):
                self.check_limits()
                inside = projected(w)
                nearer = inside.residuals.feasibility < w.residuals.feasibility
                if nearer and np.max(inside.residuals) <= self.tolerance:
                    return self.note(inside)
        return visit

    def _is_refined(self, visit: Visit) -> bool:
        """Whether a small f has its leading digits, and the test holds in the user's units too."""
        point = visit.iterate.point
        if visit.gap * _sigma(point) > self.tolerance * point.gap_scale:
            return False
        return max(visit.original.residuals) <= self.tolerance


def _violation(point: Point) -> float:
    """Return the violation with allowance for the rounding errors of rows with huge terms."""
    change = np.abs(point.x) * np.random.default_rng(0).uniform(0.5, 1, (2, len(point.x)))
    first, second = (point.apply(dx).stacks for dx in change)
    # A nonlinear problem can fall without bound along points that are only relatively feasible.
    of_X, of_g = (1.0, 1.0) if point.problem.linear else (ROUNDING, 0.0)
    scaled = []
    for X, *terms in zip(point.X.stacks, first, second, strict=True):
        root = np.maximum(of_X * np.abs([X, *terms]).max(axis=0).diagonal(0, 1, 2), 1) ** 0.5
        scaled.append(X / (root[:, :, None] * root[:, None, :]))
    g = np.abs(point.g) / np.maximum(of_g * np.abs(point.jacobian) @ np.abs(point.x), 1)
    return float(np.max([0, -Blocks(scaled).min_eigenvalue(), *g]))


def _sigma(point: Point) -> float:
    return point.problem.sigma if isinstance(point.problem, Rescaled) else 1.0


def _log(record: Record) -> None:
    if record.iteration == 0:
        names = ("stationary", "feasible", "complement", "mu", "step")
        print(f"iter{'objective':>16}", *(f"{name:>10}" for name in names), file=sys.stderr)
    figures = (f"{value:10.2e}" for value in (*record.residuals, record.mu, record.step))
    print(f"{record.iteration:4}{record.objective:16.8e}", *figures, file=sys.stderr)
