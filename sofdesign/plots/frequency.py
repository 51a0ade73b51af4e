"""The singular value plot."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sofdesign._base.arrays import Array
from sofdesign.plots.condensed import loops_of
from sofdesign.plots.loops import Loops, PlottedSystem
from sofdesign.plots.style import BLUE, GREY, VERMILION, add_heading, add_note, prepared
from sofdesign.plots.sweep import is_large, sweep
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import System

MOST_CURVES = 4
MOST_RESONANCES = 50


def singular_values(plant: Plant, gain: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the singular values from w to z, and mark the closed loop's H-infinity norm γ.

    The open loop shows its largest singular value, the closed loop up to four. Above 100 states
    only the largest is estimated, and a γ that is read off that curve is marked as approximate.

    Parameters
    ----------
    plant, gain
        The loop u = F y. The gain may be a stacked dynamic controller.
    ax
        Where to draw; by default on a new figure.
    """
    return draw_singular_values(loops_of(plant, gain), ax)


def draw_singular_values(loops: Loops, ax: Axes | None, active: Sequence[float] = ()) -> Axes:
    """Draw the singular values of both loops, and ring the `active` frequencies."""
    ax = prepared(ax)
    opened, closed = (_to_outputs(loop, loops.plant.nz) for loop in (loops.open, loops.closed))
    marked = loops.has_norm and loops.closed.stable
    exact = loops.peak() if marked else None
    gamma, peak = exact or (np.nan, np.nan)

    band = _band(loops, peak)
    w_open, w = _frequencies(loops.open, band, np.nan), _frequencies(loops.closed, band, peak)
    before, after = sweep(opened, w_open)[:, 0], sweep(closed, w)[:, :MOST_CURVES]
    top = np.nanmax(after)
    if marked and not exact:
        gamma, peak = top, w[np.nanargmax(after[:, 0])]
    scale = top or np.nanmax(before)
    if not scale:
        add_heading(ax, "Singular values")
        add_note(ax, "zero at every frequency")
        return ax

    entries: list[Artist] = [
        *ax.loglog(w_open, before, "--", color=GREY, linewidth=1, label=loops.open.label),
        *ax.loglog(w, after[:, 0], color=BLUE, linewidth=1.6, label=loops.closed.label),
    ]
    ax.loglog(w, after[:, 1:], color=BLUE, linewidth=0.7, alpha=0.45)
    if 0 < gamma < np.inf:
        label = f"γ = {gamma:.5g}" if exact else f"γ ≈ {gamma:.3g}"
        entries.append(ax.axhline(gamma, color=VERMILION, linestyle=":", zorder=3, label=label))
        if band[0] < peak <= band[1]:
            ax.plot(peak, gamma, "o", color=VERMILION, markersize=4.5, zorder=3, clip_on=False)

    # Neither an undamped open loop nor a steep roll-off may flatten the closed loop's peak.
    largest = np.concatenate([before, after[:, 0]])
    plateau = np.nanquantile(np.interp(np.geomspace(*band), w, after[:, 0]), 0.75) or scale
    low = np.clip(np.nanmin(largest) / 1.5, min(scale / 1e3, plateau / 30), scale / 10)
    high = min(np.nanmax(largest), 1e3 * scale) * 2
    last_in_frame = np.concatenate([w_open, w])[largest > low].max()
    ax.set(xlim=(band[0], min(band[1], 10 * last_in_frame)), ylim=(low, high))
    ax.set(xlabel=f"Frequency (rad/{loops.time_unit})", ylabel="Gain")
    if len(active) and 0 < gamma < np.inf:  # those at zero and infinity go on the frame
        peaks, label = np.clip(active, *ax.get_xlim()), "active peaks"
        entries += ax.plot(
            peaks,
            [gamma] * len(peaks),
            "o",
            color=VERMILION,
            mfc="none",
            ms=9,
            clip_on=False,
            label=label,
        )
    add_heading(ax, "Singular values", entries)
    return ax


def _to_outputs(loop: PlottedSystem, nz: int) -> System:
    g = loop.system
    return System(g.A, g.B, g.C[:nz], g.D[:nz], g.dt)


def _band(loops: Loops, peak: float) -> tuple[float, float]:
    """Return the frequencies to show: a decade beyond the poles, at most to the Nyquist frequency.

    The peak and the weights' poles widen the band only if they are within two decades of it.
    """
    slow, fast = abs(loops.closed.rates).min(), abs(loops.closed.rates).max()
    corners = abs(np.concatenate([loops.open.rates, loops.closed.rates]))
    # An integrator, which rounding moves off zero, has no corner.
    corners = corners[corners > max(slow / 100, 1e-14 * fast)]
    if not len(corners):
        corners = np.ones(1)
    low, high = corners.min() / 10, corners.max() * 10
    near = [w for w in (peak, *abs(loops.closed.weight_rates)) if low / 100 < w < high * 100]
    low, high = min([low, *(w / 3 for w in near)]), max([high, *(w * 3 for w in near)])
    if loops.plant.discrete:
        high = np.pi / loops.plant.dt
    return float(min(low, high / 100)), float(high)


def _frequencies(loop: PlottedSystem, band: tuple[float, float], peak: float) -> Array:
    """A logarithmic grid, refined around the resonances that it would step over."""
    large = is_large(loop.system)
    rates = np.append(loop.rates, loop.weight_rates)
    rates = rates[rates.imag > 5 * abs(rates.real)]
    rates = rates[np.argsort(abs(rates.real))[:MOST_RESONANCES]]
    widths = np.maximum(abs(rates.real), 1e-6 * rates.imag)
    # Never exactly on a pole, which may lie on the axis.
    offsets = (-3, 0.01, 3) if large else (-8, -4, -2, -1, -0.5, 0.01, 0.5, 1, 2, 4, 8)
    near = rates.imag[:, np.newaxis] + np.outer(widths, offsets)
    grid = np.geomspace(band[0] * (1 + 1e-7), band[1] * (1 - 1e-9), 120 if large else 400)
    flanks = np.outer(rates.imag[widths < 1e-3 * rates.imag], (0.99, 1.01))
    grid = np.concatenate([grid, near.ravel(), flanks.ravel(), [peak]])
    return np.unique(grid[(band[0] <= grid) & (grid <= band[1])])
