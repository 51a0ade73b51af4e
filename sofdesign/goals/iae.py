"""The integrated absolute error."""

import math
from dataclasses import dataclass

from sofdesign._base.validation import check_positive
from sofdesign.analysis.loops import Loop, Trajectory
from sofdesign.errors import InputError
from sofdesign.goals.loop_goal import Figure, MapGoal, at_most, check_map, check_time_domain
from sofdesign.system.loops import LoopModel


@dataclass(frozen=True, eq=False, repr=False)
class IAE(MapGoal):
    """The value is ∫|e| dt over the limit, for the response e of a map to a unit step.

    It is infinite unless e tends to zero. The entries of a MIMO map are summed. In discrete time
    the integral is dt times the sum.

    Parameters
    ----------
    map : {"SG", "S", "Si", "KS"}
        "SG" is the error after a load step, and "S" that after a step in the reference.
    limit : float, optional
    inputs, outputs, models : optional
        As for `Gain`.
    """

    map: str = "SG"
    limit: float = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_map(self.map)
        check_positive("the limit of IAE", self.limit)

    def _name(self) -> str:
        return f"IAE of {self._subject(self.map)}"

    def _measure(self) -> tuple[str, float]:
        return self._name(), self.limit

    def validate(self, model: LoopModel) -> None:
        check_time_domain(self, model)
        outputs, inputs = self.channel(model, self.map)
        if self.map in ("T", "Ti") and {*outputs} & {*inputs}:
            raise InputError(
                f"the step response of {self.map} does not return to zero, so its IAE is infinite: "
                'the error after a step in the reference is IAE("S")'
            )

    def response(self, loop: Loop) -> Trajectory:
        """Return the part of the step response that the goal is about."""
        return loop.step(self.map).part(*self.channel(loop.G, self.map))

    def _figures(self, loop: Loop) -> list[Figure]:
        area = self.response(loop).absolute_integral().sum() if loop.stable else math.inf
        return [at_most(self._name(), area, self.limit)]
