"""What follows the finish if poles meet, as they tend to on a bound or at the least abscissa.

Three poles, or two complex pairs, then move like roots, with infinite slope, and there may be no
KKT point. A barrier that sums over all pairs of poles is symmetric in them, so it stays smooth.
For the abscissa itself, BFGS copes with such slopes (Lewis and Overton, 2013).
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.criteria.poles import PoleCriterion
from sofdesign.formulations.restraint import INSIDE
from sofdesign.records.progress import Step
from sofdesign.synthesis.merit import Merit
from sofdesign.synthesis.search import Candidate, Search
from solvers.unconstrained.bfgs import BFGS

BARRIER_WEIGHTS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
STEPS = 80  # for each weight
PUSHES, PUSH_STEPS = 12, 20  # on the way into the regions
PENALTY = 30.0  # on the other bounds
FRESH_STARTS = 3


def pass_meeting_poles(search: Search, fresh: Array) -> None:
    """Go on from the best gain, and under a bound also from starts that are not yet jammed."""
    task, best = search.task, search.best
    if not any(isinstance(c, PoleCriterion) for c in task.criteria):
        return
    with search.stage("BFGS where poles meet"):
        if not any(isinstance(c, PoleCriterion) for c in task.constraints):
            Path(search, best).descend([], 0, 3 * STEPS)
            return
        for start in best, *map(Merit(task).candidate, fresh[:FRESH_STARTS]):
            path = Path(search, start)
            if path.enter():
                for mu in BARRIER_WEIGHTS:
                    path.descend(path.regions, mu, STEPS)


class Path:
    """Minimisers of the merit plus μ times the barrier; each is offered to the search."""

    def __init__(self, search: Search, start: Candidate) -> None:
        task = search.task
        norms = tuple(c for c in task.constraints if not isinstance(c, PoleCriterion))
        self.search, self.regions = (
            search,
            [c for c in task.constraints if isinstance(c, PoleCriterion)],
        )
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

    def descend(self, regions: list[PoleCriterion], mu: float, steps: int) -> None:
        """Take some steps for one weight of the barrier."""
        search, gains = self.search, self.search.task.gains

        def merit(theta: Array, ceiling: float) -> tuple[float, Array]:
            try:
                parts = [c.barrier(gains(theta)) for c in regions]
            except np.linalg.LinAlgError:
                return math.inf, theta
            if not (barrier := mu * sum(term for term, _ in parts)) < math.inf:
                return math.inf, theta
            value, gradient = self.rest(theta, ceiling - barrier)
            return value + barrier, gradient + mu * gains.pull_back(
                sum((slope for _, slope in parts), 0 * gains.offset)
            )

        if search.clock.expired:
            return
        descent = BFGS(merit, self.theta, self.inverse)
        for _ in range(steps):
            if descent.done or search.clock.expired:
                break
            descent.step()
            search.iterations += 1
            self.history.append(Step(self.rest.objective, descent.predicted))
        self.theta, self.inverse = descent.x, descent.inverse
        search.offer(replace(self.whole.candidate(self.theta), history=tuple(self.history)))
