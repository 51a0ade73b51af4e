"""What a solver reports."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.blocks import Array, Blocks
from solvers.problem import Point


class Status(StrEnum):
    """Why a solver stopped."""

    #: The KKT residual is within the tolerance. Nothing else earns this status.
    CONVERGED = "converged"
    #: The method could make no more progress.
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    #: By Ctrl-C, or because the callback asked.
    INTERRUPTED = "interrupted"
    #: The search for a feasible point ended without one. That does not prove that none exists.
    NO_FEASIBLE_POINT = "no_feasible_point"
    #: The objective fell past any plausible value, at feasible points.
    #: That suggests that there is no minimum, but does not prove it.
    DIVERGED = "diverged"


class Residuals(NamedTuple):
    """How far (x, y, Z) is from a KKT point.

    Attributes
    ----------
    stationarity : float
        ‖∇ₓL‖∞ / max(1, ‖∇f‖∞).
    feasibility : float
        The larger of ‖g‖∞ and −λmin(X), or 0.
    complementarity : float
        The larger of |⟨X, Z⟩| / max(1, |f|) and −λmin(Z).
    """

    stationarity: float
    feasibility: float
    complementarity: float

    @classmethod
    def at(cls, point: Point, y: Array, Z: Blocks) -> Residuals:
        """Measure the residuals of (point.x, y, Z)."""
        return cls(
            float(np.abs(point.lagrangian_gradient(y, Z)).max() / point.slope_scale),
            float(max(np.abs(point.g).max(initial=0), _negativity(point.X))),
            float(max(abs(point.X.inner(Z)) / max(1.0, abs(point.f)), _negativity(Z))),
        )


def _negativity(X: Blocks) -> float:
    return 0.0 if X.cholesky() else max(0.0, -X.min_eigenvalue())


@dataclass(frozen=True)
class Iterate:
    """A primal-dual point, with the method's parameter μ and the step length that led to it."""

    point: Point
    y: Array
    Z: Blocks
    mu: float = np.nan
    step: float = np.nan

    @cached_property
    def residuals(self) -> Residuals:
        """The KKT residuals."""
        return Residuals.at(self.point, self.y, self.Z)


def without_multipliers(point: Point) -> Iterate:
    """Return the iterate at `point` with y = 0 and Z = 0."""
    return Iterate(point, np.zeros_like(point.g), 0.0 * point.X)


class Record(NamedTuple):
    """One line of the iteration history."""

    iteration: int
    objective: float
    residuals: Residuals
    mu: float
    step: float
    seconds: float

    @property
    def residual(self) -> float:
        """The largest of the KKT residuals."""
        return float(np.max(self.residuals))


class Run(NamedTuple):
    """What one method did within a call of `solve`."""

    method: str
    status: Status
    iterations: int


class Violation(NamedTuple):
    """A constraint, and by how much it is missed in the user's units: |g| or −λmin."""

    constraint: str
    amount: float

    def __str__(self) -> str:
        return f"{self.constraint} is violated by {self.amount:.3g}"


@dataclass(frozen=True)
class Result:
    """The outcome of `solve`.

    Attributes
    ----------
    status : Status
    x : ndarray
        The solution, or the point at which the search ended.
    y : ndarray
        The multipliers of the equalities.
    Z : Blocks
        The multipliers of X(x) ⪰ 0; ``Z.stacks`` are arrays of shape (k, p, p).
    objective : float
        f(x).
    residuals : Residuals
        The KKT residuals at (x, y, Z), in equilibrated units.
    history : tuple of Record
        The start, then one record per iteration.
    runs : tuple of Run
        Each method that ran, in order.
    violated : Violation or None
        The constraint that x violates most, if any is violated beyond the tolerance.
    """

    status: Status
    x: Array
    y: Array = field(repr=False)
    Z: Blocks = field(repr=False)
    objective: float
    residuals: Residuals
    history: tuple[Record, ...] = field(repr=False)
    runs: tuple[Run, ...] = ()
    violated: Violation | None = None

    @property
    def iterations(self) -> int:
        """The number of iterations."""
        return self.history[-1].iteration

    @property
    def seconds(self) -> float:
        """The time taken."""
        return self.history[-1].seconds
