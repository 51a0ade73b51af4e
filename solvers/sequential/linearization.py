"""Successive linearisation of the ℓ1 penalty function, (4.9) to (4.11)."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from solvers.method import Iterates
from solvers.problem import Point
from solvers.result import Status, without_multipliers
from solvers.sequential.elastic import violation
from solvers.sequential.penalty import Penalty
from solvers.sequential.subproblem import LEAST_SHIFT, Step, Subproblem

ACCEPTED_RATIO = 0.1
MARKUP = 10.0


@dataclass(frozen=True)
class SuccessiveLinearization:
    """The successive linearisation method of Kanzow, Nagel, Kato and Fukushima.

    It needs first derivatives only, and converges linearly.

    Parameters
    ----------
    memory : int
        The ratio test compares with the worst of this many recent iterates. With one, every
        step must lower the penalty function.
    """

    memory: int = 10

    def __post_init__(self) -> None:
        if self.memory < 1:
            raise ValueError(f"the memory must be at least one, not {self.memory}")

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Solve (4.11), test the ratio of actual to predicted decrease, and adjust c."""
        penalty, flat = Penalty(start, MARKUP, tolerance), np.zeros((len(start.x), len(start.x)))
        w, c = without_multipliers(start), 0.3 * penalty.scale
        recent = deque([(start.f, violation(start))], self.memory)
        yield w
        while c < 1e16 * penalty.scale:
            step = Subproblem(w, flat, tolerance).solve(penalty.price, c)
            if step is None:
                break
            if penalty.is_hopeless(step):
                return Status.NO_FEASIBLE_POINT
            penalty.update(step)
            end = min(step.ends(), key=penalty.merit)
            actual = max(f + penalty.sigma * theta for f, theta in recent) - penalty.merit(end)
            if actual >= ACCEPTED_RATIO * penalty.predicted_decrease(step) - step.error:
                w = step.iterate(end, c)
                yield w
                recent.append((end.f, violation(end)))
                c = max(_curvature(step, end), 1e-3 * c, LEAST_SHIFT)
            else:
                c *= 4
        return Status.STALLED


def _curvature(step: Step, end: Point) -> float:
    """Return the curvature of the Lagrangian along the step, as Barzilai and Borwein do."""
    s = end.x - step.start.x
    q = end.lagrangian_gradient(step.y, step.Z) - step.start.lagrangian_gradient(step.y, step.Z)
    # A bilinear Lagrangian may be flat along s while its gradient turns.
    return float(max(s @ q, 0.01 * np.linalg.norm(s) * np.linalg.norm(q)) / (s @ s or 1))
