"""The `Analysis` of a large sparse loop."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from sofdesign._base.arrays import ComplexArray
from sofdesign.analysis.closed_loop import Analysis
from sofdesign.analysis.hinf import Peak
from sofdesign.analysis.sparse import h2, hinf
from sofdesign.analysis.sparse.spectrum import Spectrum
from sofdesign.analysis.sparse.system import SparseLoop
from sofdesign.analysis.stability_region import nearest_on_boundary
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import System, close_loop


class SparseAnalysis(Analysis):
    """An `Analysis` that forms no dense matrix, unless `system` is asked for.

    Attributes
    ----------
    loop : SparseLoop
    spectrum : Spectrum
    untouched : Untouched or None
        The costly part of `h2`. It may be taken from another analysis of the same plant.

    Raises
    ------
    Unresolved
    """

    complete = False

    def __init__(self, plant: Plant, gain: Any) -> None:
        self._plant, self._gain, self.dt = plant, np.array(gain), plant.dt
        self.loop = SparseLoop.of(plant, gain)
        self.spectrum = Spectrum(self.loop.A)
        self.untouched: h2.Untouched | None = None

    @cached_property
    def system(self) -> System:  # type: ignore[override]
        return close_loop(self._plant, self._gain)

    @cached_property
    def poles(self) -> ComplexArray:
        poles, marginal = self.spectrum.poles, self.spectrum.margins == 0
        return np.where(marginal, nearest_on_boundary(poles, self.loop.A.discrete), poles)

    @property
    def stable(self) -> bool:
        return self.spectrum.stable

    @cached_property
    def h2(self) -> float:
        loop, steps = self.loop, self.spectrum.steps
        if not self.stable or not (loop.D is None or self.dt):
            return math.inf
        if not h2.has_many_channels(loop):
            return math.sqrt(h2.whole_energy(loop, steps))
        self.untouched = self.untouched or h2.untouched(loop, steps)
        return math.sqrt(h2.energy(loop, steps, self.untouched.directions) + self.untouched.square)

    def estimate_h2_by(self, deadline: float) -> None:
        """Make `h2` as accurate as it can be by this `time.time()`."""
        if self.stable and h2.has_many_channels(self.loop):
            self.untouched = h2.untouched(self.loop, self.spectrum.steps, deadline)
            vars(self).pop("h2", None)

    @cached_property
    def _peak(self) -> Peak:
        if not self.stable:
            return Peak(math.inf, math.nan)
        if not (self._plant.nw and self._plant.nz):
            return Peak(0.0, 0.0)
        return hinf.hinf_of_sparse(self.loop, self.spectrum)

    def accuracy(self, figure: str) -> float:
        if figure not in ("h2", "hinf") or not 0 < getattr(self, figure) < math.inf:
            return 0.0
        if figure == "hinf":
            return hinf.ACCURACY
        return max(self.untouched.error / (2 * self.h2**2) if self.untouched else 0.0, h2.FLOOR)
