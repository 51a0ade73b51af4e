"""Disk margins and classical margins of a loop, with its delays exact or from its data."""

import math
from collections.abc import Callable

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.loops import grids
from sofdesign.analysis.loops.loop import Loop
from sofdesign.analysis.loops.maps import Responses
from sofdesign.analysis.margins import ENDLESS, Classical, Disk, Margin, scaled_gains, sign_changes
from sofdesign.errors import InputError
from sofdesign.system.loops import Delayed

SIDES = {"input": "Si", "output": "S"}
TURNS = 100  # of the delays' phase, within which crossovers are sought


def disk_gains(responses: Responses, name: str, signal: int | None = None) -> Array:
    """Return one over the disk margin at each frequency: μ of S − I/2, or of one entry of it."""
    S = responses[name] if signal is None else responses[name][:, [signal]][:, :, [signal]]
    M = np.where(np.isfinite(S), S - np.eye(S.shape[1]) / 2, 0)
    return np.abs(M[:, 0, 0]) if S.shape[1] == 1 else scaled_gains(M)


def disk_margin(loop: Loop, side: str, signal: int | None = None) -> Disk:
    """Return the disk margin for one signal of a side, or for independent changes in all."""
    peak = loop.peak(lambda responses: disk_gains(responses, SIDES[side], signal))
    return Disk(1 / max(peak.value, 1 / ENDLESS))


def loop_margins(loop: Loop) -> list[Margin]:
    """Return the margins at each signal, and at all signals of a side that has several.

    A single loop has the same margins at its input and its output, and gets one entry.
    """
    if not loop.stable:
        raise InputError("an unstable loop has no margins")
    margins, names = [], loop.G.signals
    sides = [("input", names.u), ("output", names.y)]
    for side, signals in sides[: 1 if loop.G.nu == loop.G.ny == 1 else 2]:
        if len(signals) > 1:
            margins.append(Margin(side, None, disk_margin(loop, side), None))
        for i, name in enumerate(signals):
            classical = Crossovers(loop, side, i).margins()
            margins.append(Margin(side, name, disk_margin(loop, side, i), classical))
    return margins


def loop_gain(loop: Loop, side: str, signal: int) -> Callable[[Array], ComplexArray]:
    """Return the response of the loop that is broken at one signal, with the others closed."""
    S, T = ("Si", "Ti") if side == "input" else ("S", "T")

    def L(w: Array) -> ComplexArray:
        responses = loop.responses(w)
        return responses[T][:, signal, signal] / responses[S][:, signal, signal]

    return L


class Crossovers:
    """Where the gain L of the loop at one signal has modulus 1, and where it is negative.

    Attributes
    ----------
    gain_frequencies, lags : ndarray
        Where |L| = 1, and the phase lag in (−π, π] that would put L at −1 there.
    phase_frequencies, factors : ndarray
        Where L < 0, and the factor that would put it at −1 there.
    """

    @np.errstate(all="ignore")
    def __init__(self, loop: Loop, side: str = "input", signal: int = 0) -> None:
        L, G, w = loop_gain(loop, side, signal), loop.G, loop.grid
        if isinstance(G, Delayed):
            w = grids.merged(w, grids.turn(G) * np.arange(0.01, TURNS, 1 / grids.PER_TURN))

        def M(w: Array) -> ComplexArray:  # S − 1/2, which has no poles on the axis
            return np.asarray(1 / (1 + L(w)) - 0.5)

        self.gain_frequencies = sign_changes(lambda w: M(w).real, w)
        self.lags = np.angle(-L(self.gain_frequencies))
        real = sign_changes(lambda w: M(w).imag, w)
        if G.frequencies is None:  # L is real at both ends, unless it is 0 or infinite there
            ends = w[[0, -1]]
            level = np.abs(np.log(np.abs(L(ends) / L(ends * [2, 0.999 if G.dt else 0.5])))) < 0.01
            real = np.r_[real, ends[level]]
        values = L(real)
        negative = (values.real < -1 / ENDLESS) & (values.real > -ENDLESS)
        negative &= np.abs(values.imag) < 0.01 * np.abs(values)
        self.phase_frequencies, self.factors = real[negative], -1 / values[negative].real
        self._rolls_off = G.discrete or G.frequencies is not None or abs(L(w[-1:])[0]) < 1

    def margins(self) -> Classical:
        """Return the range of gain factors, the phase margin in degrees, and the delay margin."""
        low = self.factors[self.factors < 1].max(initial=0)
        high = self.factors[self.factors > 1].min(initial=math.inf)
        phase = math.degrees(np.abs(self.lags).min(initial=math.inf))
        delay = (self.lags % (2 * math.pi) / self.gain_frequencies).min(initial=math.inf)
        return Classical((float(low), float(high)), phase, float(delay) if self._rolls_off else 0.0)
