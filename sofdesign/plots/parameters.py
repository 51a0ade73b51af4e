"""The objective over all gains of a structure with one or two free entries."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sofdesign._base.arrays import Array
from sofdesign.errors import InputError
from sofdesign.guarantees.partition import Statement
from sofdesign.plots.sampled import Landscape, landscape
from sofdesign.plots.style import BLUE, GREY, PALE, VERMILION, add_heading, prepared

#: The contours, as multiples of the best value.
LEVELS = np.array([1.02, 1.1, 1.25, 1.5, 2, 3, 5])
ADMISSIBLE = "#CFE6F5"


def parameter_map(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the stabilising gains, those that meet the requirements, the objective and its optimum.

    The norms are sampled in frequency, so the picture illustrates the proof but is no part of it.

    Parameters
    ----------
    result : DesignResult or TuningResult
        Of ``method="global"``, with one or two free entries.
    ax : matplotlib.axes.Axes, optional
    """
    statement = getattr(getattr(result, "optimality", None), "statement", None)
    if statement is None or statement.parameters.size not in (1, 2):
        raise InputError(
            'a map of the parameters needs a result of method="global" that minimises a norm '
            "over one or two free entries"
        )
    ax, best = prepared(ax, 4.6), statement.parameters.nearest(result.gain)
    names, (low, high) = statement.parameters.names, _window(statement, best, result.value)
    axes, found = _on_grid(statement, low, high, 400 if len(best) == 1 else 61)
    entries: list[Any] = [Patch(color=PALE, label="stable")]
    if constrained := bool(np.any(found.stable & (found.excess > 0))):
        entries.append(Patch(color=ADMISSIBLE, label="requirements met"))
    if len(best) == 1:
        point = best[0], result.value
        across = {"transform": ax.get_xaxis_transform(), "linewidth": 0}
        ax.fill_between(axes[0], 0, 1, where=found.stable, color=PALE, **across)  # type: ignore[arg-type]
        met = found.stable & (found.excess <= 0) & constrained
        ax.fill_between(axes[0], 0, 1, where=met, color=ADMISSIBLE, **across)  # type: ignore[arg-type]
        entries += ax.plot(axes[0], found.value, color=BLUE, label="objective")
        bound = result.optimality.bound
        entries.append(ax.axhline(bound, color=GREY, linestyle="--", label="lower bound"))
        ax.set(ylim=(0, 4 * result.value), ylabel="objective")
    else:
        point = best[0], best[1]
        ax.contourf(*axes, -found.abscissa.T, [0, np.inf], colors=[PALE])
        if constrained:
            excess = np.where(found.stable, found.excess, 1)
            ax.contourf(*axes, -excess.T, [0, np.inf], colors=[ADMISSIBLE])
        lines = ax.contour(*axes, found.value.T, result.value * LEVELS, colors=BLUE, linewidths=0.9)
        ax.clabel(lines, fmt="%.3g", fontsize=7)
        entries.append(Line2D([], [], color=BLUE, linewidth=0.9, label="objective"))
        ax.set_ylabel(names[1])
    entries += ax.plot(*point, "o", color=VERMILION, label="best", clip_on=False, zorder=5)
    ax.set(xlabel=names[0], xlim=(low[0], high[0]))
    gap = 100 * result.optimality.gap
    add_heading(ax, f"Best value {result.value:.4g}, within {gap:.2g} % of the optimum", entries)
    return ax


def _on_grid(
    statement: Statement, low: Array, high: Array, count: int
) -> tuple[list[Array], Landscape]:
    axes = [np.linspace(a, b, count) for a, b in zip(low, high, strict=True)]
    return axes, landscape(statement, np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))


def _window(statement: Statement, best: Array, value: float) -> tuple[Array, Array]:
    """Widen each side until the good gains no longer reach it, or it is far from the best."""
    parameters = statement.parameters
    reach = np.tile(np.where(best != 0, np.abs(best), 1) / 10, (2, 1))
    for _ in range(5):
        low = np.maximum(best - reach[0], parameters.lower)
        high = np.minimum(best + reach[1], parameters.upper)
        found = _on_grid(statement, low, high, 15)[1]
        good = found.stable & (found.value < 3 * value) & (found.excess < 0.3)
        for side, axis in np.ndindex(reach.shape):
            reach[side, axis] *= 2 if good.take(-side, axis).any() else 1
    low, high = best - 1.2 * reach[0], best + 1.2 * reach[1]
    return np.maximum(low, parameters.lower), np.minimum(high, parameters.upper)
