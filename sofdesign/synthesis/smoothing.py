"""The merit of a task with soft maxima in place of its maxima, at a stack of gains."""

from __future__ import annotations

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.criteria.criterion import Sharpness
from sofdesign.formulations.stacked.expansion import soft_maximum
from sofdesign.formulations.task import Task
from sofdesign.structures.gains import Limits
from sofdesign.synthesis.merit import FIRST_WEIGHT, restraints
from solvers.blocks import Indices
from solvers.unconstrained.trust_region import Expansion

# A step that the loop hardly feels changes no entry of θ by more than a few times its own size,
# or a few tenths of ‖θ‖.
PLAIN_METRIC, SHARED_SIZE = 0.05, 1e-3


class Surrogate:
    """A smooth function of θ within about 1/p of the `Merit`, for runs from the rows of θ."""

    def __init__(self, task: Task, theta: Array, sharpness: Sharpness) -> None:
        self.task, F = task, task.gains(theta)
        self.objectives = [c.smoothed(F, sharpness) for c in task.objectives]
        # A bound on one norm says nothing of another.
        sharpness = sharpness._replace(squarings=max(sharpness.squarings, 1))
        self.p = sharpness.p
        self.constraints = [
            (c.smoothed(F, sharpness), c.scaled(c.bound)[0]) for c in task.constraints
        ]

    def __call__(self, theta: Array, rows: Indices) -> Expansion:
        F, basis = self.task.gains(theta), self.task.gains.basis
        total = soft_maximum([function(F, rows) for function in self.objectives], 2 * self.p)
        excesses = _limit_excesses(self.task.limits, F) if self.task.limits else []
        for function, bound in self.constraints:
            figure = function(F, rows)
            excesses.append(figure._replace(value=figure.value - bound))
        for excess in excesses:
            penalty = soft_maximum([excess], 2 * self.p, floor=0)
            weights = FIRST_WEIGHT, FIRST_WEIGHT, FIRST_WEIGHT, 1
            total = Expansion(*(t + w * p for t, w, p in zip(total, weights, penalty, strict=True)))
        value, gradient, hessian = restraints(theta, self.task)
        sizes = 1 + theta**2 + SHARED_SIZE * (theta**2).sum(axis=1, keepdims=True)
        plain = (PLAIN_METRIC / sizes)[:, :, None] * np.eye(theta.shape[1])
        return Expansion(
            total.value + value,
            total.gradient @ basis + gradient,
            basis.T @ total.hessian @ basis + hessian,
            basis.T @ total.metric @ basis + plain,
        )


def _limit_excesses(limits: Limits, F: Array) -> list[Expansion]:
    """Return the excess over each limit, with its curvature left out."""
    each = (limits.excesses(gain) for gain in np.nan_to_num(F, posinf=1e100, neginf=-1e100))
    values, gradients = map(np.array, zip(*each, strict=True))
    flat = np.zeros((len(F), F[0].size, F[0].size))
    return [Expansion(values[:, k], gradients[:, k], flat, flat) for k in range(values.shape[1])]
