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
from sofdesign.goals.specification import channel, objective_value
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.verification import Verified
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
        wanted, loops = request.specification, list[Analysis]()
        for number, plant in enumerate(request.plants):
            plant = channel(plant, wanted.inputs, wanted.outputs)
            before = earlier.loops[number] if earlier else None
            if wanted.min_damping or (before and before.complete):
                loops.append(Analysis(close_loop(plant, gain)))
                continue
            loops.append(loop := _quickest(plant, gain))
            if isinstance(loop, SparseAnalysis) and isinstance(before, SparseAnalysis):
                loop.untouched = before.untouched
        return cls(gain, tuple(loops))

    def sharpened(self, request: Request, deadline: float) -> Trial:
        """Return the trial with the figures that `analyze` gives, as far as the deadline allows."""
        wanted, loops = request.specification, list[Analysis]()
        for plant, loop in zip(request.plants, self.loops, strict=True):
            if isinstance(loop, SparseAnalysis) and not is_large_and_sparse(plant):
                loop = analyze(channel(plant, wanted.inputs, wanted.outputs), self.gain)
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
                request.objective == "h2"
                and isinstance(loop, SparseAnalysis)
                and not loop.untouched
            ):
                loop.estimate_h2_by(-math.inf)
        values = tuple(objective_value(request.objective, loop) for loop in self.loops)
        if not max(values) < math.inf:
            return self
        checks = request.specification.checks(request.plants, self.gain, self.loops)
        has_form = len(self.gain) == request.plants[0].nu + request.form.order  # a start may not
        bounds = request.form.checks(self.gain) if has_form else ()
        return replace(self, verified=Verified(self.gain, values, (*checks, *bounds)))


def _quickest(plant: Plant, gain: Array) -> Analysis:
    if plant.nx > QUICKER_SPARSE and scipy.sparse.issparse(plant.A):
        return analyze_sparsely(plant, gain)
    return analyze(plant, gain)
