"""What the criteria on the poles have in common."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.criteria.criterion import (
    Criterion,
    Evaluator,
    Figure,
    Sharpness,
)
from sofdesign.formulations.criteria.norm import LoopCriterion
from sofdesign.formulations.derivatives.evaluation import Evaluation
from sofdesign.formulations.derivatives.poles import Spectrum
from sofdesign.formulations.gain_space.poles import Poles
from sofdesign.formulations.inequalities import (
    Bound,
    Inequality,
    changed_A,
)
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.movable import movable_part
from sofdesign.formulations.restraint import INSIDE
from sofdesign.formulations.stacked.poles import smoothed_poles
from sofdesign.goals.plant_goal import PoleBound
from sofdesign.system.plant import Plant
from solvers import Expression
from solvers.unconstrained.trust_region import StackedFunction


class PoleCriterion(LoopCriterion):
    """The largest figure of any pole. A subclass gives `of_poles`, `_region` and `_bound`."""

    largest_gain = 1e3

    @classmethod
    def for_goal(
        cls, goal: PoleBound, plants: Sequence[Plant], order: int, rate: float
    ) -> list[Criterion]:
        """Return a criterion for the poles that feedback can move, on each plant."""
        loops = (LFT.of(movable_part(plant).augmented(order)) for plant in plants)
        return [cls(loop, rate, bound=goal.sign * goal.limit) for loop in loops]

    @staticmethod
    @abstractmethod
    def of_poles(s: ComplexArray) -> tuple[Array, ComplexArray]:
        """Return the figure of each pole, and the w for which it changes by Re(w ds)."""

    @abstractmethod
    def _region(self, s: ComplexArray, bound: float) -> tuple[ComplexArray, ComplexArray]:
        """Return f(sᵢ, sⱼ), which vanishes if a pole is on the bound, and Σ log f's slope along sᵢ.

        A sum over all pairs is symmetric in the poles, so it stays smooth where they meet.
        """

    @abstractmethod
    def _bound(self, loop: LFT, value: float, margin: float, A: Expression) -> Bound:
        """State the inequality for the closed loop, whose matrix changes to A."""

    def edge(self) -> float | None:
        """Return where the bound crosses the negative real axis, if it does."""
        return None

    def evaluator(self) -> Evaluator:
        def evaluate(F: Array, ceiling: float) -> Evaluation:
            spectrum = Spectrum(self.loop.closed(F))
            figures, slopes = self.of_poles(spectrum.s)
            k = int(figures.argmax())  # the first of a pair is the upper pole
            gradient = spectrum.gradient(np.eye(1, len(slopes), k)[0] * slopes[k])
            return Evaluation(float(figures[k]), gradient, spectrum.s.real.max())

        return evaluate

    def figure(self) -> Figure:
        return Poles(self.loop, self._on_scale, self.edge() if self.bound < math.inf else None)

    def smoothed(self, F: Array, sharpness: Sharpness) -> StackedFunction:
        return smoothed_poles(self.loop, F, self._on_scale, sharpness.p)

    def _on_scale(self, s: ComplexArray) -> tuple[Array, ComplexArray]:
        figures, slopes = self.of_poles(s)
        values, factors = np.array([self.scaled(figure) for figure in figures.tolist()]).T
        return values, factors * slopes

    def barrier(self, F: Array) -> tuple[float, Array]:
        """Return −Σᵢⱼ log |f(sᵢ, sⱼ)| and its gradient; infinity outside the region."""
        spectrum = Spectrum(self.loop.closed(F))
        bound = self.bound * (1 - math.copysign(0.1 * INSIDE, self.bound))
        if not self.of_poles(spectrum.s)[0].max() < bound:
            return math.inf, F
        pairs, slopes = self._region(spectrum.s, bound)
        once_per_pair = 1 + np.sign(spectrum.eigenvalues.imag)
        return -float(np.log(np.abs(pairs)).sum()), spectrum.gradient(-slopes * once_per_pair)

    def inequality(self, F: Array, value: float, level: float, margin: float) -> Inequality:
        loop = self.loop.closed(F).scaled(0, 0).balanced()  # the poles know nothing of w and z
        return Inequality(loop, lambda K: self._bound(loop, value, margin, changed_A(loop, K)))


def half_plane(s: ComplexArray, t: complex, d: float) -> tuple[ComplexArray, ComplexArray]:
    """Return the `_region` of Re(t s) + d < 0: f = (t sᵢ + t̄ sⱼ + 2d) / (sᵢ + sⱼ).

    The denominator takes away the reward for fast poles.
    """
    pairs, plain = t * s[:, None] + s / t + 2 * d, s[:, None] + s
    return pairs / plain, -(2 / plain - t / pairs - 1 / (t * pairs.T)).sum(axis=1)
