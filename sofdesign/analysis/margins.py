"""Stability margins at the controls and at the measurements.

All are read from M = S − I/2, where S is the sensitivity at the break. Unlike the loop gain
L = 1/S − 1, it is stable. For one loop, |L| = 1 where M is imaginary, and L < 0 where M is real and
larger than 1/2 in size.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.hinf import Samples, hinf_of_form, sweep_frequencies
from sofdesign.analysis.response import TriangularForm, largest_singular_values
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import System, close_loop

MAX_STATES = 300
MAX_LOOPS = 12  # on one side, that are still taken one at a time
# A factor beyond this, or below its reciprocal, is an effect of rounding.
ENDLESS = 1e9


class Disk(NamedTuple):
    """The loop stays stable under each factor (1 + δ/2)/(1 − δ/2) with complex |δ| < `size`."""

    size: float

    @property
    def gains(self) -> tuple[float, float]:
        """The range of the real positive factors."""
        low = max(2 - self.size, 0) / (2 + self.size)
        return (low, 1 / low) if low > 1 / ENDLESS else (0.0, math.inf)

    @property
    def phase(self) -> float:
        """The largest angle of a factor of size 1, in degrees."""
        return math.degrees(2 * math.atan(self.size / 2))


class Classical(NamedTuple):
    """The margins of one loop against one kind of change at a time.

    Attributes
    ----------
    gains : (float, float)
        The range of factors around 1 under which the loop stays stable.
    phase : float
        In degrees; infinite if the loop gain never crosses 1.
    delay : float
        In the plant's unit of time.
    """

    gains: tuple[float, float]
    phase: float
    delay: float


class Margin(NamedTuple):
    """The margins at one signal, with the other loops closed, or at all signals of a side at once.

    Attributes
    ----------
    side : {"input", "output"}
    signal : str or None
        None for independent changes in all signals of the side, which have no `classical` margins.
    disk : Disk
    classical : Classical or None
    """

    side: str
    signal: str | None
    disk: Disk
    classical: Classical | None


def stability_margins(plant: Plant, gain: Any) -> list[Margin]:
    """The margins of the loop u = +F y at the plant's input u and at its output y.

    Raises
    ------
    InputError
        If the loop is unstable, or the plant has more than 300 states.
    """
    if plant.nx > MAX_STATES:
        raise InputError(f"margins are limited to {MAX_STATES} states; the plant has {plant.nx}")
    margins = []
    for side, names in ("input", plant.signals.u), ("output", plant.signals.y):
        M = close_loop(_broken(plant.dense(), side), gain)
        if not (form := TriangularForm(M)).stable:
            raise InputError("an unstable loop has no margins")
        if len(names) > 1:
            margins.append(Margin(side, None, _disk(_structured_peak(form)), None))
        for i, name in enumerate(names if len(names) <= MAX_LOOPS else ()):
            one = TriangularForm(System(M.A, M.B[:, [i]], M.C[i], M.D[i, i], M.dt))
            margins.append(Margin(side, name, _disk(hinf_of_form(one).value), _classical(one)))
    return margins


def _broken(p: Plant, side: str) -> Plant:
    """The plant whose closed loop is M: w is added to u or to y, and z is that sum less w/2."""
    if side == "input":
        one, unseen = np.eye(p.nu), np.zeros((p.nu, p.nx))
        return Plant(p.A, p.B, p.B, unseen, p.C, one / 2, one, p.D22, p.D22, p.dt)
    one, undriven = np.eye(p.ny), np.zeros((p.nx, p.ny))
    return Plant(p.A, undriven, p.B, p.C, p.C, one / 2, p.D22, one, p.D22, p.dt)


def _disk(peak: float) -> Disk:
    return Disk(1 / max(peak, 1 / ENDLESS))


def _structured_peak(form: TriangularForm) -> float:
    samples = Samples(lambda w: scaled_gains(form.response(w)), tolerance=1e-5)
    samples.add(sweep_frequencies(form.poles, form.dt))
    samples.climb()
    at_infinity = 0.0 if form.discrete else scaled_gains(form.D[None].astype(complex))[0]
    return max(samples.best.value, float(at_infinity))


def scaled_gains(M: ComplexArray) -> Array:
    """Upper bounds on μ: σmax(D M D⁻¹), with the diagonal D of Osborne's balancing."""
    n = M.shape[-1]
    weights = np.abs(M) ** 2 * (1 - np.eye(n))
    squares = np.ones(M.shape[:-1])
    for i in 20 * [*range(n)]:
        column, row = (weights[:, :, i] * squares).sum(1), (weights[:, i] / squares).sum(1)
        squares[:, i] = np.sqrt((column + 1e-30) / (row + 1e-30)).clip(1e-30, 1e30)
    scale = np.sqrt(squares)
    return largest_singular_values(M * scale[:, :, None] / scale[:, None, :])


def _classical(form: TriangularForm) -> Classical:
    def M(frequencies: Array) -> ComplexArray:
        return form.response(frequencies)[:, 0, 0]

    coarse = sweep_frequencies(form.poles, form.dt)
    grid = np.interp(np.arange(4 * len(coarse) - 3) / 4, np.arange(len(coarse)), coarse)
    end = M(grid[-1:]).real if form.discrete else form.D[0]

    real = np.r_[M(np.r_[0, sign_changes(lambda w: M(w).imag, grid)]).real, end]
    real = real[np.abs(real) > 0.5 + 1 / ENDLESS]
    factors = (real + 0.5) / (real - 0.5)
    gains = factors[factors < 1].max(initial=0), factors[factors > 1].min(initial=math.inf)

    crossovers = sign_changes(lambda w: M(w).real, grid)
    lags = np.angle((M(crossovers) - 0.5) / (M(crossovers) + 0.5))  # of −L
    delay = (lags % (2 * math.pi) / crossovers).min(initial=math.inf)
    if not form.discrete and end[0] <= 0:  # |L| ≥ 1 at infinite frequency
        delay = 0.0
    phase = math.degrees(np.abs(lags).min(initial=math.inf))
    return Classical((float(gains[0]), float(gains[1])), phase, float(delay))


def sign_changes(function: Callable[[Array], Array], grid: Array) -> Array:
    """Bisect each interval of the grid in which the function changes its sign."""
    positive = function(grid) > 0
    at = np.flatnonzero(positive[:-1] != positive[1:])
    low, high = grid[at], grid[at + 1]
    for _ in range(36 * bool(at.size)):
        middle = (low + high) / 2
        below = (function(middle) > 0) == positive[at]
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.asarray((low + high) / 2)
