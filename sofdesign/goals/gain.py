"""A limit on the gain of closed-loop maps."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.analysis.hinf import Peak
from sofdesign.analysis.loops import Loop, Responses
from sofdesign.analysis.loops.maps import largest_gains
from sofdesign.analysis.loops.peaks import frequencies_in
from sofdesign.errors import InputError
from sofdesign.goals.loop_goal import Figure, MapGoal, at_most, check_map
from sofdesign.goals.weighted_plant import weighted_plant
from sofdesign.goals.weights import Weight
from sofdesign.system.loops import LoopModel
from sofdesign.system.plant import Plant


@dataclass(frozen=True, eq=False, repr=False)
class Gain(MapGoal):
    """The largest singular value of a map stays below a limit. The value is their largest ratio.

    Parameters
    ----------
    map : {"S", "T", "KS", "SG", "Si", "Ti"} or sequence of them
        S = (I + G K)⁻¹ and T = I − S; at the plant's input, Si = (I + K G)⁻¹ and Ti = I − Si.
        Several maps are stacked, each divided by its limit, as in mixed sensitivity.
    limit : float or SISO python-control system, or a sequence with one for each map
        The modulus of a system is the limit at each frequency.
    band : (float, float), optional
        A closed interval in radians per unit of time; all frequencies by default.
    inputs, outputs : str, int or sequence of them, optional
        A part of a MIMO map.
    models : "nominal", int or sequence of int, optional

    Examples
    --------
    >>> Gain("S", limit=1.4).describe()
    'peak of S <= 1.4'
    >>> Gain("T", 0.1, band=(10, 100), models="nominal").describe()
    'peak of T from 10 to 100 rad/s <= 0.1 on the nominal model'
    """

    map: Any
    limit: Any = 1
    band: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.map, list | tuple) and self.map:
            vars(self)["map"] = tuple(self.map)
        for name in self.maps:
            check_map(name)
        several = isinstance(self.limit, list | tuple)
        limits = [Weight.of("the limit", one) for one in (self.limit if several else [self.limit])]
        if several and len(limits) != len(self.maps):
            raise InputError(f"Gain has {len(self.maps)} maps, but {len(limits)} limits")
        kept = tuple(limit.constant or limit for limit in limits)
        vars(self).update(limit=kept if several else kept[0], band=_band(self.band))

    @property
    def maps(self) -> tuple[str, ...]:
        """The names of the stacked maps."""
        return self.map if isinstance(self.map, tuple) and self.map else (self.map,)

    @property
    def limits(self) -> tuple[Weight, ...]:
        """The limit of each map."""
        given = self.limit if isinstance(self.limit, tuple) else (self.limit,) * len(self.maps)
        return tuple(Weight.of("the limit", limit) for limit in given)

    @property
    def _level(self) -> float | None:
        """The limit, if it is one number."""
        return self.limits[0].constant if len(set(self.limits)) == 1 else None

    def _name(self) -> str:
        terms = [
            name
            if self._level or limit.constant == 1
            else f"{name}/{limit if limit.constant else 'limit'}"
            for name, limit in zip(self.maps, self.limits, strict=True)
        ]
        name = "peak of " + self._subject(terms[0] if len(terms) == 1 else f"[{'; '.join(terms)}]")
        return name + (f" from {self.band[0]:g} to {self.band[1]:g} rad/s" if self.band else "")

    def _measure(self) -> tuple[str, float]:
        return self._name(), self._level or 1

    def validate(self, model: LoopModel) -> None:
        if len({len(self.channel(model, name)[1]) for name in self.maps}) > 1:
            raise InputError(f"{' and '.join(self.maps)} cannot be stacked: their inputs differ")
        for limit in self.limits:
            limit.check_timebase("the limit", model.dt)
        if self.band and model.frequencies is not None:
            frequencies_in(self.band, model.frequencies)
        if self.band and model.dt and self.band[0] > math.pi / model.dt:
            raise InputError(
                f"the band begins at {self.band[0]:g}, beyond the Nyquist frequency "
                f"{math.pi / model.dt:g}"
            )

    def ratios(self, model: LoopModel, responses: Responses) -> Array:
        """Return the gain over the limit at each frequency, whether in the band or not."""
        parts = []
        for name, limit in zip(self.maps, self.limits, strict=True):
            outputs, inputs = self.channel(model, name)
            allowed = limit.constant or limit.modulus(responses.frequencies)[:, None, None]
            parts.append(responses[name][:, outputs][:, :, inputs] / allowed)
        return largest_gains(np.concatenate(parts, axis=1))

    def peak(self, loop: Loop) -> Peak:
        """Return the value on a loop, with the frequency at which it is reached."""
        rates = np.concatenate([limit.rates for limit in self.limits])
        return loop.peak(lambda responses: self.ratios(loop.G, responses), self.band, rates)

    def _figures(self, loop: Loop) -> list[Figure]:
        level = self._level or 1.0
        return [at_most(self._name(), self.peak(loop).value * level, level)]

    def generalised_plant(self, model: LoopModel) -> Plant | None:
        """Return a plant whose H∞ norm under u = +K e is the value, if there is one."""
        return None if self.band else weighted_plant(self, model, self.maps, self.limits)


def _band(band: Any) -> tuple[float, float] | None:
    if band is None:
        return None
    ends = [*band] if isinstance(band, list | tuple | np.ndarray) else []
    if len(ends) == 2 and ends[1] is None:
        ends[1] = math.inf
    numbers = len(ends) == 2 and all(isinstance(end, Real) for end in ends)
    if not numbers or not 0 <= ends[0] <= ends[1] or ends[0] == math.inf:
        raise InputError(
            f"band must be frequencies (low, high) with 0 <= low <= high, not {band!r}"
        )
    return float(ends[0]), float(ends[1])
