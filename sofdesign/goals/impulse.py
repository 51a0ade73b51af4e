"""Limits on an impulse response."""

import math
from dataclasses import dataclass

from sofdesign._base.validation import check_positive
from sofdesign.analysis.loops import Loop, Trajectory
from sofdesign.errors import InputError
from sofdesign.goals.loop_goal import Figure, MapGoal, at_most, check_map, check_time_domain
from sofdesign.goals.step import settling
from sofdesign.system.loops import LoopModel


@dataclass(frozen=True, eq=False, repr=False)
class Impulse(MapGoal):
    """The response to a unit impulse keeps within limits at every instant, with any delay exact.

    The value is the larger of two: the largest absolute value over `peak`, and the largest from
    `settling_time` on over `within`. An impulse that passes straight through is an infinite peak.
    In discrete time the impulse is one sample of height 1/dt.

    Parameters
    ----------
    map : {"S", "T", "KS", "SG", "Si", "Ti"}
    settling_time, within : float, optional
        From that time on, the absolute value is at most `within`.
    peak : float, optional
        A limit on the absolute value at all times.
    inputs, outputs, models : optional
        As for `Gain`.
    """

    map: str
    settling_time: float | None = None
    within: float | None = None
    peak: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_map(self.map)
        if (self.settling_time is None) != (self.within is None):
            raise InputError("Impulse needs settling_time and within together; within is absolute")
        if self.settling_time is self.peak is None:
            raise InputError("Impulse needs peak, or settling_time and within")
        for name in "settling_time", "within", "peak":
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))

    def _measure(self) -> tuple[str, float] | None:
        name = f"peak in the impulse of {self._subject(self.map)}"
        return (name, self.peak) if self.peak and not self.settling_time else None

    def _words(self) -> str:
        asked = [f"within {self.within:g} from time {self.settling_time:g}"] if self.within else []
        asked += [f"peak <= {self.peak:g}"] if self.peak else []
        return f"impulse of {self._subject(self.map)}: {', '.join(asked)}"

    def validate(self, model: LoopModel) -> None:
        check_time_domain(self, model)
        outputs, inputs = self.channel(model, self.map)
        if self.peak and self.map in ("S", "Si") and not model.discrete and {*outputs} & {*inputs}:
            raise InputError(
                f"the impulse response of {self.map} has no finite peak, since the impulse passes "
                "straight through: use Impulse on SG or T, or Step"
            )

    def response(self, loop: Loop) -> Trajectory:
        """Return the part of the impulse response that the goal is about."""
        return loop.impulse(self.map).part(*self.channel(loop.G, self.map))

    def _figures(self, loop: Loop) -> list[Figure]:
        peak = settled = late = math.inf
        if loop.stable:
            at_once, recurring = loop.passes_impulses(self.map, *self.channel(loop.G, self.map))
            if self.peak and not at_once and not recurring:
                peak = self.response(loop).deviation().max()
            if self.settling_time and self.within and not recurring:
                y = self.response(loop)
                settled = y.settling_time(self.within)
                late = float(y.since(self.settling_time).deviation().max() / self.within)
        subject, figures = f"the impulse of {self._subject(self.map)}", []
        if self.settling_time:
            figures.append(settling(subject, settled, self.settling_time, late))
        if self.peak:
            figures.append(at_most(f"peak in {subject}", peak, self.peak))
        return figures
