"""Performance profiles, after Dolan and Moré: the share of plants that a method solves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from sofdesign.benchmark.rows import MARGIN, Row, grouped
from sofdesign.benchmark.tables import TITLES
from sofdesign.plots.style import GREY, PALETTE, prepared

_COLOURS = (*PALETTE, "#E69F00", "#56B4E9", "black")
_DASHES = ("-", "--", "-.", ":")


class Score(NamedTuple):
    """The result of a method on a plant. Both times are infinite if it missed the best value."""

    excess: float
    seconds: float
    slowdown: float


def scores(rows: Sequence[Row]) -> dict[str, list[Score]]:
    """Score each method against the lowest value of a plant, known before or found in `rows`."""
    by_method: dict[str, list[Score]] = {method: [] for method in sorted(grouped(rows, "method"))}
    for group in grouped(rows, "plant").values():
        values = [x for row in group for x in (row.value, row.best_known) if x is not None]
        excesses = [row.excess(min(values, default=math.inf)) for row in group]
        times = [
            max(row.seconds, 1e-6) if excess <= MARGIN else math.inf
            for row, excess in zip(group, excesses, strict=True)
        ]
        for row, excess, seconds in zip(group, excesses, times, strict=True):
            slowdown = seconds / min(times) if seconds < math.inf else math.inf
            by_method[row.method].append(Score(excess, seconds, slowdown))
    return by_method


def profiles(rows: Sequence[Row]) -> Figure:
    """Draw the profiles of one objective: quality, time, and for several methods relative time."""
    by_method = scores(rows)
    near = f"Within {MARGIN * 100:g} % of the best"
    panels = [
        ("excess", 100, "Near the best value", "excess over the best value (%)"),
        ("seconds", 1, f"{near}, by time", "seconds"),
        ("slowdown", 1, f"{near}, by relative time", "time over that of the fastest method"),
    ][: 3 if len(by_method) > 1 else 2]
    figure = Figure(figsize=(4 * len(panels), 3.9), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True)
    for ax, (measure, scale, title, label) in zip(axes, panels, strict=True):
        samples = {
            method: [scale * getattr(score, measure) for score in group]
            for method, group in by_method.items()
        }
        finite = [x for sample in samples.values() for x in sample if x < math.inf] or [1]
        left = {"excess": 0.01, "seconds": min(finite) / 1.5, "slowdown": 1}[measure]
        right = 1000 if measure == "excess" else 2 * max(finite)
        _staircases(prepared(ax), samples, left, right)
        ax.set_title(title, loc="left", fontsize=10)
        ax.set_xlabel(label)
    axes[0].axvline(100 * MARGIN, color=GREY, linewidth=0.6)
    axes[0].set(ylim=(0, 1.03), ylabel="share of the plants")
    axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    figure.suptitle(f"{TITLES[rows[0].objective]}, {len(grouped(rows, 'plant'))} plants")
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _staircases(ax: Axes, samples: dict[str, list[float]], left: float, right: float) -> None:
    for index, (method, sample) in enumerate(samples.items()):
        x = np.unique(np.clip([left, *sample, right], left, right))
        share = np.searchsorted(np.sort(sample), x, side="right") / len(sample)
        colour, dashes = _COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)]
        ax.step(x, share, where="post", label=method, color=colour, linestyle=dashes)
    ax.set(xscale="log", xlim=(left, right))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if right < 200 * left else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
