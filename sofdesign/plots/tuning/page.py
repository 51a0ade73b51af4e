"""All the pictures of a tuned loop in one figure."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sofdesign.goals.loop_goal import LoopGoal
from sofdesign.plots.style import literal
from sofdesign.plots.tuning.designs import Designs
from sofdesign.plots.tuning.frequency import draw_bode, draw_controller, draw_nyquist
from sofdesign.plots.tuning.goals import draw_goal
from sofdesign.plots.tuning.time import draw_step
from sofdesign.system.loops import as_loop_model

COLUMNS = 3


def loop_overview(
    G: Any,
    K: Any,
    minimize: Sequence[LoopGoal] = (),
    subject_to: Sequence[LoopGoal] = (),
    title: str = "",
    *,
    figure: Figure | None = None,
) -> Figure:
    """Plot the step responses, the open loop and the controller, and then each goal.

    Frequency data have no step responses.

    Parameters
    ----------
    G, K
        As for `loop_step`.
    minimize, subject_to
        The goals, as for `sofdesign.tune`.
    title
    figure
        An empty figure to size and fill; by default a new one from pyplot.
    """
    designs = Designs(G, K)
    panels: list[Callable[[Axes], Axes]] = []
    if all(as_loop_model(model).realization for model in designs.models):
        panels += [partial(draw_step, designs, name) for name in ("T", "KS", "SG")]
    panels += [partial(draw, designs) for draw in (draw_bode, draw_nyquist, draw_controller)]
    panels += [partial(draw_goal, designs, goal, minimised=True) for goal in minimize]
    panels += [partial(draw_goal, designs, goal) for goal in subject_to]
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure()
    rows = -(-len(panels) // COLUMNS)
    figure.set_size_inches(14, 0.4 + 3.9 * rows)
    figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.08)
    if title:
        figure.suptitle(literal(title, most=120), fontsize=13)
    cells = figure.add_gridspec(rows, COLUMNS)
    for i, draw in enumerate(panels):
        draw(figure.add_subplot(cells[i]))
    return figure
