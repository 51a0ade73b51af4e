"""The merit of a task with its kinks rounded off."""

from __future__ import annotations

import math

import numpy as np

from sofdesign.arrays import Array
from sofdesign.formulations.task import Task
from sofdesign.synthesis.merit import Merit, restraint
from sofdesign.synthesis.smooth.expansion import Expansion, Smooth, blend, soft_maximum
from sofdesign.synthesis.smooth.h2 import SmoothH2
from sofdesign.synthesis.smooth.hinf import SmoothHinf, frequency_grid

PLAIN_METRIC = 0.01  # keeps steps that the loop hardly feels within a few times ‖θ‖


def covers(task: Task) -> bool:
    """Whether a surrogate holds all of the task."""
    return all(c.is_norm for c in task.objectives + task.constraints) and not task.limits


def is_exact(task: Task) -> bool:
    """Whether the task has no kink to round off."""
    return [c.kind for c in task.objectives + task.constraints] == ["h2"] and not task.limits


class Surrogate:
    """Soft maxima in place of the maxima in a `Merit`, within about 1/p of it.

    Its grids suit the gains near θ.
    """

    def __init__(self, merit: Merit, theta: Array, p: float) -> None:
        self.task, self.weight, self.p = merit.task, merit.weight, p
        F = self.task.gains(theta)
        self.parts = [
            (
                c,
                frequency_grid(c.loop.closed(F), getattr(measure, "peaks", ()))
                if c.kind == "hinf"
                else None,
            )
            for c, measure in merit.objectives + merit.constraints
        ]

    def __call__(self, theta: Array) -> Point:
        F = self.task.gains(theta)
        try:
            figures: list[Smooth] = [
                SmoothH2(c.loop.closed(F))
                if grid is None
                else SmoothHinf(c.loop.closed(F), grid, self.p)
                for c, grid in self.parts
            ]
        except np.linalg.LinAlgError:
            figures = []
        return Point(self, theta, figures)


class Point:
    """A surrogate at one θ."""

    def __init__(self, surrogate: Surrogate, theta: Array, figures: list[Smooth]) -> None:
        self.surrogate, self.theta, self.figures = surrogate, theta, figures
        self.value, values = math.inf, [figure.value for figure in figures]
        if not (figures and math.isfinite(sum(values))):
            return
        count, sharpness = len(surrogate.task.objectives), 2 * surrogate.p
        self.value, self.slope = restraint(theta, surrogate.task)
        worst, self.shares = soft_maximum(values[:count], sharpness)
        self.penalties = [
            soft_maximum([value - math.log(criterion.bound), 0], sharpness)
            for value, (criterion, _) in zip(values[count:], surrogate.parts[count:], strict=True)
        ]
        self.value += worst + surrogate.weight * sum(penalty for penalty, _ in self.penalties)

    def expansion(self) -> Expansion:
        """Return the expansion along θ."""
        theta, basis, sharpness = self.theta, self.surrogate.task.gains.basis, 2 * self.surrogate.p
        parts, count = [figure.expansion() for figure in self.figures], len(self.shares)
        gradient, hessian, metric = (
            parts[0] if count == 1 else blend(parts[:count], self.shares, sharpness)
        )
        for part, (_, shares) in zip(parts[count:], self.penalties, strict=True):
            penalty = blend([part], shares[:1], sharpness)
            gradient = gradient + self.surrogate.weight * penalty.gradient
            hessian = hessian + self.surrogate.weight * penalty.hessian
            metric = metric + penalty.metric
        identity = np.eye(len(theta))
        return Expansion(
            gradient.dot(basis) + self.slope * theta,
            basis.T.dot(hessian).dot(basis) + self.slope * identity,
            basis.T.dot(metric).dot(basis) + PLAIN_METRIC / (1 + theta.dot(theta)) * identity,
        )
