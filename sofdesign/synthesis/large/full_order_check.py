"""A gain tried on the full plants."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import scipy.sparse

from sofdesign._base.arrays import Array
from sofdesign.analysis import Analysis, analyze
from sofdesign.analysis.closed_loop import analyze_sparsely
from sofdesign.analysis.sparse import is_large_and_sparse
from sofdesign.analysis.sparse.closed_loop import SparseAnalysis
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.verification import Verified, checks_of
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import close_loop

# Above this many states the rounds use the sparse analysis, even if the last word is dense.
QUICKER_SPARSE = 200


@dataclass(frozen=True, eq=False)
class Trial:
    """A gain, the loop of the objective's channel on each plant, and the verdict on it.

    `verified` is None unless every loop is stable and has a finite objective.
    """

    gain: Array
    loops: tuple[Analysis, ...]
    verified: Verified | None = None

    @classmethod
    def of(cls, request: Request, gain: Array, earlier: Trial | None = None) -> Trial:
        """Analyse the loops, reusing what an `earlier` trial found out about the plants."""
        loops = list[Analysis]()
        for number, plant in enumerate(request.plants):
            plant = request.objective.channel(plant)
            before = earlier.loops[number] if earlier else None
            if any(goal.needs_all_poles for goal in request.pole_bounds) or (
                before and before.complete
            ):
                loops.append(Analysis(close_loop(plant, gain)))
                continue
            loops.append(loop := _quickest(plant, gain))
            if isinstance(loop, SparseAnalysis) and isinstance(before, SparseAnalysis):
                loop.untouched = before.untouched
        return cls(gain, tuple(loops))

    def sharpened(self, request: Request, deadline: float) -> Trial:
        """Return the trial with the figures that `analyze` gives, as far as the deadline allows."""
        loops = list[Analysis]()
        for plant, loop in zip(request.plants, self.loops, strict=True):
            if isinstance(loop, SparseAnalysis) and not is_large_and_sparse(plant):
                loop = analyze(request.objective.channel(plant), self.gain)
            elif isinstance(loop, SparseAnalysis) and loop.untouched:
                now = time.time()
                loop.estimate_h2_by(now + (deadline - now) / (len(self.loops) - len(loops)))
            loops.append(loop)
        return Trial(self.gain, tuple(loops)).judged(request)

    def judged(self, request: Request) -> Trial:
        """Return the trial with its verdict. The H2 share that no gain changes is left rough."""
        if not all(loop.stable for loop in self.loops):
            return self
        for loop in self.loops:
            if (
                request.objective.norm == "h2"
                and isinstance(loop, SparseAnalysis)
                and not loop.untouched
            ):
                loop.estimate_h2_by(-math.inf)
        values = tuple(map(request.objective.figure, self.loops))
        if not max(values) < math.inf:
            return self
        checks = tuple(checks_of(request, self.gain, self.loops))
        return replace(self, verified=Verified(self.gain, values, checks))


def _quickest(plant: Plant, gain: Array) -> Analysis:
    if plant.nx > QUICKER_SPARSE and scipy.sparse.issparse(plant.A):
        return analyze_sparsely(plant, gain)
    return analyze(plant, gain)
