"""A gain tried on the full plants."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from sofdesign.analysis import Analysis, analyze
from sofdesign.analysis.sparse.loop import SparseAnalysis
from sofdesign.arrays import Array
from sofdesign.specifications import NORMS, channel
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.verification import Verified
from sofdesign.system import close_loop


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
            is_dense = before and not isinstance(before, SparseAnalysis)
            loop = Analysis(close_loop(plant, gain)) if is_dense else analyze(plant, gain)
            if isinstance(loop, SparseAnalysis) and isinstance(before, SparseAnalysis):
                loop.untouched = before.untouched
            loops.append(loop)
        return cls(gain, tuple(loops))

    def judged(self, request: Request) -> Trial:
        """Return the trial with its verdict. The H2 share that no gain changes is left rough."""
        if not all(loop.stable for loop in self.loops):
            return self
        for loop in self.loops:
            if request.objective == "h2" and isinstance(loop, SparseAnalysis):
                loop.untouched or loop.estimate_h2_by(-math.inf)
        values = self.values(request)
        if not max(values) < math.inf:
            return self
        checks = request.specification.checks(request.plants, self.gain, self.loops)
        verified = Verified(self.gain, values, (*checks, *request.form.checks(self.gain)))
        return replace(self, verified=verified)

    def values(self, request: Request) -> tuple[float, ...]:
        """Return the objective on each plant."""
        figure = request.objective if request.objective in NORMS else "abscissa"
        return tuple(getattr(loop, figure) for loop in self.loops)
