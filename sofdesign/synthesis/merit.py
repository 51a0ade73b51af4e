"""One number that ranks the gains of a task, with its gradient."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.loop import Loop
from sofdesign.formulations.task import INSIDE, Criterion, Task
from sofdesign.synthesis.measures import poles
from sofdesign.synthesis.measures.h2 import h2
from sofdesign.synthesis.measures.hinf import Hinf
from sofdesign.synthesis.measures.reading import Reading
from sofdesign.synthesis.search import Candidate

# Where the optimum is not attained, a gain ten times larger, or a pole ten times nearer to the
# axis, has to buy about 2.3 times this fraction of the norm.
RESTRAINT = 2e-4
MODERATION = 2e-3  # in its place for the gain, unless the user wants the last digits of the norm
MODERATE_GAIN = 30.0  # in units of θ
MODERATE_DECAY = 1e-4  # in units of the typical rate
HEAVIEST = 300.0
NEGLIGIBLE = 1e-8
# Some objectives fall without end, so beyond these sizes of θ the penalty is steep.
NORM_WALL, ABSCISSA_WALL = 1e9, 1e3

Measure = Callable[[Loop, float], Reading]


class Merit:
    """log(worst objective) + restraint + weight · Σ violations; infinite if a loop is unstable.

    An instance serves one descent, since its measures remember the last peaks.

    Attributes
    ----------
    weight : float
        Of the exact penalty on the constraints.
    objective, violation : float
        The worst objective, and the total excess over the bounds, at the last θ below its ceiling.
    """

    def __init__(self, task: Task, weight: float = 3.0) -> None:
        self.task, self.weight = task, weight
        self.objectives = [(c, measure_of(c)) for c in task.objectives]
        self.constraints = [(c, measure_of(c)) for c in task.constraints]
        self.objective = self.violation = math.inf
        self.best_feasible: Candidate | None = None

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
        return [measure(c.loop.closed(F), math.inf).value for c, measure in criteria]

    def is_perfect(self, candidate: Candidate) -> bool:
        """Whether the norm is next to nothing, beside that of the loop with a smaller gain."""
        if candidate.violation or not self.task.objectives[0].is_norm:
            return False
        F = self.task.gains(0.9 * candidate.theta)
        try:
            loops = [(c, c.loop.closed(F)) for c in self.task.objectives]
            damped = [
                (c, L.shifted(max(L.poles().real.max(), 0) + self.task.rate)) for c, L in loops
            ]
            scale = max(measure_of(c)(loop, math.inf).value for c, loop in damped)
        except np.linalg.LinAlgError:
            return False
        return candidate.objective <= NEGLIGIBLE * scale < math.inf

    def raise_weight(self) -> bool:
        """Penalise the constraints harder, unless that is hopeless by now."""
        if self.weight >= HEAVIEST:
            return False
        self.weight *= 10
        return True

    def _evaluate(self, theta: Array, ceiling: float) -> tuple[float, Array]:
        F = self.task.gains(theta)
        value, growth = restraint(theta, self.task)
        if not value < math.inf:  # LAPACK would print a complaint
            return math.inf, theta
        worst = -math.inf
        for (criterion, measure), movable in zip(self.objectives, self.task.loops, strict=False):
            loop = criterion.loop.closed(F)
            reading = measure(loop, self._unscaled(criterion, ceiling - value))
            term, factor = self._scaled(criterion, reading.value)
            if value + term >= ceiling:
                return value + term, theta
            if not reading.abscissa < 0:
                return math.inf, theta
            slope = factor * reading.gradient
            if reading.abscissa > (slow := -MODERATE_DECAY * self.task.rate):
                slowest = poles.abscissa(movable.closed(F), math.inf)  # fixed modes do not count
                if not slowest.value < 0:
                    return math.inf, theta
                if slowest.value > slow:
                    term += RESTRAINT * math.log(slow / slowest.value)
                    slope -= RESTRAINT / slowest.value * slowest.gradient
            if term > worst:
                worst, along_F, objective = term, slope, reading.value
        value += worst

        violation = 0.0
        for excess, slope in self._excesses(F):
            if excess > -INSIDE:
                violation += max(excess, 0)
                value += self.weight * (excess + INSIDE)
                along_F = along_F + self.weight * slope
        if value < ceiling:
            self.objective, self.violation = objective, violation
            if not violation and value < getattr(self.best_feasible, "merit", math.inf):
                self.best_feasible = Candidate(theta, value, objective, 0.0)
        return value, growth * theta + self.task.gains.pull_back(along_F)

    def _excesses(self, F: Array) -> Iterator[tuple[float, Array]]:
        """Yield by how much each bound is exceeded, with the gradient."""
        for criterion, measure in self.constraints:
            reading = measure(criterion.loop.closed(F), math.inf)
            if not reading.abscissa < 0:
                yield math.inf, F
                return
            term, factor = self._scaled(criterion, reading.value)
            yield term - self._scaled(criterion, criterion.bound)[0], factor * reading.gradient
        if self.task.limits:
            excesses, gradients = self.task.limits.excesses(F)
            yield from zip(excesses, gradients.reshape(-1, *F.shape), strict=True)

    def _scaled(self, criterion: Criterion, figure: float) -> tuple[float, float]:
        """Return the figure on a scale on which 0.01 is about 1 %, and the slope of that scale."""
        if criterion.kind == "damping":
            return figure, 1.0
        if criterion.kind == "abscissa":
            unit = 0.01 * self.task.rate
            return math.asinh(figure / unit), 1 / math.hypot(figure, unit)
        figure += 1e-150
        return math.log(figure), 1 / figure

    def _unscaled(self, criterion: Criterion, term: float) -> float:
        """Return a ceiling for a norm that lies just above the one on its scale."""
        return math.exp(term + 1e-12) if criterion.is_norm and term < 700 else math.inf


def restraint(theta: Array, task: Task) -> tuple[float, float]:
    """Return a penalty that grows with the logarithm of a large θ, and c for its gradient c θ."""
    size, weight = theta.dot(theta), MODERATION if task.moderate_gain else RESTRAINT
    ratio = size / MODERATE_GAIN**2
    value = 0.25 * weight * math.log1p(ratio * ratio)
    growth = weight * ratio / (1 + ratio * ratio) / MODERATE_GAIN**2
    wall = _wall(task) ** 2
    if size <= wall:
        return value, growth
    beyond = math.log(size / wall)
    return value + beyond**2, growth + 4 * beyond / size


def is_walled(theta: Array, task: Task) -> bool:
    """Whether the limit on the size of θ, and no optimum, is what holds it."""
    return bool(np.linalg.norm(theta) > _wall(task))


def _wall(task: Task) -> float:
    return NORM_WALL if task.objectives[0].is_norm else ABSCISSA_WALL


def measure_of(criterion: Criterion) -> Measure:
    """Return a fresh measure of the criterion's figure."""
    if criterion.kind == "hinf":
        return Hinf()
    return {"h2": h2, "abscissa": poles.abscissa, "damping": poles.damping}[criterion.kind]
