"""The spectral abscissa as a criterion."""

from __future__ import annotations

import math

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.criteria.criterion import (
    criteria_for,
)
from sofdesign.formulations.criteria.poles import PoleCriterion, half_plane
from sofdesign.formulations.inequalities import (
    Bound,
    decay_bound,
)
from sofdesign.formulations.lft import LFT
from sofdesign.goals.min_decay import MinDecay
from solvers import Expression


class Abscissa(PoleCriterion, objectives=["abscissa", "stabilize"]):
    """The largest real part of a pole."""

    @staticmethod
    def of_poles(s: ComplexArray) -> tuple[Array, ComplexArray]:
        return s.real, np.ones_like(s)

    def scaled(self, value: float) -> tuple[float, float]:
        unit = 0.01 * self.rate
        return math.asinh(value / unit), 1 / math.hypot(value, unit)

    def unscaled(self, scaled: float) -> float:
        return 0.01 * self.rate * math.sinh(scaled)

    def edge(self) -> float:
        return self.bound

    def _region(self, s: ComplexArray, bound: float) -> tuple[ComplexArray, ComplexArray]:
        return half_plane(s, 1, -bound)

    def _bound(self, loop: LFT, value: float, margin: float, A: Expression) -> Bound:
        return decay_bound(A, loop, value, margin, max(abs(value), 0.01 * self.rate))


criteria_for.register(MinDecay, Abscissa.for_goal)
