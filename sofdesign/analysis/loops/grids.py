"""Frequency grids that fit a loop, and the phases that its delays may have."""

import math

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.stability_region import continuous_equivalent
from sofdesign.system.loops import Delayed

PER_DECADE = 30
PER_TURN = 16  # points while the delays turn the phase once
REACH = 1e4  # beyond the slowest and the fastest pole, where a gain is at its limit to 1e-8


def finite_rates(poles: ComplexArray, dt: float) -> ComplexArray:
    """Return the poles as points of the s-plane, without those at 0 and at infinity."""
    points = continuous_equivalent(np.asarray(poles, dtype=complex), dt)
    return np.asarray(points[np.isfinite(points) & (points != 0)])


def logarithmic(low: float, high: float) -> Array:
    """Return frequencies from `low` to `high`, evenly spaced on a logarithmic axis."""
    return np.geomspace(low, high, 2 + int(PER_DECADE * math.log10(high / low)))


def fitted_grid(rates: ComplexArray, dt: float) -> Array:
    """Return frequencies whose spacing is small beside their distance to each of the points."""
    sizes = np.abs(rates) if rates.size else np.ones(1)
    high = math.pi / dt if dt else REACH * sizes.max()
    # The factor keeps the grid off round numbers, where an undamped pole is likely to be.
    parts = [logarithmic(min(sizes.min(), high) / REACH * 0.9137, high)]
    if dt:
        parts.append(np.linspace(0, high, 65)[1:])
    for point in rates[rates.imag > 4 * np.abs(rates.real)]:
        width = max(abs(point.real), 1e-8 * point.imag)
        steps = np.sinh(np.arange(0.1, math.asinh(0.4 * point.imag / width), 0.2))
        parts.append(point.imag + width * np.r_[-steps, steps])
    grid = merged(*parts)
    return grid[grid <= high]


def merged(*grids: Array) -> Array:
    """Return the sorted union, without points so close that rounding decides their order."""
    w = np.sort(np.concatenate(grids))
    return w[np.r_[np.diff(w) > 1e-12 * w[1:], True]]


def turn(G: Delayed) -> float:
    """Return the least change of frequency that can turn a minor of G once around."""
    return 2 * math.pi / float(min(G.tau.max(axis=0).sum(), G.tau.max(axis=1).sum()))


def phase_samples(G: Delayed) -> Array:
    """Return rows of angles, one for each distinct delay, that cover all their combinations."""
    distinct = len(np.unique(G.tau[G.tau > 0]))
    if distinct == 1:
        return np.linspace(0, 2 * math.pi, 16, endpoint=False)[:, None]
    angles = np.random.default_rng(0).uniform(0, 2 * math.pi, (48, distinct))
    angles[:16] = math.pi * np.round(angles[:16] / math.pi)  # where real feedthroughs add up
    return angles


def with_phases(G: Delayed, frequencies: Array, angles: Array) -> ComplexArray:
    """Return G with the phases of its delays at the given angles: (frequencies, rows, ny, nu).

    At high frequency the delays pass through all phases while the rest of the loop stands still,
    so the largest value over the angles is the envelope of a gain. A delay that has not yet
    turned the phase half around keeps its own.
    """
    delays = np.unique(G.tau[G.tau > 0])
    chosen = angles[:, np.searchsorted(delays, G.tau)]
    own = frequencies[:, None, None, None] * G.tau
    factors = np.where(own > math.pi, np.exp(-1j * chosen), np.exp(-1j * own))
    return np.asarray(G.rational.response(frequencies)[:, None] * factors)
