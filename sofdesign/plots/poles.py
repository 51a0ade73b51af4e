"""The pole map."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from sofdesign._base.arrays import Array
from sofdesign.plots.condensed import loops_of
from sofdesign.plots.loops import Loops
from sofdesign.plots.style import BLUE, GREY, add_heading, prepared, use_symlog
from sofdesign.system.plant import Plant

UNSTABLE = "#FBF1EC"


def pole_map(plant: Plant, gain: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the poles of the open and the closed loop, with the unstable region shaded.

    An axis on which the poles spread over decades is logarithmic on both sides of zero. The
    poles of the plant's `weight_states` are left out.

    Parameters
    ----------
    plant, gain
        The loop u = F y. The gain may be a stacked dynamic controller.
    ax
        Where to draw; by default on a new figure.
    """
    return draw_poles(loops_of(plant, gain), ax)


def draw_poles(loops: Loops, ax: Axes | None) -> Axes:
    """Draw the poles of both loops."""
    ax = prepared(ax)
    title, before, after = loops.shown_poles()
    size = 7 if len(after) <= 40 else 4
    entries = [
        *ax.plot(before.real, before.imag, "o", mfc="none", mec=GREY, ms=size + 1, mew=size / 8),
        *ax.plot(after.real, after.imag, "x", color=BLUE, ms=size - 1, mew=size / 5),
    ]
    entries[0].set_label(loops.open.label)
    entries[1].set_label(loops.closed.label)

    if loops.plant.discrete:
        ax.set_facecolor(UNSTABLE)
        ax.add_patch(Circle((0, 0), 1, facecolor="white", edgecolor=GREY, linewidth=0.8, zorder=0))
        ax.set_aspect("equal", adjustable="datalim")
        ax.set(xlabel="Real part", ylabel="Imaginary part")
    else:
        both = np.concatenate([before, after])
        noise = 1e-13 * abs(both).max()
        oscillating = both[abs(both.imag) > np.maximum(-0.01 * both.real, 1e5 * noise)]
        # The closed loop's margin must show, however small beside the fastest pole.
        _fit_scale(ax, "x", both.real, after.real[abs(after.real) > noise])
        _fit_scale(ax, "y", both.imag, oscillating.imag)
        ax.axvline(0, color=GREY, linewidth=0.8, zorder=1)
        # Do not magnify the rounding errors in poles that are all real, or all imaginary.
        reach = 0.1 * abs(after).min()
        ax.update_datalim([(0, -reach), (-reach, reach)])
        ax.margins(0.08)
        left, right = ax.get_xlim()
        ax.axvspan(0, right, color=UNSTABLE, linewidth=0, zorder=0)
        ax.set(xlim=(left, right), xlabel="Real part (1/s)", ylabel="Imaginary part (rad/s)")
    add_heading(ax, title, entries)
    return ax


def _fit_scale(ax: Axes, which: Literal["x", "y"], values: Array, resolved: Array) -> None:
    """Use a logarithmic scale if `resolved` would vanish beside the largest of `values`."""
    largest = abs(values).max()
    smallest = abs(resolved[abs(resolved) > 1e-13 * largest]).min(initial=largest)
    if largest > 50 * smallest:
        use_symlog(ax, which, smallest, largest)
