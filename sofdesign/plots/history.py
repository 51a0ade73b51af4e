"""The convergence plot."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sofdesign.plots.style import BLUE, VERMILION, add_heading, add_note, prepared


class Record(Protocol):
    """What the plot needs to know of an iteration."""

    @property
    def objective(self) -> float: ...

    @property
    def residual(self) -> float: ...


def convergence(history: Sequence[Record], *, ax: Axes | None = None) -> Axes:
    """Plot the objective against the iteration, and the residual on a second scale.

    Parameters
    ----------
    history
        Records with `objective` and `residual`, as in a design result. Values that are not
        finite leave a gap.
    ax
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes
        The axes of the objective.
    """
    ax = prepared(ax)
    objective = np.ma.masked_invalid([float(record.objective) for record in history])
    residual = np.ma.masked_invalid([float(record.residual) for record in history])
    residual = np.ma.masked_less_equal(residual, 0)
    if not objective.count() and not residual.count():
        add_heading(ax, "Convergence")
        add_note(ax, "no iterations recorded")
        return ax

    marker = "." if len(history) <= 40 else ""
    entries: list[Artist] = [*ax.plot(objective, color=BLUE, marker=marker, label="objective")]
    if objective.count() and 0 < 30 * objective.min() < objective.max():
        ax.set_yscale("log")
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel="Iteration", ylabel="Objective")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if residual.count():
        right = ax.twinx()
        entries += right.semilogy(
            residual, "--", color=VERMILION, linewidth=1, marker=marker, label="residual"
        )
        right.set_ylabel("Residual", color=VERMILION)
        right.grid(visible=False)
        right.spines["top"].set_visible(False)
    add_heading(ax, "Convergence", entries)
    return ax
