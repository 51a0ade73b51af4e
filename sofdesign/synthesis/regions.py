"""A finish for bounds on decay and damping, by a barrier that stays smooth where poles meet.

At the optimum several poles tend to lie together on the bound. There they move like roots, with
infinite slope, and descent on a penalty jams. A sum over all pairs of poles is symmetric in them,
so it is a smooth function of the gain.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.task import INSIDE, Criterion
from sofdesign.synthesis.bfgs import Descent
from sofdesign.synthesis.descent import descend
from sofdesign.synthesis.measures.poles import Spectrum
from sofdesign.synthesis.merit import Merit, measure_of
from sofdesign.synthesis.search import Candidate, Search

BARRIER_WEIGHTS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
STEPS = 80  # for each weight
PUSHES, PUSH_STEPS = 12, 20  # on the way into the regions
PENALTY = 30.0  # on the other bounds
FRESH_STARTS = 3


def finish_in_regions(search: Search) -> None:
    """Follow the central path, from the best gain and from starts that have not been jammed."""
    task = search.task
    if all(c.is_norm for c in task.constraints):
        return
    with search.stage("barrier on the poles"):
        for start in [search.best, *search.candidates[:FRESH_STARTS]]:
            path = Path(search, start)
            if path.enter():
                for mu in BARRIER_WEIGHTS:
                    path.descend(path.regions, mu, STEPS)


class Path:
    """Minimisers of the merit plus μ times the barrier; each is offered to the search."""

    def __init__(self, search: Search, start: Candidate) -> None:
        task = search.task
        norms = tuple(c for c in task.constraints if c.is_norm)
        self.search, self.regions = search, [c for c in task.constraints if not c.is_norm]
        self.whole, self.rest = Merit(task), Merit(replace(task, constraints=norms), PENALTY)
        self.theta, self.history = start.theta, list(start.history)
        self.inverse: Array | None = None

    def enter(self) -> bool:
        """Push the poles inside, by ever heavier barriers that follow a little behind them."""
        for count in range(PUSHES):
            F = self.search.task.gains(self.theta)
            pairs = [(c, measure_of(c)(c.loop.closed(F), math.inf).value) for c in self.regions]
            if all(figure < c.bound * (1 + INSIDE) for c, figure in pairs):
                return True
            behind = [replace(c, bound=max(c.bound, 0.9 * figure)) for c, figure in pairs]
            self.descend(behind, BARRIER_WEIGHTS[0] * 1.5**count, PUSH_STEPS)
        return False

    def descend(self, regions: list[Criterion], mu: float, steps: int) -> None:
        """Take some steps for one weight of the barrier."""
        search, gains = self.search, self.search.task.gains

        def merit(theta: Array, ceiling: float) -> tuple[float, Array]:
            try:
                terms, slopes = zip(*(barrier(c, gains(theta)) for c in regions), strict=True)
            except np.linalg.LinAlgError:
                return math.inf, theta
            if not (wall := mu * sum(terms)) < math.inf:
                return math.inf, theta
            value, gradient = self.rest(theta, ceiling - wall)
            return value + wall, gradient + mu * gains.pull_back(np.sum(slopes, axis=0))

        if search.clock.expired:
            return
        descent = Descent(merit, self.theta, self.inverse)
        search.iterations += descend(self.rest, descent, steps, search.clock, self.history)
        self.theta, self.inverse = descent.theta, descent.inverse
        search.offer(replace(self.whole.candidate(self.theta), history=tuple(self.history)))


def barrier(criterion: Criterion, F: Array) -> tuple[float, Array]:
    """Return −Σᵢⱼ log |(t sᵢ + t̄ sⱼ + 2d) / (sᵢ + sⱼ)| and its gradient; infinity outside.

    The poles s are to have Re(t s) + d < 0: for a decay rate d, t = 1; for a damping ratio ζ,
    d = 0 and t turns by asin ζ. The denominator takes away the reward for fast poles.
    """
    spectrum = Spectrum(criterion.loop.closed(F))
    s, limit = spectrum.s, -criterion.bound * (1 + 0.1 * INSIDE)
    d, t = (limit, 1) if criterion.kind == "abscissa" else (0, np.exp(1j * np.arcsin(limit)))
    if not (np.maximum((t * s).real, (s / t).real) + d < 0).all():
        return math.inf, F
    pairs, plain = t * s[:, None] + s / t + 2 * d, s[:, None] + s
    slopes = (2 / plain - t / pairs - 1 / (t * pairs.T)).sum(axis=1)
    once_per_pair = 1 + np.sign(spectrum.eigenvalues.imag)
    return -float(np.log(np.abs(pairs / plain)).sum()), spectrum.gradient(slopes * once_per_pair)
