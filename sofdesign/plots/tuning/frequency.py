"""Bode and Nyquist plots of a loop, and the controller's own response."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.loops import Loop
from sofdesign.analysis.loops.margins import Crossovers, loop_gain
from sofdesign.plots.style import GREY, add_heading, prepared
from sofdesign.plots.traces import split_off_below
from sofdesign.plots.tuning.designs import Curve, Designs


def bode(G: Any, K: Any, *, ax: Axes | None = None) -> Axes:
    """Plot gain and phase of the open loop, with the gain and phase margins marked.

    A MIMO loop is broken at each control in turn, with the others closed. The parameters are
    those of `loop_step`. The lower third of `ax` is split off for the phase.
    """
    return draw_bode(Designs(G, K), ax)


def nyquist(G: Any, K: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the Nyquist curve, with the circle around −1 whose radius is one over the peak of S.

    A MIMO loop is broken at each control in turn, with the others closed. The parameters are
    those of `loop_step`.
    """
    return draw_nyquist(Designs(G, K), ax)


def controller_response(G: Any, K: Any, *, ax: Axes | None = None) -> Axes:
    """Plot gain and phase of each entry of the controller, at the frequencies of its loop.

    The parameters are those of `loop_step`.
    """
    return draw_controller(Designs(G, K), ax)


def draw_bode(designs: Designs, ax: Axes | None) -> Axes:
    """Draw the open loops."""
    ax, below = _bode_axes(designs, ax)
    for curve, i, w, L in _open_loops(designs):
        look, phase = designs.style(curve, i), _phase(L)
        phase -= 360 * np.ceil(phase[np.argmax(np.abs(L) < 1)] / 360 - 0.25)  # at the crossover
        ax.plot(w, _decibels(L), **look)
        below.plot(w, phase, **look)
        if curve.nominal and curve.loop.stable:
            _mark_margins(ax, below, Crossovers(curve.loop, "input", i), w, phase, look["color"])
    ax.axhline(0, color=GREY, linewidth=0.6)
    below.axhline(-180, color=GREY, linewidth=0.6)
    ax.set_ylim(*np.clip(ax.get_ylim(), -70, 80))
    low, high = below.dataLim.intervaly
    below.set_ylim(max(low, -360) - 10, min(high, 180) + 20)
    notes = [_margins(designs, design) for design in range(len(designs.names))]
    title = "Open loop" if designs.single else "Open loop at each control"
    add_heading(ax, title, [*designs.legend(notes, designs.G.signals.u)])
    return ax


def draw_nyquist(designs: Designs, ax: Axes | None) -> Axes:
    """Draw the Nyquist curves for positive frequencies."""
    ax, peaks, reach = prepared(ax), [0.0] * len(designs.names), 2.0
    for curve, i, _, L in _open_loops(designs):
        L = np.where(np.abs(L) < 1e3, L, np.nan)  # no chord across the pole of an undamped mode
        ax.plot(L.real, L.imag, **designs.style(curve, i))
        peaks[curve.design] = max(peaks[curve.design], _sensitivity_peak(curve.loop, i))
        if curve.nominal and curve.loop.G.unstable_poles:  # show how the curve encircles −1
            reach = max(reach, min(1.15 * np.nanmax(-L.real), 5))
    for design, peak in enumerate(peaks):
        colour = designs.style(Curve(designs.nominal[0], design, nominal=True))["color"]
        colour = colour if len(peaks) > 1 else GREY
        ax.add_patch(
            Circle((-1, 0), 1 / peak, facecolor=(colour, 0.1), edgecolor=colour, linewidth=0.8)
        )
    ax.add_patch(Circle((0, 0), 1, fill=False, edgecolor=GREY, linestyle=":", linewidth=0.8))
    ax.plot(-1, 0, "+", color="black", markersize=9)
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.axvline(0, color=GREY, linewidth=0.6)
    ax.set(xlim=(-reach - 0.2, 0.6 * reach), ylim=(-0.8 * reach, 0.55 * reach), aspect="equal")
    ax.set(xlabel="real part", ylabel="imaginary part")
    notes = [f"peak sensitivity {peak:.3g}" if peak < math.inf else "unstable" for peak in peaks]
    title = "Nyquist curve" if designs.single else "Nyquist curve at each control"
    add_heading(ax, title, [*designs.legend(notes, designs.G.signals.u)])
    return ax


def draw_controller(designs: Designs, ax: Axes | None) -> Axes:
    """Draw the entries of the controllers that are not zero."""
    ax, below = _bode_axes(designs, ax)
    entries: dict[tuple[int, ...], int] = {}
    for design, loop in enumerate(designs.nominal):
        w = designs.frequencies(loop)
        K = loop.K.response(w)
        for i, j in np.argwhere(np.abs(K).max(axis=0) > 1e-12 * np.abs(K).max()):
            signal = entries.setdefault((i, j), len(entries))
            look = designs.style(Curve(loop, design, nominal=True), signal)
            ax.plot(w, _decibels(K[:, i, j]), **look)
            below.plot(w, _phase(K[:, i, j]), **look)
    names = [f"{designs.G.signals.y[j]} to {designs.G.signals.u[i]}" for i, j in entries]
    add_heading(ax, "Controller", [*designs.legend((), names[:9])])
    return ax


def _bode_axes(designs: Designs, ax: Axes | None) -> tuple[Axes, Axes]:
    ax = prepared(ax)
    below = prepared(split_off_below(ax))
    ax.tick_params(labelbottom=False)
    ax.set(xscale="log", ylabel="gain (dB)", xmargin=0)
    below.set(xlabel=designs.frequency_label, ylabel="phase (°)", xmargin=0)
    below.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 1.8, 3, 4.5, 9, 10]))
    return ax, below


def _open_loops(designs: Designs) -> Iterator[tuple[Curve, int, Array, ComplexArray]]:
    for curve in designs.curves():
        w = designs.frequencies(curve.loop)
        for i in range(designs.G.nu):
            with np.errstate(all="ignore"):
                L = loop_gain(curve.loop, "input", i)(w)
            yield curve, i, w[np.isfinite(L)], L[np.isfinite(L)]


def _sensitivity_peak(loop: Loop, i: int) -> float:
    return loop.peak(lambda responses: np.abs(responses["Si"][:, i, i])).value


def _decibels(values: ComplexArray) -> Array:
    return np.asarray(20 * np.log10(np.abs(values) + 1e-300))


def _phase(values: ComplexArray) -> Array:
    """Return the continuous phase in degrees. It falls at an undamped pole, as at a damped one."""
    steps = np.angle(values[1:] * values[:-1].conj())
    steps[steps > 3.1] -= 2 * math.pi * (np.abs(values[1:]) > 1)[steps > 3.1]
    return np.asarray(np.degrees(np.angle(values[0]) + np.r_[0, steps.cumsum()]))


def _mark_margins(
    ax: Axes, below: Axes, crossovers: Crossovers, w: Array, phase: Array, colour: str
) -> None:
    """Draw the least phase margin and the nearest gain margins as bars."""

    def bar(axes: Axes, frequency: float, start: float, length: float) -> None:
        if w[0] <= frequency <= w[-1]:
            ends = [frequency] * 2, [start, start + length]
            axes.add_line(Line2D(*ends, color=colour, linewidth=1, marker="o", markersize=3))

    if crossovers.lags.size:
        i = np.abs(crossovers.lags).argmin()
        at = crossovers.gain_frequencies[i]
        bar(below, at, float(np.interp(at, w, phase)), -math.degrees(crossovers.lags[i]))
    for factor, at in zip(crossovers.factors, crossovers.phase_frequencies, strict=True):
        if factor in crossovers.margins().gains:
            bar(ax, at, 0, -20 * math.log10(factor))


def _margins(designs: Designs, design: int) -> str:
    loops = [curve.loop for curve in designs.curves() if curve.design == design]
    if not all(loop.stable for loop in loops):
        return "unstable"
    found = [Crossovers(loop, "input", i).margins() for loop in loops for i in range(loop.G.nu)]
    low, high = max(one.gains[0] for one in found), min(one.gains[1] for one in found)
    gains = [f"{20 * math.log10(g):+.1f}" for g in (low, high) if 0 < g < math.inf]
    text = f"margins {'/'.join(gains) or '∞'} dB, {min(one.phase for one in found):.1f}°"
    return text.replace("inf", "∞") + f" (worst of {len(found)})" * (len(found) > 1)
