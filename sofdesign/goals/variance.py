"""A limit on the response to white noise."""

from dataclasses import dataclass

from sofdesign._base.validation import check_positive
from sofdesign.analysis.loops import Loop
from sofdesign.errors import InputError
from sofdesign.goals.loop_goal import Figure, MapGoal, at_most, check_map
from sofdesign.goals.weighted_plant import weighted_plant
from sofdesign.goals.weights import Weight
from sofdesign.system.loops import LoopModel
from sofdesign.system.plant import Plant


@dataclass(frozen=True, eq=False, repr=False)
class Variance(MapGoal):
    """The H2 norm of a map, not its square, stays below a limit. The value is their ratio.

    In discrete time there is no factor of `dt`. For frequency data the norm covers their range.

    Parameters
    ----------
    map : {"S", "T", "KS", "SG", "Si", "Ti"}
    limit : float
    inputs, outputs, models : optional
        As for `Gain`.
    """

    map: str
    limit: float = 1

    NORM = "h2"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_map(self.map)
        check_positive("the limit of Variance", self.limit)

    def _name(self) -> str:
        return f"H2 norm of {self._subject(self.map)}"

    def _measure(self) -> tuple[str, float]:
        return self._name(), self.limit

    def validate(self, model: LoopModel) -> None:
        outputs, inputs = self.channel(model, self.map)
        if self.map in ("S", "Si") and not model.discrete and {*outputs} & {*inputs}:
            raise InputError(
                f"the H2 norm of {self.map} is infinite in continuous time, since {self.map} does "
                "not roll off: use Variance on SG or T, or Gain"
            )

    def _figures(self, loop: Loop) -> list[Figure]:
        norm = loop.h2(self.map, *self.channel(loop.G, self.map))
        return [at_most(self._name(), norm, self.limit)]

    def generalised_plant(self, model: LoopModel) -> Plant | None:
        """Return a plant whose H2 norm under u = +K e is the value, if there is one."""
        return weighted_plant(self, model, [self.map], [Weight((self.limit,))])
