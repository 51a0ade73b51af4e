"""A region for the closed-loop poles."""

import math
from dataclasses import dataclass

import numpy as np

from sofdesign._base.validation import check_positive
from sofdesign.analysis.loops import Loop
from sofdesign.analysis.stability_region import continuous_equivalent
from sofdesign.errors import InputError
from sofdesign.goals.loop_goal import Figure, LoopGoal, at_least, at_most
from sofdesign.system.loops import Delayed, LoopModel, Rational


@dataclass(frozen=True, eq=False, repr=False)
class Poles(LoopGoal):
    """All closed-loop poles lie in a region; in discrete time, all log(z)/dt.

    The value is the largest of min_decay/decay, min_damping/damping and frequency/max_frequency.

    Parameters
    ----------
    min_decay : float, optional
        The least −Re(s).
    min_damping : float, optional
        The least −Re(s)/|s|.
    max_frequency : float, optional
        The largest |s|.
    models : optional
        As for `Gain`.
    """

    min_decay: float | None = None
    min_damping: float | None = None
    max_frequency: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_decay is self.min_damping is self.max_frequency is None:
            raise InputError("Poles needs min_decay, min_damping or max_frequency")
        for name, below in ("min_decay", math.inf), ("min_damping", 1), ("max_frequency", math.inf):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name), below)
        if (self.min_decay or 0) > (self.max_frequency or math.inf):
            raise InputError("the region of Poles is empty: min_decay is above max_frequency")

    def _words(self) -> str:
        checks = (figure.check for figure in self._against(1, 1, 1))
        return ", ".join(f"{check.name} {check.relation} {check.limit:g}" for check in checks)

    def validate(self, model: LoopModel) -> None:
        if not isinstance(model, Rational):
            delayed = isinstance(model, Delayed)
            why = (
                "a loop with a delay has infinitely many" if delayed else "frequency data have none"
            )
            raise InputError(f"Poles cannot be judged, since {why}: use Gain or Margins")

    def _figures(self, loop: Loop) -> list[Figure]:
        if not loop.stable:
            return self._against(0, 0, math.inf)
        if not loop.modes:
            return self._against(math.inf, 1, 0)
        fastest = np.abs(continuous_equivalent(loop.modes.poles, loop.G.dt)).max()
        return self._against(-loop.modes.abscissa, float(loop.modes.damping.min()), fastest)

    def _against(self, decay: float, damping: float, frequency: float) -> list[Figure]:
        demands = [
            (at_least, "decay rate", decay, self.min_decay),
            (at_least, "damping ratio", damping, self.min_damping),
            (at_most, "fastest pole", frequency, self.max_frequency),
        ]
        return [figure(name, value, limit) for figure, name, value, limit in demands if limit]
