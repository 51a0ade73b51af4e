"""The largest modulus of a pole as a criterion."""

import math

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.criteria.criterion import criteria_for
from sofdesign.formulations.criteria.poles import PoleCriterion
from sofdesign.formulations.inequalities import Bound, stability_bound
from sofdesign.formulations.lft import LFT
from sofdesign.goals.max_frequency import MaxFrequency
from solvers import Expression


class Frequency(PoleCriterion):
    """The largest |s|."""

    @staticmethod
    def of_poles(s: ComplexArray) -> tuple[Array, ComplexArray]:
        return np.abs(s), s.conj() / (np.abs(s) + 1e-300)

    def edge(self) -> float:
        return -self.bound

    def _region(self, s: ComplexArray, bound: float) -> tuple[ComplexArray, ComplexArray]:
        pairs = bound**2 - s[:, None] * s
        return pairs / bound**2, (-2 * s / pairs).sum(axis=1)

    def _bound(self, loop: LFT, value: float, margin: float, A: Expression) -> Bound:
        """Hold the eigenvalues in a disc. A discrete one lies just within |log z| ≤ bound dt."""
        angle = self.bound * loop.dt
        centre, radius = (math.cosh(angle), math.sinh(angle)) if loop.discrete else (0, self.bound)
        shift = centre * np.eye(loop.nx)
        return stability_bound((A - shift) / radius, (loop.A - shift) / radius, 1, margin)


criteria_for.register(MaxFrequency, Frequency.for_goal)
