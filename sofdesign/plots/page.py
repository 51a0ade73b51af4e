"""All the plots of a design in one figure."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from sofdesign.plots.condensed import loops_of
from sofdesign.plots.frequency import draw_singular_values
from sofdesign.plots.history import Record, convergence
from sofdesign.plots.poles import draw_poles
from sofdesign.plots.responses import draw_driven, draw_released
from sofdesign.plots.style import literal
from sofdesign.system.plant import Plant


def overview(
    plant: Plant,
    gain: Any,
    history: Sequence[Record] = (),
    title: str | None = None,
    *,
    figure: Figure | None = None,
    active: Sequence[float] = (),
) -> Figure:
    """Plot poles, singular values and convergence above the three time responses.

    Parameters
    ----------
    plant, gain
        The loop u = F y. The gain may be a stacked dynamic controller.
    history
        The iterations of the design. Without any, their panel is left out.
    title
        By default the plant's name.
    figure
        An empty figure to size and fill; by default a new one from pyplot.
    active
        Frequencies to mark on the singular values, as in ``result.active_frequencies``.
    """
    loops = loops_of(plant, gain)
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure()
    figure.set_size_inches(14, 8.5)
    figure.set_layout_engine("constrained", w_pad=0.08)
    figure.suptitle(literal(plant.name if title is None else title, most=120), fontsize=13)

    rows = figure.add_gridspec(2, 1, height_ratios=(4, 5))
    above = rows[0].subgridspec(1, 3 if len(history) else 2)
    draw_poles(loops, figure.add_subplot(above[0]))
    draw_singular_values(loops, figure.add_subplot(above[1]), active)
    if len(history):
        convergence(history, ax=figure.add_subplot(above[2]))

    below = rows[1].subgridspec(1, 3)
    draw_driven(loops, figure.add_subplot(below[0]), held=True)
    draw_driven(loops, figure.add_subplot(below[1]), held=False)
    draw_released(loops, figure.add_subplot(below[2]))
    return figure
