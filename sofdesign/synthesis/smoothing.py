"""The merit of a task with soft maxima in place of its maxima."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import starmap

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.task import Task
from sofdesign.synthesis.merit import Merit, restraint
from solvers.unconstrained.trust_region import Expansion, Smooth

PLAIN_METRIC = 0.01  # keeps steps that the loop hardly feels within a few times ‖θ‖


def covers(task: Task) -> bool:
    """Whether a surrogate holds all of the task. It leaves out the bounds on the poles."""
    return all(criterion.smoothable for criterion in task.criteria)


def is_exact(task: Task) -> bool:
    """Whether the task has no kink to round off."""
    return [c.differentiable for c in task.criteria] == [True] and not task.limits


class Surrogate:
    """Soft maxima in place of the maxima in a `Merit`, within about 1/p of it.

    Its grids suit the gains near θ.
    """

    def __init__(self, merit: Merit, theta: Array, p: float) -> None:
        self.task, self.weight, self.p = merit.task, merit.weight, p
        F = self.task.gains(theta)
        pairs = merit.objectives + merit.constraints
        self.parts = [(c, f) for c, evaluator in pairs if (f := c.smoothed(evaluator, F, p))]

    def __call__(self, theta: Array) -> Point:
        F, count = self.task.gains(theta), len(self.task.objectives)
        try:
            figures = [function(F) for _, function in self.parts]
            limits = zip(*self.task.limits.excesses(F), strict=True) if self.task.limits else ()
        except np.linalg.LinAlgError:
            return Point(self, theta, [], [])
        for figure, (criterion, _) in zip(figures[count:], self.parts[count:], strict=True):
            figure.value -= math.log(criterion.bound)
        return Point(self, theta, figures[:count], [*figures[count:], *starmap(Flat, limits)])


class Point:
    """A surrogate at one θ, from its objectives and the excesses over its bounds."""

    def __init__(
        self, surrogate: Surrogate, theta: Array, objectives: list[Smooth], excesses: list[Smooth]
    ) -> None:
        self.surrogate, self.theta, self.value = surrogate, theta, math.inf
        if not (objectives and math.isfinite(sum(f.value for f in objectives + excesses))):
            return
        self.objectives, self.excesses, sharpness = objectives, excesses, 2 * surrogate.p
        self.value, self.growth = restraint(theta, surrogate.task)
        worst, self.shares = soft_maximum([figure.value for figure in objectives], sharpness)
        self.penalties = [soft_maximum([excess.value, 0], sharpness) for excess in excesses]
        self.value += worst + surrogate.weight * sum(penalty for penalty, _ in self.penalties)

    def expansion(self) -> Expansion:
        """Return the expansion along θ."""
        theta, basis = self.theta, self.surrogate.task.gains.basis
        weight, sharpness = self.surrogate.weight, 2 * self.surrogate.p
        parts = [figure.expansion() for figure in self.objectives]
        gradient, hessian, metric = blend(parts, self.shares, sharpness) if parts[1:] else parts[0]
        for excess, (_, shares) in zip(self.excesses, self.penalties, strict=True):
            penalty = blend([excess.expansion()], shares[:1], sharpness)
            gradient = gradient + weight * penalty.gradient
            hessian = hessian + weight * penalty.hessian
            metric = metric + penalty.metric
        identity = np.eye(len(theta))
        return Expansion(
            gradient.dot(basis) + self.growth * theta,
            basis.T.dot(hessian).dot(basis) + self.growth * identity,
            basis.T.dot(metric).dot(basis) + PLAIN_METRIC / (1 + theta.dot(theta)) * identity,
        )


@dataclass
class Flat:
    """A figure whose curvature is nil, or left out."""

    value: float
    gradient: Array

    def expansion(self) -> Expansion:
        nothing = np.zeros((len(self.gradient), len(self.gradient)))
        return Expansion(self.gradient, nothing, nothing)


def soft_maximum(values: Sequence[float], sharpness: float) -> tuple[float, Array]:
    """Return log Σ exp(sharpness · value) / sharpness, and its derivative along each value."""
    terms = np.exp(sharpness * (np.array(values) - max(values)))
    return max(values) + np.log(terms.sum()) / sharpness, terms / terms.sum()


def blend(parts: Sequence[Expansion], shares: Array, sharpness: float) -> Expansion:
    """Return the expansion of a soft maximum. Shares that are left out belong to a constant."""
    gradients, hessians, metrics = map(np.array, zip(*parts, strict=True))
    gradient = shares @ gradients
    spread = (gradients.T * shares) @ gradients - np.outer(gradient, gradient)
    return Expansion(gradient, hessians.T @ shares + sharpness * spread, metrics.mean(axis=0))
