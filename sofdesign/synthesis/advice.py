"""Warnings: what an engineer should know before using a controller."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.analysis.stability_region import continuous_equivalent
from sofdesign.formulations.task import Task
from sofdesign.structures.pattern import Pattern
from sofdesign.synthesis.obstacles import needs_unstable_controller, unmoved
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.verification import AGREEMENT, Verified, verify

HUGE_GAIN = 500.0  # in units of θ
ALMOST_ON_AXIS = 1e-4  # in units of the typical rate
INTEGRATOR = 1e-7  # likewise: a controller's pole this near the axis is taken to be on it
ALMOST_ILL_POSED = 1e3  # the largest eigenvalue of (I − Dk D22)⁻¹
AS_GOOD = 1e-3  # relative


def cautions(
    request: Request, task: Task, best: Verified, by_order: Mapping[int, Verified]
) -> tuple[str, ...]:
    """Return the warnings about the best controller, given the best of each lower order."""
    return (
        *_about_the_request(request, task, best),
        *_about_the_controller(request, task, best.gain),
        *_about_the_loop(request, task, best.gain),
        *_about_the_order(request, best, by_order),
    )


def _about_the_request(request: Request, task: Task, best: Verified) -> Iterator[str]:
    if isinstance(request.form, Pattern) and not np.isnan(request.form.fixed).any():
        yield (
            "the structure fixes every entry, so nothing was tuned. A free entry is NaN, or * on "
            "the command line; a 1 fixes its entry at 1"
        )
    only_stability = request.objective.norm == "stabilize" and not (task.constraints or task.limits)
    if request.method != "auto" and (only_stability or not task.gains.size):
        why = "stability alone needs no solver" if only_stability else "nothing is left to tune"
        yield f"the method {request.method} was not used, since {why}"
    if request.initial is not None:
        before = verify(request, request.initial, checked=False)
        if before and before.value < best.value - AGREEMENT * abs(best.value):
            yield (
                f"the initial controller reaches {before.value:.6g}, but it lacks the structure or "
                "misses a requirement, so it only served as a start"
            )


def _about_the_controller(request: Request, task: Task, gain: Array) -> Iterator[str]:
    k, dt = request.form.order, request.plants[0].dt
    if (size := _largest_response(task, gain, k, dt)) > HUGE_GAIN:
        is_pattern = isinstance(request.form, Pattern)
        bound = "Structure(max_gain=...), or --max-gain" if is_pattern else "PID(limits=...)"
        yield (
            f"the gain is huge, about {size:.0e} times what moves the plant's poles noticeably, so "
            f"the loop is sensitive to noise and unmodelled dynamics. To bound it: {bound}"
        )
    poles = np.linalg.eigvals(gain[:k, :k]).astype(complex)
    growth = continuous_equivalent(poles, dt).real
    if growth.max(initial=0) > INTEGRATOR * task.rate:
        pole = poles[growth.argmax()]
        remedy = (
            "Every stabilising controller of this plant is, since an odd number of its real "
            "unstable poles lies between two of its real unstable zeros"
            if any(map(needs_unstable_controller, request.plants))
            else "To ask for a stable one: Structure(stable=True), or --stable-controller"
        )
        yield (
            f"the controller is unstable (a pole at {pole if pole.imag else pole.real:.3g}), so "
            f"it diverges if the loop is opened or an actuator saturates. {remedy}"
        )


def _largest_response(task: Task, gain: Array, k: int, dt: float) -> float:
    """Return the largest entry of the controller's response above the typical rate, scaled."""
    s = task.rate * np.geomspace(1, 1e8, 9) * (0.3 + 1j)
    points = (2 + s * dt) / (2 - s * dt + 1e-300) if dt else s
    response = gain[None, k:, k:]
    with suppress(np.linalg.LinAlgError):
        pencils = points[:, None, None] * np.eye(k) - gain[:k, :k]
        response = response + gain[k:, :k] @ np.linalg.solve(pencils, gain[None, :k, k:])
    return float(np.abs(response / np.outer(task.u[k:], task.y[k:])).max())


def _about_the_loop(request: Request, task: Task, gain: Array) -> Iterator[str]:
    slowest = []
    for loop in task.loops[: len(request.plants)]:
        eigenvalues = np.linalg.eigvals(loop.closed(gain).A).astype(complex)
        real = loop.equivalent(eigenvalues).real
        slow = eigenvalues[-real < ALMOST_ON_AXIS * task.rate].tolist()
        if len(unmoved(task, loop, slow)) < len(slow):
            slowest.append(real.max())
    if slowest:
        yield (
            f"a pole is almost on the stability boundary (abscissa {max(slowest):.3g}), so "
            "the loop settles very slowly. To speed it up: min_decay=..., or --min-decay"
        )
    algebraic = [np.linalg.eigvals(gain @ loop.D22) for loop in task.loops if loop.D22 is not None]
    if any(np.abs(1 - values).min() * ALMOST_ILL_POSED < 1 for values in algebraic):
        yield (
            "the loop is almost ill-posed: I - Dk D22 is nearly singular, so a small error in D22 "
            "may destabilise it. Bound Dk with a Structure, or filter the measurements"
        )


def _about_the_order(
    request: Request, best: Verified, by_order: Mapping[int, Verified]
) -> Iterator[str]:
    for order, lower in by_order.items():
        as_good = not lower.unmet and lower.value <= best.value + AS_GOOD * abs(best.value)
        if as_good and order < request.form.order:
            yield (
                f"a lower order does as well: order {order} reaches {lower.value:.6g}, so "
                "the further states are idle or nearly so"
            )
            return
