"""Axes of signals over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sofdesign._base.arrays import Array
from sofdesign.plots.style import PALE, PALETTE, literal, use_symlog


def draw_signals(
    ax: Axes, t: Array, values: Array, names: Sequence[str], style: dict[str, Any]
) -> tuple[list[int], list[Artist]]:
    """Draw the largest signals as lines and the rest as a band; return the former's rows."""
    rows = list(range(len(values)))
    rest: list[int] = []
    if len(rows) > len(PALETTE):
        by_size = np.argsort(-np.nan_to_num(abs(values)).max(axis=1), kind="stable").tolist()
        rows, rest = sorted(by_size[:3]), by_size[3:]
    entries: list[Artist] = []
    for row, colour in zip(rows, PALETTE, strict=False):
        label = literal(names[row])
        entries += ax.plot(t, values[row], color=colour, linewidth=1.4, label=label, **style)
    if rest:
        low, high = values[rest].min(axis=0), values[rest].max(axis=0)
        band = ax.fill_between(t, low, high, color=PALE, label=f"{len(rest)} others", zorder=1)
        entries.append(band)
    return rows, entries


def limits(closed: Array, opened: Array, reach: float) -> tuple[float, float]:
    """The closed loop's range, widened towards the open loop's by at most `reach` times itself."""
    closed, opened = np.nan_to_num(closed), np.nan_to_num(opened)
    low, high = closed.min(initial=0), closed.max(initial=0)
    size = (high - low) or 1.0
    low = max(opened.min(initial=low), low - reach * size)
    high = min(opened.max(initial=high), high + reach * size)
    margin = 0.05 * ((high - low) or 1.0)
    return float(low - margin), float(high + margin)


def split_off_below(ax: Axes) -> Axes:
    """Give the lower third of the place of `ax` to new axes with the same time axis."""
    figure, place = ax.figure, ax.get_subplotspec()
    assert figure is not None
    if place is None:
        x, y, width, height = ax.get_position().bounds
        ax.set_position((x, y + 0.4 * height, width, 0.6 * height))
        below = figure.add_axes((x, y, width, 0.3 * height), sharex=ax)
    else:
        # A layout engine makes room for the legend between the two; otherwise we must.
        gap = None if figure.figure.get_layout_engine() else 0.25
        grid = place.subgridspec(2, 1, height_ratios=(2, 1), hspace=gap)
        ax.set_subplotspec(grid[0])
        below = figure.add_subplot(grid[1], sharex=ax)
    figure.sca(ax)
    return below


def compress_spike(ax: Axes, t: Array, values: Array) -> None:
    """Use a logarithmic scale if a brief spike would flatten all that follows."""
    sizes = np.nan_to_num(abs(values)).max(axis=0)
    peak, later = sizes.max(), sizes[t >= t[-1] / 100].max()
    if 1e-9 * peak < later < peak / 50:
        use_symlog(ax, "y", later / 3, peak)
