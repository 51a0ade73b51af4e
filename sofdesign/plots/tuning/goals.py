"""Each goal against its limit."""

import math
import textwrap
from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from sofdesign._base.arrays import Array
from sofdesign.analysis.loops import Responses
from sofdesign.analysis.loops.maps import largest_gains
from sofdesign.analysis.loops.margins import disk_gains
from sofdesign.analysis.stability_region import continuous_equivalent
from sofdesign.errors import InputError
from sofdesign.goals import (
    IAE,
    Gain,
    Impulse,
    IntegralAction,
    Margins,
    Poles,
    RobustPerformance,
    Step,
    Variance,
)
from sofdesign.goals.loop_goal import LoopGoal
from sofdesign.goals.step import StepShape
from sofdesign.plots.style import GREY, add_heading, add_note, literal, prepared
from sofdesign.plots.tuning.designs import Curve, Designs
from sofdesign.plots.tuning.time import horizon, traced

LIMIT: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}
FORBIDDEN: dict[str, Any] = {"color": "0.88", "linewidth": 0, "zorder": 0}


def goal_against_limit(G: Any, K: Any, goal: LoopGoal, *, ax: Axes | None = None) -> Axes:
    """Plot what a goal is about, with the region that it forbids shaded.

    Of an `Uncertain`, the goal's worst case is among the models. The other parameters are those
    of `loop_step`.
    """
    return draw_goal(Designs(G, K), goal, ax)


def draw_goal(designs: Designs, goal: LoopGoal, ax: Axes | None, minimised: bool = False) -> Axes:
    """Draw one goal. The limit of one that is minimised only sets its scale, and is not shaded."""
    if not isinstance(goal, LoopGoal):
        raise InputError(f"expected a goal from sofdesign.goals, but got {type(goal).__name__}")
    ax, curves = prepared(ax), [curve for curve in designs.curves(goal) if curve.loop.stable]
    if curves:
        _draw(goal, ax, designs, curves)
    else:
        add_note(ax, "the loop is unstable")
    if minimised:
        for artist in [*ax.collections, *ax.patches]:
            artist.set_visible(artist.get_zorder() > 0)
    notes = [_outcome(goal, designs.plants, K, minimised) for K in designs.controllers]
    words = "minimised: " + goal.objective() if minimised else goal.describe()
    title = literal(words[0].upper() + words[1:], 100).replace("<=", "≤").replace(">=", "≥")
    add_heading(ax, textwrap.fill(title, 48), [*designs.legend(notes)])
    return ax


def _outcome(goal: LoopGoal, plants: Any, K: Any, minimised: bool) -> str:
    if minimised:
        return f"{goal.worst_cases(plants, K)[0].value:.5g}"
    checks = [*goal.checks(plants, K)]
    verdict = "met" if all(check.met for check in checks) else "NOT MET"
    return f"{', '.join(f'{check.value:.4g}' for check in checks)}: {verdict}"


@singledispatch
def _draw(goal: LoopGoal, ax: Axes, designs: Designs, curves: list[Curve]) -> None:
    add_note(ax, "this goal has no picture")


def _over_frequency(
    ax: Axes,
    designs: Designs,
    curves: list[Curve],
    measure: Callable[[Responses], Array],
    *also: float,
) -> Array:
    """Draw a measure on logarithmic axes, and return the frequencies."""
    for curve in curves:
        w = designs.frequencies(curve.loop, *also)
        with np.errstate(all="ignore"):
            ax.loglog(w, measure(curve.loop.responses(w)), **designs.style(curve))
    ax.set(xlabel=designs.frequency_label, xlim=(w[0], w[-1]))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())
    return w


def _forbid_above(ax: Axes, w: Array, limit: Array | float, decades: float = 2.5) -> None:
    """Shade what is above a limit, and frame the curves near it."""
    levels, (low, high) = np.broadcast_to(limit, w.shape), ax.dataLim.intervaly
    top = 2 * max(high, levels.min())
    ax.plot(w, levels, **LIMIT)
    ax.fill_between(w, levels, top + levels, **FORBIDDEN)
    ax.set_ylim(max(min(low, levels.min()) / 4, min(high, levels.min()) / 10**decades), top)


@_draw.register
def _(goal: Gain, ax: Axes, designs: Designs, curves: list[Curve]) -> None:
    stacked = len(goal.maps) > 1

    def limit(w: Array) -> Array:
        return np.ones_like(w) if stacked else goal.limits[0].modulus(w)

    def gains(responses: Responses) -> Array:
        return goal.ratios(designs.G, responses) * limit(responses.frequencies)

    peaks = [goal.peak(curve.loop).frequency for curve in curves if curve.nominal]
    near = np.clip(peaks, designs.band[0], 5 * designs.band[1])
    w = _over_frequency(ax, designs, curves, gains, *(goal.band or ()), *near)
    w = w.clip(*goal.band) if goal.band else w
    _forbid_above(ax, w, limit(w), 2.5 if stacked or goal.limits[0].constant else 1)
    ax.set_ylabel("gain over limit" if stacked else f"gain of {goal.maps[0]}")


@_draw.register
def _(goal: RobustPerformance, ax: Axes, designs: Designs, curves: list[Curve]) -> None:
    w = _over_frequency(ax, designs, curves, lambda responses: goal.ratios(designs.G, responses))
    _forbid_above(ax, w, 1)
    ax.set(ylabel="μ", yscale="linear", ylim=(0, ax.get_ylim()[1] * 0.6))


@_draw.register
def _(goal: Margins, ax: Axes, designs: Designs, curves: list[Curve]) -> None:
    def sizes(responses: Responses) -> Array:
        return 1 / np.maximum(disk_gains(responses, "S"), disk_gains(responses, "Si"))

    w = _over_frequency(ax, designs, curves, sizes)
    ax.axhline(goal.size, **LIMIT)
    ax.fill_between(w, 0, goal.size, **FORBIDDEN)
    ax.set(ylabel="size of the disk that is tolerated", yscale="linear", ylim=(0, 2.5))


@_draw.register
def _(goal: IntegralAction, ax: Axes, designs: Designs, curves: list[Curve]) -> None:
    """Draw the gain that tends to ‖(G(0) Ki)⁻¹‖ at low frequency: that of S G/(s G(0))."""

    def spectrum(G0: Array, responses: Responses) -> Array:
        return largest_gains(responses["SG"] @ np.linalg.pinv(G0)) / responses.frequencies

    for curve in curves:
        w = _over_frequency(ax, designs, [curve], partial(spectrum, curve.loop.G.gain_at_zero))
    high = ax.dataLim.intervaly[1]
    if goal.limit != 1:
        ax.plot([w[0], 5 * w[0]], [goal.limit] * 2, **LIMIT)
    ax.set(ylabel="spectrum of the error after a load step", ylim=(high / 1e3, 3 * high))


@_draw.register
def _(goal: Variance, ax: Axes, designs: Designs, curves: list[Curve]) -> None:
    outputs, inputs = goal.channel(designs.G, goal.map)

    def accumulated(responses: Responses) -> Array:
        power = np.sum(np.abs(responses[goal.map][:, outputs][..., inputs]) ** 2, axis=(1, 2))
        areas = (
            np.diff(responses.frequencies, prepend=0) * (power + np.r_[power[0], power[:-1]]) / 2
        )
        return np.asarray(np.sqrt(np.nancumsum(areas) * (designs.G.dt or 1) / math.pi))

    _forbid_above(
        ax, _over_frequency(ax, designs, curves, accumulated, 10 * designs.band[1]), goal.limit
    )
    ax.set_ylabel("H2 norm up to this frequency")


@_draw.register
def _(goal: Poles, ax: Axes, designs: Designs, curves: list[Curve]) -> None:
    reach = goal.min_decay or 0.0
    for curve in curves:
        if curve.loop.modes:
            poles = continuous_equivalent(curve.loop.modes.poles, designs.G.dt)
            poles = poles[np.isfinite(poles)]
            look = designs.style(curve)
            ax.plot(poles.real, poles.imag, "x", color=look["color"], alpha=look["alpha"])
            reach = max(reach, np.abs(poles).max(initial=0))
    reach = 1.15 * (reach or 1)
    angles = np.linspace(-1, 1, 201) * math.acos(goal.min_damping or 0)
    border = np.r_[0, -(goal.max_frequency or 3 * reach) * np.exp(1j * angles), 0]
    decay = goal.min_decay or 0
    border = np.minimum(border.real, -decay) + 1j * border.imag
    edge = decay * min(math.tan(angles[-1]), 1e3) * np.sign(border[1].imag)
    border[[0, -1]] += 1j * np.clip([edge, -edge], -abs(border[1].imag), abs(border[1].imag))
    ax.axvspan(-2 * reach, reach, **FORBIDDEN)
    ax.fill(border.real, border.imag, color="white", zorder=0.1)
    ax.plot(*np.array([[p.real, p.imag] for p in [*border, border[0]]]).T, **LIMIT)
    ax.set(
        xlim=(-reach, 0.1 * reach),
        ylim=(-reach, reach),
        xlabel="real part",
        ylabel="imaginary part",
    )


def _over_time(
    goal: Step | Impulse | IAE, ax: Axes, designs: Designs, curves: list[Curve], until: float | None
) -> float:
    """Draw the responses, and return the duration."""
    responses = [goal.response(curve.loop) for curve in curves]
    timed = [curve.loop.step("T") for curve in curves] if goal.map == "KS" else responses
    span = 1.7 * until if until else horizon(timed)
    for curve, response in zip(curves, responses, strict=True):
        t, y = traced(response, span)
        ax.plot(t, y.reshape(-1, len(t)).T, **designs.style(curve))
        if isinstance(goal, IAE) and curve.nominal:
            for one in y.reshape(-1, len(t)):
                ax.fill_between(
                    t, one, color=designs.style(curve)["color"], alpha=0.15, linewidth=0
                )
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.locator_params("x", nbins=5)
    kind = "impulse" if isinstance(goal, Impulse) else "step"
    ax.set(
        xlim=(-0.02 * span, span),
        xlabel=f"time ({designs.time_unit})",
        ylabel=f"{kind} of {goal.map}",
    )
    return span


def _corridors(ax: Axes, span: float, corridors: list[tuple[float, float, float]]) -> None:
    """Shade what lies outside each (start, low, high); an infinite side is open."""
    low, high = ax.dataLim.intervaly
    size = high - low
    near = [y for _, *sides in corridors for y in sides if low - size / 2 < y < high + size / 2]
    low, high = min([low, *near]) - 0.08 * size, max([high, *near]) + 0.08 * size
    for start, *sides in corridors:
        for y, outside in zip(sides, (low, high), strict=True):
            if low < y < high:
                ax.plot([start, span], [y, y], **LIMIT)
                ax.fill_between([start, span], y, outside, **FORBIDDEN)
    if size:
        ax.set_ylim(low, high)


@_draw.register
def _(goal: Step, ax: Axes, designs: Designs, curves: list[Curve]) -> None:
    span = _over_time(goal, ax, designs, curves, goal.settling_time)
    response = goal.response(curves[-1].loop)
    final, band = (
        response.final.flat[np.abs(response.final).argmax()],
        StepShape.of(response).band.max(),
    )
    corridors = [(0.0, -goal.peak, goal.peak)] if goal.peak else []
    if goal.overshoot is not None and abs(final) > band:
        beyond = final * (1 + goal.overshoot)
        corridors.append((0, -math.inf, beyond) if final > 0 else (0, beyond, math.inf))
    if goal.settling_time:
        corridors.append(
            (goal.settling_time, response.final.min() - band, response.final.max() + band)
        )
    _corridors(ax, span, corridors)


@_draw.register
def _(goal: Impulse, ax: Axes, designs: Designs, curves: list[Curve]) -> None:
    span = _over_time(goal, ax, designs, curves, goal.settling_time)
    limits = [(0.0, goal.peak), (goal.settling_time or 0.0, goal.within)]
    _corridors(ax, span, [(start, -size, size) for start, size in limits if size])


@_draw.register
def _(goal: IAE, ax: Axes, designs: Designs, curves: list[Curve]) -> None:
    _over_time(goal, ax, designs, curves, None)
