"""The look that the plots share, applied to their own axes and never to matplotlib's settings."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator

# From Okabe and Ito's palette, which survives colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE)
GREY, PALE = "0.45", "0.87"


def prepared(ax: Axes | None, height: float = 4.0) -> Axes:
    """Return the given axes, or those of a new figure, with a light grid and an open frame."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=(6.0, height), layout="constrained").add_subplot()
    ax.grid(visible=True, color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    # A factor such as 1e7 goes above the tick labels, out of the legend's way.
    ax.yaxis.get_offset_text().set_horizontalalignment("right")
    return ax


def add_heading(ax: Axes, title: str, entries: Sequence[Artist] = ()) -> None:
    """Put the title and under it the legend above the axes, where they cover no data."""
    labels = [str(entry.get_label()) for entry in entries]
    columns = _columns_that_fit(ax, labels)
    rows = -(-len(labels) // columns)
    if title:
        ax.set_title(title, loc="left", fontsize=11, pad=7 + 11.5 * rows)
    if entries:
        ax.legend(
            entries,
            labels,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            fontsize=8,
            frameon=False,
            borderaxespad=0,
            columnspacing=1.2,
            handlelength=1.8,
            labelspacing=0.35,
        )


def use_symlog(ax: Axes, which: Literal["x", "y"], smallest: float, largest: float) -> None:
    """Make an axis logarithmic on both sides of zero, between these two magnitudes."""
    first, last = int(np.floor(np.log10(smallest))), int(np.ceil(np.log10(largest)))
    # At most four ticks a side, and the first as far from zero as from the next.
    stride = (last - first) // 4 + 1
    axis, set_scale = (ax.xaxis, ax.set_xscale) if which == "x" else (ax.yaxis, ax.set_yscale)
    set_scale("symlog", linthresh=10.0**first, linscale=0.9 * stride)
    ticks = 10.0 ** np.arange(first, last + 1, stride)
    axis.set_major_locator(FixedLocator([*-ticks[::-1], 0, *ticks]))
    axis.set_minor_locator(NullLocator())


def add_note(ax: Axes, text: str) -> None:
    """Say why the axes are empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set(xticks=[], yticks=[])


_NOT_IN_XML = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def literal(name: str, most: int = 24) -> str:
    """Return a user's name as a label: shortened, without control characters or mathematics."""
    short = name if len(name) <= most else f"{name[: most - 7]}…{name[-6:]}"
    return _NOT_IN_XML.sub("?", short).replace("$", r"\$")


def _columns_that_fit(ax: Axes, labels: Sequence[str]) -> int:
    """Estimate the largest number of legend columns that fits within the axes."""
    width = 72 * ax.bbox.width / ax.figure.dpi
    if ax.figure.figure.get_layout_engine():
        width *= 1.22  # it has yet to widen the axes
    entries = [28 + 4.3 * len(label) for label in labels]
    for columns in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(entries, columns)) <= width:
            return columns
    return 1
