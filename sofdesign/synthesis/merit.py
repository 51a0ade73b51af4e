"""One number that ranks the gains of a task, with its gradient."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.derivatives import poles
from sofdesign.formulations.restraint import INSIDE, RESTRAINT, restraint
from sofdesign.formulations.task import Task
from sofdesign.synthesis.search import Candidate

# A pole ten times nearer to the axis than this has to buy 2.3 times `RESTRAINT` of the objective.
MODERATE_DECAY = 1e-4  # in units of the typical rate
FIRST_WEIGHT, LARGEST_WEIGHT = 3.0, 300.0
NEGLIGIBLE = 1e-8


class Merit:
    """log(worst objective) + restraint + weight · Σ violations; infinite if a loop is unstable.

    An instance serves one descent, since its evaluators remember the last peaks.

    Attributes
    ----------
    weight : float
        Of the exact penalty on the constraints.
    objective, violation : float
        The worst objective, and the total excess over the bounds, at the last θ below its ceiling.
    """

    def __init__(self, task: Task, weight: float = FIRST_WEIGHT) -> None:
        self.task, self.weight = task, weight
        self.objectives = [(c, c.evaluator()) for c in task.objectives]
        self.constraints = [(c, c.evaluator()) for c in task.constraints]
        self.objective = self.violation = math.inf

    def __call__(self, theta: Array, ceiling: float = math.inf) -> tuple[float, Array]:
        try:
            return self._evaluate(theta, ceiling)
        except np.linalg.LinAlgError:
            return math.inf, theta

    def candidate(self, theta: Array) -> Candidate:
        """Return θ with its figures."""
        value = self(theta)[0]
        if not value < math.inf:
            return Candidate(theta, math.inf, math.inf, math.inf)
        return Candidate(theta, value, self.objective, self.violation)

    def figures(self, theta: Array) -> list[float]:
        """Return the value of each objective, then of each constraint."""
        F, criteria = self.task.gains(theta), self.objectives + self.constraints
        return [evaluate(F, math.inf).value for _, evaluate in criteria]

    def is_negligible(self, candidate: Candidate) -> bool:
        """Whether the norm is next to nothing, beside that of the loop with a smaller gain."""
        if candidate.violation:
            return False
        F = self.task.gains(0.9 * candidate.theta)
        try:
            scale = max(criterion.natural_size(F) for criterion in self.task.objectives)
        except np.linalg.LinAlgError:
            return False
        return 0 <= candidate.objective <= NEGLIGIBLE * scale < math.inf

    def raise_weight(self) -> bool:
        """Multiply the penalty weight by 10. Return False if it is already at its maximum."""
        if self.weight >= LARGEST_WEIGHT:
            return False
        self.weight *= 10
        return True

    def _evaluate(self, theta: Array, ceiling: float) -> tuple[float, Array]:
        F = self.task.gains(theta)
        value, outward, _ = restraints(theta, self.task)
        value = float(value)
        if not value < math.inf:  # LAPACK would print a complaint
            return math.inf, theta
        worst = -math.inf
        for (criterion, evaluate), movable in zip(self.objectives, self.task.loops, strict=False):
            found = evaluate(F, criterion.ceiling(ceiling - value))
            term, factor = criterion.scaled(found.value)
            if value + term >= ceiling:
                return value + term, theta
            if not found.abscissa < 0:
                return math.inf, theta
            slope = factor * found.gradient
            if found.abscissa > (slow := -MODERATE_DECAY * self.task.rate):
                slowest = poles.abscissa(movable.closed(F), math.inf)  # fixed modes do not count
                if not slowest.value < 0:
                    return math.inf, theta
                if slowest.value > slow:
                    term += RESTRAINT * math.log(slow / slowest.value)
                    slope -= RESTRAINT / slowest.value * slowest.gradient
            if term > worst:
                worst, along_F, objective = term, slope, found.value
        value += worst

        violation = 0.0
        for excess, slope in self._excesses(F):
            if excess > -INSIDE:
                violation += max(excess, 0)
                value += self.weight * (excess + INSIDE)
                along_F = along_F + self.weight * slope
        if value < ceiling:
            self.objective, self.violation = objective, violation
        return value, outward + self.task.gains.pull_back(along_F)

    def _excesses(self, F: Array) -> Iterator[tuple[float, Array]]:
        """Yield by how much each bound is exceeded, with the gradient."""
        for criterion, evaluate in self.constraints:
            found = evaluate(F, math.inf)
            if not found.abscissa < 0:
                yield math.inf, F
                return
            term, factor = criterion.scaled(found.value)
            yield term - criterion.scaled(criterion.bound)[0], factor * found.gradient
        if self.task.limits:
            excesses, gradients = self.task.limits.excesses(F)
            yield from zip(excesses, gradients.reshape(-1, *F.shape), strict=True)


def restraints(theta: Array, task: Task) -> tuple[Any, Array, Array]:
    """Return the task's `restraint` on θ, or on its rows."""
    return restraint(theta, task.moderate_gain, task.objectives[0].largest_gain)


def is_at_gain_limit(theta: Array, task: Task) -> bool:
    """Whether the limit on the size of θ, and no optimum, is what holds it."""
    return bool(np.linalg.norm(theta) > task.objectives[0].largest_gain)
