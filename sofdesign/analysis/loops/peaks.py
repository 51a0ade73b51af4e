"""The peak over frequency of any measure of a loop."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.optimize

from sofdesign._base.arrays import Array
from sofdesign.analysis.hinf import Peak, Samples
from sofdesign.analysis.loops import grids
from sofdesign.analysis.loops.maps import Responses
from sofdesign.errors import InputError
from sofdesign.system.loops import Delayed, LoopModel, Rational

Measure: TypeAlias = Callable[[Responses], Array]

# So many turns of the delays' phase are always sampled, and so many where the envelope is high.
# Further out a peak of the envelope is a peak of the measure, to 1e-6.
NEAR_TURNS, FAR_TURNS = 4, 500


def peak(
    measure: Measure, G: LoopModel, K: Rational, grid: Array, band: tuple[float, float]
) -> Peak:
    """Return the largest value of a measure on a closed band, from a grid that fits the loop."""

    def values(w: Array) -> Array:
        return measure(Responses(w, G.response(w), K.response(w))) if w.size else w

    low, high = band
    if G.frequencies is not None:
        w = frequencies_in(band, G.frequencies)
        found = values(w)
        return Peak(float(found.max()), float(w[found.argmax()]))

    start = low or min(grid[0], high or math.inf)
    stop = max(start, min(high, grid[-1]) if G.discrete or high == math.inf else high)
    if low == 0 and _grows(values(start * np.array([10, 1]))):
        return Peak(math.inf, 0.0)
    # The points beside the ends bracket a peak that lies just inside.
    ends = np.array([start, start * (1 + 1e-6), stop * (1 - 1e-6), stop])
    w = grids.merged(grid, ends, _turns(G, 0, NEAR_TURNS) if isinstance(G, Delayed) else ends)
    samples = Samples(values, tolerance=1e-8)
    samples.add(w[(start * (1 - 1e-11) <= w) & (w <= stop * (1 + 1e-11))])
    samples.climb()
    best, tail = samples.best, values
    if isinstance(G, Delayed):
        envelope = Envelope(measure, G, K)
        best, tail = envelope.raised(samples), lambda w: envelope.samples(w).max(axis=1)
    if high == math.inf and not G.discrete:
        if _grows(tail(stop * np.array([0.1, 1]))):
            return Peak(math.inf, math.inf)
        if best.frequency > stop / 10:
            return Peak(best.value, math.inf)
    return Peak(best.value, 0.0) if low == 0 and best.frequency < 10 * start else best


def frequencies_in(band: tuple[float, float], known: Array) -> Array:
    """Return the frequencies of the data that lie in a band."""
    inside = known[(band[0] * (1 - 1e-12) <= known) & (known <= band[1] * (1 + 1e-12))]
    if not inside.size:
        raise InputError(
            f"the band from {band[0]:g} to {band[1]:g} holds none of the data's frequencies, "
            f"which run from {known[0]:g} to {known[-1]:g}"
        )
    return inside


class Envelope:
    """The largest value of a measure over the phases of the delays."""

    def __init__(self, measure: Measure, G: Delayed, K: Rational) -> None:
        self.measure, self.G, self.K, self.angles = measure, G, K, grids.phase_samples(G)

    def samples(self, w: Array, angles: Array | None = None) -> Array:
        """Return the measure, with a row for each frequency and a column for each set of angles."""
        G = grids.with_phases(self.G, w, self.angles if angles is None else angles)
        count = G.shape[1]
        K = self.K.response(w).repeat(count, axis=0)
        found = self.measure(Responses(w.repeat(count), G.reshape(-1, *G.shape[2:]), K))
        return found.reshape(-1, count)

    def raised(self, samples: Samples) -> Peak:
        """Return the peak, after a look at every turn where the envelope is above the samples."""
        turn = grids.turn(self.G)
        w = samples.frequencies
        w = w[max(np.searchsorted(w, NEAR_TURNS * turn) - 1, 0) :]
        if len(w) < 2:
            return samples.best
        found = self.samples(w)
        tops = found.max(axis=1) + 0.3 * np.ptp(found, axis=1)  # the angles miss the very top
        high = tops > samples.best.value * (1 + 1e-8)
        even = _turns(self.G, NEAR_TURNS, FAR_TURNS)
        even = even[(w[0] < even) & (even < w[-1])]
        cell = np.searchsorted(w, even)
        samples.add(even[high[cell] | high[cell - 1]])
        samples.climb()

        far = w >= FAR_TURNS * turn
        if not np.any(far & (tops > samples.best.value * (1 + 1e-8))):
            return samples.best
        i, j = np.unravel_index(np.argmax(found * far[:, None]), found.shape)
        return max(samples.best, self._climbed(w[i], self.angles[j], w[far][0], w[-1]))

    def _climbed(self, w: float, angles: Array, low: float, high: float) -> Peak:
        def frequency(x: Array) -> Array:
            return np.asarray(np.clip(w * np.exp(x[:1] / 10), low, high))

        def depth(x: Array) -> float:
            return -math.log(self.samples(frequency(x), angles + x[None, 1:])[0, 0] + 1e-300)

        start = np.zeros(1 + len(angles))
        simplex = np.vstack([start, -0.3 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": math.inf, "fatol": 1e-9}
        found = scipy.optimize.minimize(depth, start, method="Nelder-Mead", options=options)
        return Peak(math.exp(-found.fun), float(frequency(found.x)[0]))


def _turns(G: Delayed, first: int, last: int) -> Array:
    steps = np.arange(first * grids.PER_TURN, (last + 1) * grids.PER_TURN) + 0.4142
    return steps * (grids.turn(G) / grids.PER_TURN)


def _grows(pair: Array) -> bool:
    """Whether a measure rises over a decade beyond all poles and zeros, and so without end."""
    return bool(pair[1] > 5 * pair[0] > 1e-9)
