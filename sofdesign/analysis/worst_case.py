"""The search for the worst parameters in the box of an `Uncertain`."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads its subpackages on first use

from sofdesign._base.arrays import Array
from sofdesign.system.uncertain import Uncertain

MOST_CORNERS = 64
CLIMBS = 6  # local searches, from the highest samples that top their neighbours


class WorstCase(NamedTuple):
    """The largest value that was found, with its model.

    Attributes
    ----------
    value : float
    model : loop model or Plant
    parameters : dict of float
        Empty if the model is not from an `Uncertain`.
    """

    value: float
    model: Any
    parameters: dict[str, float]


def worst_case(function: Callable[[Any], float], box: Uncertain) -> WorstCase:
    """Return the largest value of a function of the model that a search of the box finds."""
    return local_worst_cases(function, box)[0]


def local_worst_cases(function: Callable[[Any], float], box: Uncertain) -> list[WorstCase]:
    """Return the local maxima that the search finds, highest first.

    It samples the nominal point, the corners and the interior, and climbs from the best samples.
    An infinite value ends it. The result is not proved: a narrow peak may be missed.
    """
    cube = _Cube(box)

    def value(x: Array) -> float:
        found = function(box.at(**cube.parameters(x)))
        if not found < math.inf:
            raise _Unbounded(x)
        return found

    def case(height: float, x: Array) -> WorstCase:
        return WorstCase(float(height), box.at(**cube.parameters(x)), cube.parameters(x))

    points = cube.samples()
    try:
        values = np.array([value(x) for x in points])
        if not cube.size or not np.ptp(values) > 1e-9 * np.abs(values).max():
            return [case(values[0], points[0])]
        distances, neighbours = scipy.spatial.KDTree(points).query(points, 2 * cube.size + 1)
        around, scale = values[neighbours], np.ptp(values)
        tops = np.flatnonzero((values >= around.max(axis=1)) & (values > values.min()))
        tops = tops[np.argsort(-values[tops])[:CLIMBS]]
        found = [_climbed(value, points[i], values[i], distances[i].max(), scale) for i in tops]
    except _Unbounded as stop:
        return [case(math.inf, stop.args[0])]
    return [case(*top) for top in sorted(found, key=lambda top: -top[0])]


def spread(box: Uncertain, count: int) -> list[dict[str, float]]:
    """Return up to `count` parameter sets: the nominal one, corners, then interior points."""
    cube = _Cube(box)
    return [cube.parameters(x) for x in cube.samples()[:count]]


class _Unbounded(Exception):
    """The function is infinite at the point that this carries."""


class _Cube:
    """The box as a unit cube. A positive range of more than a decade is logarithmic."""

    def __init__(self, box: Uncertain) -> None:
        self.nominal = box.nominal_parameters
        self.ranges = {name: ends for name, ends in box.ranges.items() if ends[0] < ends[1]}
        self.size = len(self.ranges)

    def parameters(self, x: Array) -> dict[str, float]:
        values = dict(self.nominal)
        for (name, (low, high)), t in zip(self.ranges.items(), x.tolist(), strict=True):
            if t != self._place(name):
                inside = low * (high / low) ** t if self._is_wide(name) else low + (high - low) * t
                values[name] = high if t >= 1 else min(max(inside, low), high)
        return values

    def _is_wide(self, name: str) -> bool:
        low, high = self.ranges[name]
        return 0 < 10 * low < high

    def _place(self, name: str) -> float:
        """Return the coordinate of the nominal value."""
        scale = math.log if self._is_wide(name) else float
        (low, high), nominal = map(scale, self.ranges[name]), scale(self.nominal[name])
        return (nominal - low) / (high - low)

    def samples(self) -> Array:
        d, nominal = self.size, [self._place(name) for name in self.ranges]
        if not d:
            return np.empty((1, 0))
        inside = scipy.stats.qmc.Sobol(d, scramble=False).random_base2(
            math.ceil(math.log2(max(32, 16 * d)))
        )
        every = 2**d <= MOST_CORNERS
        corners = [*itertools.product((0, 1), repeat=d)] if every else inside[:MOST_CORNERS].round()
        points = np.vstack([nominal, corners, inside])
        return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]


def _climbed(
    value: Callable[[Array], float], start: Array, height: float, radius: float, scale: float
) -> tuple[float, Array]:
    """Return a local maximum and its place, near a sample; `scale` is the spread of values."""
    inward = np.where(start < 0.5, 1.0, -1.0) * np.eye(len(start))
    if np.isin(start, (0, 1)).all() and all(value(start + 1e-4 * e) <= height for e in inward):
        return height, start
    if len(start) == 1:
        found = scipy.optimize.minimize_scalar(
            lambda t: -value(np.array([t])),
            bounds=(max(start[0] - radius, 0), min(start[0] + radius, 1)),
            options={"xatol": 2e-5},
        )
        x = np.array([found.x])
    else:
        # A maximum of several smooth functions is smooth at its peaks, so gradients serve.
        step = min(radius, 0.5) / 2
        found = scipy.optimize.minimize(
            lambda y: -value((y * step).clip(0, 1)) / scale,
            start / step,
            method="L-BFGS-B",
            bounds=[(0, 1 / step)] * len(start),
            options={"eps": 1e-3, "ftol": 1e-7, "gtol": 1e-4, "maxfun": 15 * (len(start) + 1)},
        )
        x = (found.x * step).clip(0, 1)
    return max((height, start), (value(x), x), key=lambda top: top[0])
