"""Step, impulse and initial-state responses, with the control effort beneath."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from sofdesign._base.arrays import as_matrix, dense
from sofdesign.errors import InputError
from sofdesign.plots.condensed import loops_of
from sofdesign.plots.loops import Loops
from sofdesign.plots.simulation import Motion, TimeAxis, weights_transient
from sofdesign.plots.style import GREY, PALETTE, add_heading, literal, prepared
from sofdesign.plots.traces import compress_spike, draw_signals, limits, split_off_below
from sofdesign.system.plant import Plant

Signal = int | str


def step_response(
    plant: Plant,
    gain: Any,
    *,
    ax: Axes | None = None,
    disturbance: Signal | None = None,
    outputs: Sequence[Signal] | None = None,
    duration: float | None = None,
) -> Axes:
    """Plot the response to a unit step in one disturbance: z above, the controls u beneath.

    The closed loop is solid and sets the scale; the open loop is dashed and may leave the frame.

    Parameters
    ----------
    plant, gain
        The loop u = F y. The gain may be a stacked dynamic controller.
    ax
        Where to draw. Its lower third is split off for the controls.
    disturbance
        A name or index in w. By default, the one that moves z the most.
    outputs
        Names or indices in z. By default, all but those that only weigh u. Of more than four,
        the three largest are drawn as lines and the rest as a band.
    duration
        By default, until the closed loop settles.

    Returns
    -------
    Axes
        The axes of z.
    """
    return draw_driven(loops_of(plant, gain), ax, disturbance, outputs, duration, held=True)


def impulse_response(
    plant: Plant,
    gain: Any,
    *,
    ax: Axes | None = None,
    disturbance: Signal | None = None,
    outputs: Sequence[Signal] | None = None,
    duration: float | None = None,
) -> Axes:
    """Plot the response to a unit impulse in one disturbance: z above, the controls u beneath.

    In continuous time, an impulse that passes straight through is not drawn. In discrete time
    the input is 1 for one sample. The parameters are those of `step_response`.
    """
    return draw_driven(loops_of(plant, gain), ax, disturbance, outputs, duration, held=False)


def initial_response(
    plant: Plant,
    gain: Any,
    *,
    ax: Axes | None = None,
    x0: ArrayLike | None = None,
    outputs: Sequence[Signal] | None = None,
    duration: float | None = None,
) -> Axes:
    """Plot the free response from an initial state: z above, the controls u beneath.

    Parameters
    ----------
    x0
        The plant's state; a dynamic controller starts at rest. By default, a state of unit
        length in the least stable mode of the open loop.

    The other parameters are those of `step_response`.
    """
    return draw_released(loops_of(plant, gain), ax, x0, outputs, duration)


def draw_driven(
    loops: Loops,
    ax: Axes | None,
    disturbance: Signal | None = None,
    outputs: Sequence[Signal] | None = None,
    duration: float | None = None,
    *,
    held: bool,
) -> Axes:
    """Draw the response to a step (`held`) or an impulse."""
    names = loops.given.signals.w
    channel = loops.strongest() if disturbance is None else _index(disturbance, names, "w")
    title = f"{'Step' if held else 'Impulse'} response to {literal(names[channel])}"
    loops, channel = loops.driven(channel)
    motions = [Motion.driven(loop, channel, held=held) for loop in (loops.open, loops.closed)]
    return _draw(loops, motions, title, ax, outputs, duration)


def draw_released(
    loops: Loops,
    ax: Axes | None,
    x0: ArrayLike | None = None,
    outputs: Sequence[Signal] | None = None,
    duration: float | None = None,
) -> Axes:
    """Draw the response to an initial state."""
    if x0 is None:
        mode = loops.least_stable_mode()
        state = (mode / mode[abs(mode).argmax()]).real
        state, title = state / np.linalg.norm(state), "Release from the least stable mode"
    else:
        column = as_matrix("x0", x0, loops.given.nx, 1, why="one entry per state")
        state, title = dense(column)[:, 0], "Release from the initial state"
    loops, state = loops.released(state)
    motions = [Motion.released(loop, state) for loop in (loops.open, loops.closed)]
    return _draw(loops, motions, title, ax, outputs, duration)


def _draw(
    loops: Loops,
    motions: Sequence[Motion],
    title: str,
    ax: Axes | None,
    outputs: Sequence[Signal] | None,
    duration: float | None,
) -> Axes:
    if duration is not None and not (isinstance(duration, Real) and 0 < duration < np.inf):
        raise InputError(f"duration must be a positive number, not {duration!r}")
    plant, skipped = loops.plant, weights_transient(loops.closed)
    unaided, controlled = (motion.after(skipped) for motion in motions)
    rows = _output_rows(plant, outputs)
    axis = TimeAxis.fitting(loops.closed, controlled, duration)
    t, closed = axis.sample(loops.closed, controlled)
    t_open, opened = axis.sample(loops.open, unaided)
    z, z_open, u = closed[rows], opened[rows], closed[plant.nz :]

    ax = prepared(ax, height=4.8)
    effort = prepared(split_off_below(ax))
    style: dict[str, Any] = {"drawstyle": "steps-post" if plant.discrete else "default"}
    lines, entries = draw_signals(ax, t, z, [plant.signals.z[row] for row in rows], style)
    low, high = limits(z, z_open[lines], reach=3.0 if loops.open.stable else 0.3)
    # Far outside the frame, coordinates would overflow the renderer.
    z_open = np.clip(z_open, low - 100 * (high - low), high + 100 * (high - low))
    dashed: dict[str, Any] = {"linestyle": (0, (4, 2)), "linewidth": 0.8, "zorder": 1.5}
    for line, colour in zip(lines, PALETTE, strict=False):
        ax.plot(t_open, z_open[line], color=colour, alpha=0.55, **dashed, **style)
    entries.append(Line2D([], [], color=GREY, label=loops.open.label, **dashed))
    add_heading(ax, title + ("" if loops.closed.stable else " (closed loop unstable)"), entries)
    ax.set(ylabel="Output", ylim=(low, high))
    ax.tick_params(labelbottom=False)

    add_heading(effort, "", draw_signals(effort, t, u, plant.signals.u, style)[1])
    effort.set(ylabel="Control", xlabel=f"Time ({'samples' if plant.dt is True else 's'})")
    effort.set(xscale="log" if axis.start else "linear", xlim=(axis.start, axis.end))
    if axis.start:
        compress_spike(ax, t, z)
        compress_spike(effort, t, u)
    return ax


def _output_rows(plant: Plant, outputs: Sequence[Signal] | None) -> list[int]:
    if outputs is None:
        # A mere weight on u would repeat the lower panel.
        informative = np.flatnonzero(np.hstack([plant.C1, plant.D11]).any(axis=1))
        return informative.tolist() or list(range(plant.nz))
    wanted = np.atleast_1d(np.array(outputs, dtype=object))
    if not len(wanted):
        raise InputError("outputs is empty; name at least one signal of z")
    return [_index(signal, plant.signals.z, "z") for signal in wanted]


def _index(signal: object, names: Sequence[str], group: str) -> int:
    if isinstance(signal, str) and signal in names:
        return names.index(signal)
    if isinstance(signal, Integral) and 0 <= int(signal) < len(names):
        return int(signal)
    listed = ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
    raise InputError(
        f"{group} has no signal {signal!r}; give an index below {len(names)} or one of {listed}"
    )
