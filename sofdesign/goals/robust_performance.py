"""Performance that holds under uncertainty at the plant's input."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.analysis.hinf import Peak
from sofdesign.analysis.loops import Loop, Responses
from sofdesign.analysis.loops.structured import mu_of_two_blocks
from sofdesign.goals.loop_goal import Figure, LoopGoal, at_most
from sofdesign.goals.weights import Weight
from sofdesign.system.loops import LoopModel

NAME = "peak of mu for robust performance"


@dataclass(frozen=True, eq=False, repr=False)
class RobustPerformance(LoopGoal):
    """‖wP S‖∞ ≤ 1 for every plant G (I + wI Δ) with ‖Δ‖∞ ≤ 1, where Δ is a full block.

    The value is the peak over frequency of μ([[wI Ti, wI KS], [wP SG, wP S]]).

    Parameters
    ----------
    performance_weight, uncertainty_weight : float or SISO python-control system
        wP and wI.
    models : optional
        As for `Gain`.
    """

    performance_weight: Any
    uncertainty_weight: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "performance_weight", "uncertainty_weight":
            vars(self)[name] = Weight.of(name, getattr(self, name))

    def _measure(self) -> tuple[str, float]:
        return NAME, 1

    def validate(self, model: LoopModel) -> None:
        for name in "performance_weight", "uncertainty_weight":
            getattr(self, name).check_timebase(name, model.dt)

    def ratios(self, model: LoopModel, responses: Responses) -> Array:
        """Return μ at each frequency."""
        wP = self.performance_weight.modulus(responses.frequencies)[:, None, None]
        wI = self.uncertainty_weight.modulus(responses.frequencies)[:, None, None]
        Ti, KS, SG, S = (responses[name] for name in ("Ti", "KS", "SG", "S"))
        return mu_of_two_blocks(wI * Ti, wI * KS, wP * SG, wP * S)

    def peak(self, loop: Loop) -> Peak:
        """Return the value on a loop, with the frequency at which it is reached."""
        rates = np.r_[self.performance_weight.rates, self.uncertainty_weight.rates]
        return loop.peak(lambda responses: self.ratios(loop.G, responses), rates=rates)

    def _figures(self, loop: Loop) -> list[Figure]:
        return [at_most(NAME, self.peak(loop).value, 1.0)]
