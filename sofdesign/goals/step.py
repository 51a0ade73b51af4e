"""Limits on a step response."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign._base.validation import check_positive
from sofdesign.analysis.loops import Loop, Trajectory
from sofdesign.errors import InputError
from sofdesign.goals.goal import Check
from sofdesign.goals.loop_goal import Figure, MapGoal, at_most, check_map, check_time_domain
from sofdesign.system.loops import LoopModel

BAND = 0.02
ROUNDING = 1e-6  # of a simulation, beside the size of the response


class StepShape(NamedTuple):
    """The figures of a step response.

    Attributes
    ----------
    overshoot, peak : float
    band : ndarray
        For each input, the distance from the final values within which the outputs have settled.
    """

    overshoot: float
    peak: float
    band: Array

    @classmethod
    def of(cls, response: Trajectory) -> "StepShape":
        """Measure a response as `Step` describes."""
        low, high = response.extremes()
        peaks = np.maximum(high, -low).max(axis=0)
        main = np.abs(response.final).argmax(axis=0), np.arange(len(peaks))
        final = response.final[main]
        returns = np.abs(final) <= ROUNDING * peaks
        size = np.where(returns, peaks, np.abs(final)) + 1e-300
        beyond = np.where(final > 0, high[main] - final, final - low[main])
        overshoot = (np.where(returns, np.minimum(high, -low).max(axis=0), beyond) / size).max()
        return cls(
            float(overshoot) if overshoot > ROUNDING else 0.0, float(peaks.max()), BAND * size
        )


@dataclass(frozen=True, eq=False, repr=False)
class Step(MapGoal):
    """The response to a unit step keeps within limits at every instant, with any delay exact.

    The value is the largest of overshoot over its limit, peak over its limit, and the largest
    error from `settling_time` on over the 2 % band. For a limit of 0 the first is 1 + overshoot.

    Overshoot and the band are fractions of the final value. A response that returns to zero, as
    after a load step, is measured against its peak, and its overshoot is the swing to the other
    side. In a MIMO map, each input is judged by the output that it moves most, and all outputs
    must settle.

    Parameters
    ----------
    map : {"T", "S", "KS", "SG", "Si", "Ti"}
    overshoot : float, optional
        0.1 for 10 %.
    settling_time : float, optional
    peak : float, optional
        A limit on the absolute value.
    inputs, outputs, models : optional
        As for `Gain`.
    """

    map: str = "T"
    overshoot: float | None = None
    settling_time: float | None = None
    peak: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_map(self.map)
        if self.overshoot is self.settling_time is self.peak is None:
            raise InputError("Step needs overshoot, settling_time or peak")
        if self.overshoot is not None and self.overshoot != 0:
            below = 1 if self.map in ("T", "Ti") else math.inf
            check_positive("overshoot, a fraction such as 0.1 for 10 %,", self.overshoot, below)
        for name in "settling_time", "peak":
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))

    def _measure(self) -> tuple[str, float] | None:
        limits = {"overshoot": self.overshoot, "peak": self.peak}
        asked = [(name, limit) for name, limit in limits.items() if limit is not None]
        if self.settling_time or len(asked) > 1 or not asked[0][1]:
            return None
        return f"{asked[0][0]} in the step of {self._subject(self.map)}", asked[0][1]

    def _words(self) -> str:
        limits = {
            "overshoot": self.overshoot,
            "settling time": self.settling_time,
            "peak": self.peak,
        }
        asked = (f"{name} <= {limit:g}" for name, limit in limits.items() if limit is not None)
        return f"step of {self._subject(self.map)}: {', '.join(asked)}"

    def validate(self, model: LoopModel) -> None:
        check_time_domain(self, model)
        self.channel(model, self.map)

    def response(self, loop: Loop) -> Trajectory:
        """Return the part of the step response that the goal is about."""
        return loop.step(self.map).part(*self.channel(loop.G, self.map))

    def _figures(self, loop: Loop) -> list[Figure]:
        overshoot = peak = settled = late = math.inf
        if loop.stable:
            y = self.response(loop)
            overshoot, peak, band = StepShape.of(y)
            if self.settling_time:
                settled = y.settling_time(band)
                late = float((y.since(self.settling_time).deviation(y.final) / band).max())
        subject, figures = f"the step of {self._subject(self.map)}", []
        if self.overshoot is not None:
            check = Check(f"overshoot in {subject}", overshoot, "<=", self.overshoot)
            ratio = overshoot / self.overshoot if self.overshoot else 1 + overshoot
            figures.append(Figure(check, ratio))
        if self.settling_time:
            figures.append(settling(subject, settled, self.settling_time, late))
        if self.peak:
            figures.append(at_most(f"peak in {subject}", peak, self.peak))
        return figures


def settling(subject: str, settled: float, limit: float, late: float) -> Figure:
    """Return the figure of a settling time; `late` is the error from the limit on, over the band.

    Unlike the time, that ratio is continuous. It also decides where rounding makes them disagree.
    """
    settled = min(settled, limit) if late <= 1 else max(settled, math.nextafter(limit, math.inf))
    return Figure(Check(f"settling time in {subject}", settled, "<=", limit), late)
