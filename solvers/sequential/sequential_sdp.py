"""Sequential SDP with a line search on the exact penalty function (Algorithm 4.1)."""

from __future__ import annotations

from dataclasses import dataclass

from solvers.hessian import HessianName, new_hessian
from solvers.line_search import sufficient_decrease
from solvers.method import Iterates
from solvers.problem import Point
from solvers.result import Status, without_multipliers
from solvers.sequential.penalty import Penalty
from solvers.sequential.subproblem import FIRST_SHIFT, LEAST_SHIFT, Step, Subproblem

MARKUP = 100.0
SHORTEST_STEP = 1e-3  # below this a new subproblem with a larger shift is the better remedy


@dataclass(frozen=True)
class SequentialSDP:
    """The sequential SDP method of Correa and Ramírez.

    Where the linearised constraints are inconsistent, the step lowers their violation instead.

    Parameters
    ----------
    hessian : {"exact", "bfgs"}
        The Hessian of the Lagrangian, shifted where it must be, or Powell's damped BFGS matrix.
    full_steps : bool
        Whether to solve each subproblem exactly and take its whole step. This is the local
        method, which converges quadratically from a good start and may diverge from any other.
    """

    hessian: HessianName = "exact"
    full_steps: bool = False

    def __post_init__(self) -> None:
        new_hessian(self.hessian)

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Solve (4.1), keep σ above the multipliers, search along the step, and repeat."""
        hessian, penalty = new_hessian(self.hessian), Penalty(start, MARKUP, tolerance)
        w, shift = without_multipliers(start), FIRST_SHIFT
        yield w
        while shift < 1e12 * penalty.scale:
            G = hessian(w.point, w.y, w.Z)
            step = Subproblem(w, G, tolerance, exact=self.full_steps).solve(penalty.price, shift)
            if step is None:
                break
            if penalty.is_hopeless(step):
                return Status.NO_FEASIBLE_POINT
            penalty.update(step)
            if self.full_steps:
                length, end, shift = 1.0, start.problem.at(w.point.x + step.dx), LEAST_SHIFT
            else:
                length, end = _line_search(step, penalty)
                shift = _next_shift(step.shift, length, penalty.scale)
            if not end.finite:
                break
            if length > 0:
                w = step.iterate(end, penalty.sigma, length)
                yield w
        return Status.STALLED


def _line_search(step: Step, penalty: Penalty) -> tuple[float, Point]:
    """Return the first step length that passes Armijo's test, or zero, with its point."""
    slope = -penalty.predicted_decrease(step)
    if slope <= step.error:
        merit = penalty.merit(step.start) + step.error * (slope > -step.error)
        for length, end in step.curve().trials():
            if sufficient_decrease(penalty.merit(end), merit, length * slope):
                return length, end
            if length < SHORTEST_STEP:
                break
    return 0.0, step.start


def _next_shift(shift: float, length: float, scale: float) -> float:
    """Lower the shift after a whole step, and raise it after any other."""
    if length == 1:
        return max(shift / 5, LEAST_SHIFT)
    return max(shift, 1e-6 * scale) / max(length, 0.1)
