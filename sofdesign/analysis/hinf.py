"""The H-infinity norm, by two searches that check each other.

A sweep fitted to the poles cannot step over a resonance, but may merge two peaks of nearly equal
height. The Hamiltonian level-set test tells those apart, but loses slow peaks of a stiff system
in its rounding errors. Both only propose frequencies: the value is always a gain that was reached.
"""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.response import TriangularForm, as_system, largest_singular_values
from sofdesign.analysis.stability_region import continuous_equivalent
from sofdesign.system.state_space import System

TOLERANCE = 1e-9
# A step of the sweep, as a fraction of the distance to the nearest pole.
STEP = 0.35
# How many local maxima are refined at a time: rounding noise on a plateau makes any number.
MOST_PEAKS = 12
# Roughly the floating-point operations that a sweep may cost before it is thinned.
SWEEP_BUDGET = 5e7


class Peak(NamedTuple):
    """The largest gain of a system, and the frequency in rad/s where it occurs."""

    value: float
    frequency: float


def hinf_norm(system: Any) -> Peak:
    """Return the H-infinity norm of a `System` or a python-control system, and its frequency.

    The frequency is infinite if the gain only approaches its supremum σmax(D).
    An unstable system gives ``Peak(inf, nan)``.
    """
    return hinf_of_form(TriangularForm(as_system(system)))


def hinf_of_form(form: TriangularForm) -> Peak:
    """`hinf_norm` of a system that is already in triangular form."""
    if not form.stable:
        return Peak(math.inf, math.nan)
    if not form.D.size:
        return Peak(0.0, 0.0)
    at_infinity = 0.0 if form.discrete else float(largest_singular_values(form.D))
    samples, grid = Samples(form.gains), sweep_frequencies(form.poles, form.dt)
    affordable = SWEEP_BUDGET / (min(form.D.shape) * (len(form.T) + max(form.D.shape)) ** 2)
    samples.add(grid if len(grid) <= affordable else _thinned_grid(form, grid, int(affordable)))

    for _ in range(30):
        samples.climb()
        level = max(samples.best.value, at_infinity) * (1 + 10 * TOLERANCE)
        if level == 0:
            break
        crossings = _crossings(form, level, generous=len(form.T) <= affordable)
        samples.add((crossings[1:] + crossings[:-1]) / 2)
        if samples.best.value <= level:
            break
        above = np.searchsorted(crossings, samples.best.frequency)
        samples.add(crossings[max(above - 1, 0) : above + 1])  # a bracket for the climb
    return samples.best if samples.best.value >= at_infinity else Peak(at_infinity, math.inf)


class Samples:
    """The gains found so far, sorted by frequency."""

    def __init__(self, gains_at: Callable[[Array], Array], tolerance: float = TOLERANCE) -> None:
        self.gains_at, self.tolerance = gains_at, tolerance
        self.frequencies: Array = np.empty(0)
        self.gains: Array = np.empty(0)

    @property
    def best(self) -> Peak:
        # The lowest frequency among ties, so that rounding does not move a peak away from zero.
        i = np.argmax(self.gains >= self.gains.max() * (1 - 1e-14))
        return Peak(float(self.gains[i]), float(self.frequencies[i]))

    def add(self, frequencies: Array) -> None:
        gains = np.concatenate([self.gains, self.gains_at(frequencies)])
        merged = np.concatenate([self.frequencies, frequencies])
        self.frequencies, order = np.unique(merged, return_index=True)
        self.gains = gains[order]

    def climb(self) -> None:
        """Refine, by parabolic interpolation, each local maximum that may be the highest."""
        for _ in range(30):
            w, g = self.frequencies, self.gains
            i = 1 + np.flatnonzero((g[1:-1] > g[:-2]) & (g[1:-1] >= g[2:]))
            left, right = w[i] - w[i - 1], w[i + 1] - w[i]
            rise, fall = g[i] - g[i - 1], g[i] - g[i + 1]
            curvature = (rise / left + fall / right) / (left + right)
            shift = (rise / left / curvature - left) / 2
            headroom = np.maximum(rise, fall) + 2 * curvature * shift**2
            open_ = g[i] + headroom > g.max() * (1 + self.tolerance)
            open_ &= left + right > 1e-14 * w[i]
            if not open_.any():
                return
            open_[np.argsort(-g[i] * open_)[MOST_PEAKS:]] = False
            trial = w[i] + shift + np.outer([-0.03, 0, 0.03], left + right)
            self.add(trial[open_ & (w[i - 1] < trial) & (trial < w[i + 1])])


def sweep_frequencies(poles: ComplexArray, dt: float, reach: float = 1e3) -> Array:
    """Frequencies whose spacing is small beside the distance to the poles.

    They run from 0 to the Nyquist frequency, or to `reach` times the fastest pole.
    """
    count, poles = len(poles), continuous_equivalent(poles, dt)
    poles = poles[poles.imag >= 0]
    end = math.pi / dt if dt else reach * np.abs(poles).max()
    grid = [0.0]
    while (w := grid[-1]) < end:
        step = STEP * min(np.abs(poles - 1j * w).min(), end / (count if dt else 1))
        grid.append(w + max(step, 1e-15 * w))
    # Two copies of one frequency would let rounding pass a point on a slope for a local maximum.
    poles = poles[np.argsort(poles.imag)]
    widths = np.minimum(np.abs(poles.real), np.abs(np.roll(poles.real, 1)))
    distinct = np.diff(poles.imag, prepend=0) > 1e-3 * widths
    return np.unique(np.minimum(np.concatenate([grid, poles.imag[distinct]]), end))


def _thinned_grid(form: TriangularForm, grid: Array, count: int) -> Array:
    """Return a coarse part of the grid, and the highest peaks for one random input."""
    mixture = np.random.default_rng(0).standard_normal((form.D.shape[1], 1))
    single = copy.copy(form)
    single.B, single.D = form.B @ mixture, form.D @ mixture
    gains = single.gains(grid)
    padded = np.pad(gains, 1)
    peaks = np.flatnonzero((gains >= padded[:-2]) & (gains >= padded[2:]))
    highest = peaks[np.argsort(-gains[peaks])[: max(2, count // 3)]]
    around = grid.take(np.add.outer(highest, [-1, 0, 1]), mode="clip")
    return np.union1d(around, grid[:: 1 + len(grid) // 10])


def _crossings(form: TriangularForm, level: float, generous: bool) -> Array:
    """Frequencies where a singular value may equal `level`: imaginary Hamiltonian eigenvalues.

    Rounding pushes these off the axis, so with `generous` every eigenvalue is a candidate.
    """
    g = _bilinear(form.real) if form.discrete else form.real
    B, C, D = g.B / math.sqrt(level), g.C / math.sqrt(level), g.D / level
    try:
        solved = np.linalg.solve(np.eye(D.shape[1]) - D.T @ D, np.hstack([D.T @ C, B.T]))
        K, L = np.hsplit(solved, 2)
        A = g.A + B @ K
        values = np.linalg.eigvals(np.block([[A, B @ L], [-C.T @ (C + D @ K), -A.T]]))
    except np.linalg.LinAlgError:  # the level is a singular value of D to working precision
        return np.empty(0)
    if not generous:
        size = np.abs(values)
        values = values[np.abs(values.real) <= 1e-7 * size + 1e-13 * size.max()]
    crossings = np.unique(np.abs(np.append(values.imag, 0)))
    return np.append(2 * np.arctan(crossings), math.pi) / form.dt if form.discrete else crossings


def _bilinear(g: System) -> System:
    """The continuous system that has the gain of `g` at θ = ω dt at the frequency tan(θ/2)."""
    M = np.linalg.inv(np.eye(len(g.A)) + g.A)
    return System(np.eye(len(M)) - 2 * M, M @ g.B, 2 * g.C @ M, g.D - g.C @ M @ g.B)
