"""Step responses of a loop."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sofdesign._base.arrays import Array
from sofdesign._base.validation import check_positive
from sofdesign.analysis.loops import MAPS, Loop, Trajectory
from sofdesign.goals.loop_goal import check_map
from sofdesign.goals.step import StepShape
from sofdesign.plots.style import GREY, add_heading, add_note, literal, prepared
from sofdesign.plots.tuning.designs import Designs

TITLES = {
    "T": "Step in the reference: output",
    "S": "Step in the reference: error",
    "KS": "Step in the reference: control",
    "SG": "Step in the load: output",
    "Si": "Step in the load: input of the plant",
    "Ti": "Step in the load: counteraction",
}


def loop_step(
    G: Any, K: Any, map: str = "T", *, ax: Axes | None = None, duration: float | None = None
) -> Axes:
    """Plot a step response of the loop u = K (r − y), with its overshoot and settling time.

    Parameters
    ----------
    G
        As for `sofdesign.tune`. The nominal model is drawn bold and the others thin, and the
        figures are those of the worst that is drawn.
    K
        A python-control system or a result of `tune`; or a dict of those by name, to overlay them.
    map : {"T", "KS", "SG", "S", "Si", "Ti"}
        "T" is from r to y, "KS" from r to u, and "SG" from a load at the plant's input to y.
        The inputs of a MIMO map are stepped one after the other, each from rest.
    ax
    duration
        By default, until the responses have settled.
    """
    check_map(map)
    if duration is not None:
        check_positive("duration", duration)
    return draw_step(Designs(G, K), map, ax, duration)


def draw_step(designs: Designs, name: str, ax: Axes | None, duration: float | None = None) -> Axes:
    """Draw the step responses of one map."""
    curves = designs.curves()
    designs.nominal[0].realization(name)  # refuses frequency data
    ax, stable = prepared(ax), [curve for curve in curves if curve.loop.stable]
    outputs, inputs = (getattr(designs.G.signals, side) for side in MAPS[name])
    notes = [
        _figures(
            [curve.loop for curve in curves if curve.design == design], name, designs.time_unit
        )
        for design in range(len(designs.names))
    ]
    add_heading(ax, TITLES[name], [*designs.legend(notes, outputs)])
    if not stable:
        add_note(ax, "the loop is unstable")
        return ax

    timed = "T" if name == "KS" else name  # a kick in u would hide how long it takes to settle
    span = duration or horizon([curve.loop.step(timed) for curve in stable])
    later = [0.0]
    for curve in stable:
        t, y = traced(curve.loop.step(name), span)
        later += [y[..., t > span / 50].min(), y[..., t > span / 50].max()]
        for i, j in np.ndindex(y.shape[:2]):
            ax.plot(t + j * span, y[i, j], **designs.style(curve, i))
    ax.axhline(0, color=GREY, linewidth=0.6)
    if name == "T" and designs.single:
        final = stable[-1].loop.step(name).final.item()
        ax.axhspan(0.98 * final, 1.02 * final, color="0.9", linewidth=0, zorder=0)
    for j, source in enumerate(inputs if len(inputs) > 1 else ()):
        ax.axvline(j * span, color=GREY, linewidth=0.6)
        ax.margins(y=0.1)
        where, kind = (
            ((j + 0.97) / len(inputs), 0.96),
            "reference" if MAPS[name][1] == "y" else "load",
        )
        ax.text(
            *where,
            f"{kind} {literal(source)}",
            transform=ax.transAxes,
            ha="right",
            color=GREY,
            size=8,
        )
    if 0 < 8 * (room := np.ptp(later)) < np.ptp(ax.dataLim.intervaly):
        # A derivative's kick would flatten all that follows. The legend gives its height.
        ax.set_ylim(*np.clip(ax.get_ylim(), min(later) - room, max(later) + room))
    ax.locator_params("x", nbins=5)
    ax.set(xlim=(-0.02 * span, span * len(inputs)), xlabel=f"time ({designs.time_unit})")
    ax.set_ylabel(literal(outputs[0]).removesuffix("[0]") if len(outputs) == 1 else MAPS[name][0])
    return ax


def horizon(responses: Sequence[Trajectory]) -> float:
    """Return a duration that shows the responses settle, but not every long tail."""
    times = []
    for y in responses:
        size = y.deviation(y.final).max(axis=0) + 1e-300
        settled, nearly = (min(y.settling_time(share * size), y.edges[-1]) for share in (0.02, 0.1))
        times.append(min(1.4 * settled, 6 * nearly))
    return float(max(times) or responses[0].edges[-1])


def traced(response: Trajectory, duration: float) -> tuple[Array, Array]:
    """Return times and values whose straight connections show every jump and spike."""
    edges = response.edges[response.edges < duration]
    edges = edges[:: 1 + len(edges) // 4000]
    inside = np.linspace(0, 1 - 1e-6, 2 if response.sampled else 7)[:, None]
    t = (edges + inside * np.diff(edges, append=duration)).T.ravel()
    t = t if response.sampled else np.union1d(t, np.linspace(0, duration, 400))
    return np.r_[0, t], np.insert(response.at(t), 0, 0, axis=-1)


def _figures(loops: Sequence[Loop], name: str, unit: str) -> str:
    if unstable := sum(not loop.stable for loop in loops):
        return "unstable" + f" on {unstable} of {len(loops)} models" * (len(loops) > 1)
    shapes = [StepShape.of(loop.step(name)) for loop in loops]
    settled = max(
        loop.step(name).settling_time(one.band) for loop, one in zip(loops, shapes, strict=True)
    )
    words = [f"peak {_rounded(max(shape.peak for shape in shapes))}"]
    if name in ("T", "Ti"):
        words = [f"overshoot {100 * max(shape.overshoot for shape in shapes):.1f} %"]
    if name != "KS":
        words.append(f"settles in {_rounded(settled)} {unit}" if settled < math.inf else "rings on")
    return ", ".join(words) + f" (worst of {len(loops)})" * (len(loops) > 1)


def _rounded(value: float) -> str:
    """Return three digits, without an exponent below a million."""
    return f"{float(f'{value:.3g}'):g}"
