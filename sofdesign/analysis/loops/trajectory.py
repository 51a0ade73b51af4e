"""A response in time, known at every instant, and the figures that are read from it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from sofdesign._base.arrays import Array

NODES = 8  # for each piece, whose degree is one less
RIVALS = 8  # pieces that are searched closely for an extreme


def powers(x: ArrayLike, count: int = NODES) -> Array:
    """Return 1, x, x², ... along a new last axis."""
    points = np.asarray(x, dtype=float)
    return np.vander(points.ravel(), count, increasing=True).reshape(*points.shape, count)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The responses from some inputs to some outputs, as piecewise polynomials.

    Attributes
    ----------
    edges : ndarray
        The times at which the pieces meet, from 0 until nothing changes any more.
    coefficients : ndarray
        Shaped (outputs, inputs, pieces, powers), for a variable that runs from −1 to 1 over each
        piece. In discrete time there is one constant piece for each sample.
    final : ndarray
        The limit of each response, shaped (outputs, inputs).
    """

    edges: Array
    coefficients: Array
    final: Array

    @property
    def sampled(self) -> bool:
        """Whether time is discrete."""
        return int(self.coefficients.shape[-1]) == 1

    def at(self, times: ArrayLike) -> Array:
        """Return the responses, shaped (outputs, inputs, times); after a jump, if there is one."""
        t = np.minimum(np.ravel(times), self.edges[-1])
        i = np.searchsorted(self.edges[1:-1], t * (1 + 1e-12), "right")
        x = 2 * (t - self.edges[i]) / (self.edges[i + 1] - self.edges[i]) - 1
        terms = self.coefficients[:, :, i] * powers(x, self.coefficients.shape[-1])
        return np.asarray(terms.sum(axis=-1))

    def part(self, outputs: list[int], inputs: list[int]) -> Trajectory:
        """Return the responses from some of the inputs to some of the outputs."""
        chosen = np.ix_(outputs, inputs)
        return Trajectory(self.edges, self.coefficients[chosen], self.final[chosen])

    def derivative(self) -> Trajectory:
        """Return the slopes in continuous time, without the impulses of any jumps."""
        slopes = self.coefficients * np.arange(NODES) * 2 / np.diff(self.edges)[:, None]
        return Trajectory(self.edges, np.roll(slopes, -1, axis=-1), np.zeros_like(self.final))

    def since(self, time: float) -> Trajectory:
        """Return the responses from a time on; their last tenth, if they end before."""
        time = min(time, 0.9 * self.edges[-1])
        if self.sampled:
            i = min(int(np.searchsorted(self.edges, time * (1 - 1e-12))), len(self.edges) - 2)
            return replace(self, edges=self.edges[i:], coefficients=self.coefficients[:, :, i:])
        i = int(np.searchsorted(self.edges, time, "right")) - 1
        edges, coefficients = np.r_[time, self.edges[i + 1 :]], self.coefficients[:, :, i:].copy()
        x = np.cos(np.linspace(0, math.pi, NODES))
        kept = (edges[1] - time) / (edges[1] - self.edges[i])
        coefficients[:, :, 0] @= np.linalg.solve(powers(x), powers(1 + kept * (x - 1))).T
        return Trajectory(edges, coefficients, self.final)

    def extremes(self) -> tuple[Array, Array]:
        """Return the lowest and the highest value of each response, its limit included."""
        coarse = _samples(self.coefficients, 17)

        def highest(sign: int) -> Array:
            rivals = np.argsort((sign * coarse).max(axis=-1))[..., -RIVALS:, None]
            close = _samples(np.take_along_axis(self.coefficients, rivals, axis=2), 2049)
            return np.asarray(np.maximum((sign * close).max(axis=(2, 3)), sign * self.final))

        return -highest(-1), highest(1)

    def deviation(self, centre: Array | float = 0.0) -> Array:
        """Return the largest distance of each response from `centre`."""
        low, high = self.extremes()
        return np.asarray(np.maximum(high - centre, centre - low))

    def settling_time(self, band: Array | float) -> float:
        """Return the time from which every response stays within `band` of its limit."""

        def outside(coefficients: Array, count: int, share: float = 1.0) -> Array:
            distances = np.abs(_samples(coefficients, count) - self.final[..., None, None])
            limits = np.broadcast_to(band, self.final.shape)[..., None, None]
            return np.asarray((distances > share * limits).any(axis=(0, 1)))

        for i in np.flatnonzero(outside(self.coefficients, 17, 0.9).any(axis=1))[::-1]:
            if (late := np.flatnonzero(outside(self.coefficients[:, :, [i]], 2049))).size:
                start, stop = self.edges[i : i + 2]
                if start >= 0.9 * self.edges[-1]:
                    return math.inf
                return float(stop if self.sampled else start + (stop - start) * late[-1] / 2048)
        return 0.0

    def absolute_integral(self) -> Array:
        """Return ∫|y| dt for each response; infinite for one that does not tend to zero."""
        c, widths = self.coefficients, np.diff(self.edges)
        integral = np.insert(c / np.arange(1, c.shape[-1] + 1), 0, 0, axis=-1)
        areas = np.abs(np.diff(_samples(integral, 2))[..., 0])
        coarse = _samples(c, 17)
        size = np.abs(coarse).max(axis=(0, 2, 3))
        crossing = coarse.min(axis=-1) * coarse.max(axis=-1) < -((1e-9 * size[:, None]) ** 2)
        areas[crossing] = np.abs(np.diff(_samples(integral[crossing], 1025))).sum(axis=-1)
        rests = np.abs(coarse[:, :, -1]).max(axis=-1) <= 1e-4 * size
        return np.where(rests & (np.abs(self.final) <= 1e-7 * size), areas @ widths / 2, math.inf)

    def energy(self) -> float:
        """Return the sum of ∫y² dt over all the responses."""
        x, weights = legendre.leggauss(NODES)
        values = self.coefficients @ powers(x, self.coefficients.shape[-1]).T
        return float(np.sum(values**2 @ weights @ np.diff(self.edges)) / 2)


def _samples(coefficients: Array, count: int) -> Array:
    """Evaluate polynomials at evenly spaced points from −1 to 1; constants only once."""
    if coefficients.shape[-1] == 1:
        return coefficients
    return np.asarray(coefficients @ powers(np.linspace(-1, 1, count), coefficients.shape[-1]).T)
