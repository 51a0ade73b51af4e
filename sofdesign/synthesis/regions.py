"""A finish for bounds on the poles, by a barrier that stays smooth where poles meet.

At the optimum several poles tend to lie together on the bound. There they move like roots, with
infinite slope, and descent on a penalty jams. A sum over all pairs of poles is symmetric in them,
so it is a smooth function of the gain.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.criteria.criterion import INSIDE, Criterion
from sofdesign.synthesis.descent import descend
from sofdesign.synthesis.merit import Merit
from sofdesign.synthesis.search import Candidate, Search
from solvers.unconstrained.bfgs import BFGS

BARRIER_WEIGHTS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
STEPS = 80  # for each weight
PUSHES, PUSH_STEPS = 12, 20  # on the way into the regions
PENALTY = 30.0  # on the other bounds
STARTS = 4


def finish_in_regions(search: Search, starts: Sequence[Candidate]) -> None:
    """Follow the central path from the first few starts; those that are not yet jammed do best."""
    task = search.task
    if all(c.smoothable for c in task.constraints):
        return
    with search.stage("barrier on the poles"):
        for start in starts[:STARTS]:
            path = Path(search, start)
            if path.enter():
                for mu in BARRIER_WEIGHTS:
                    path.descend(path.regions, mu, STEPS)


class Path:
    """Minimisers of the merit plus μ times the barrier; each is offered to the search."""

    def __init__(self, search: Search, start: Candidate) -> None:
        task = search.task
        norms = tuple(c for c in task.constraints if c.smoothable)
        self.search, self.regions = search, [c for c in task.constraints if not c.smoothable]
        self.whole, self.rest = Merit(task), Merit(replace(task, constraints=norms), PENALTY)
        self.theta, self.history = start.theta, list(start.history)
        self.inverse: Array | None = None

    def enter(self) -> bool:
        """Push the poles inside, by ever heavier barriers that follow a little behind them."""
        for count in range(PUSHES):
            F = self.search.task.gains(self.theta)
            pairs = [(c, c.evaluator()(F, math.inf).value) for c in self.regions]
            if all(figure < c.bound * (1 - math.copysign(INSIDE, c.bound)) for c, figure in pairs):
                return True
            behind = [
                replace(c, bound=max(c.bound, (1 + math.copysign(0.1, v)) * v)) for c, v in pairs
            ]
            self.descend(behind, BARRIER_WEIGHTS[0] * 1.5**count, PUSH_STEPS)
        return False

    def descend(self, regions: list[Criterion], mu: float, steps: int) -> None:
        """Take some steps for one weight of the barrier."""
        search, gains = self.search, self.search.task.gains

        def merit(theta: Array, ceiling: float) -> tuple[float, Array]:
            try:
                terms, slopes = zip(
                    *(c.barrier(gains(theta)) or (0, 0 * gains.offset) for c in regions),
                    strict=True,
                )
            except np.linalg.LinAlgError:
                return math.inf, theta
            if not (barrier := mu * sum(terms)) < math.inf:
                return math.inf, theta
            value, gradient = self.rest(theta, ceiling - barrier)
            return value + barrier, gradient + mu * gains.pull_back(np.sum(slopes, axis=0))

        if search.clock.expired:
            return
        descent = BFGS(merit, self.theta, self.inverse)
        search.iterations += descend(self.rest, descent, steps, search.clock, self.history)
        self.theta, self.inverse = descent.x, descent.inverse
        search.offer(replace(self.whole.candidate(self.theta), history=tuple(self.history)))
