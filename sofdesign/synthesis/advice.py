"""What to tell the user about a controller, or about the lack of one."""

from __future__ import annotations

import math

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.api.result import DesignResult
from sofdesign.errors import NoControllerError
from sofdesign.formulations.task import Task
from sofdesign.records.progress import Status
from sofdesign.structures.pattern import Pattern
from sofdesign.synthesis.obstacles import unmoved
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.search import Search
from sofdesign.synthesis.verification import AGREEMENT, Verified, verify
from sofdesign.synthesis.warm import start_at

HUGE_GAIN = 500.0  # in units of θ
ALMOST_ON_AXIS = 1e-4  # in units of the typical rate
ALMOST_ILL_POSED = 1e3  # the largest eigenvalue of (I − Dk D22)⁻¹


def cautions(request: Request, task: Task, best: Verified, abscissa: float) -> tuple[str, ...]:
    """Return what an engineer should know before using the controller."""
    warnings, gain = [], best.gain
    if isinstance(request.form, Pattern) and not np.isnan(request.form.fixed).any():
        warnings.append(
            "the structure fixes every entry, so nothing was tuned. A free entry is NaN, or * on "
            "the command line; a 1 fixes its entry at 1"
        )
    if (size := np.abs(start_at(request, task, gain)).max(initial=0)) > HUGE_GAIN:
        is_pattern = isinstance(request.form, Pattern)
        bound = "Structure(max_gain=...), or --max-gain" if is_pattern else "PID(limits=...)"
        warnings.append(
            f"the gain is huge, about {size:.0e} times what moves the plant's poles noticeably, so "
            f"the loop is sensitive to noise and unmodelled dynamics. To bound it: {bound}"
        )
    if -abscissa < ALMOST_ON_AXIS * task.rate and _slow_by_choice(request, task, gain):
        warnings.append(
            f"a pole is almost on the stability boundary (abscissa {abscissa:.3g}), so "
            "the loop settles very slowly. To speed it up: min_decay=..., or --min-decay"
        )
    algebraic = [np.linalg.eigvals(gain @ loop.D22) for loop in task.loops if loop.D22 is not None]
    if any(np.abs(1 - values).min() * ALMOST_ILL_POSED < 1 for values in algebraic):
        warnings.append(
            "the loop is almost ill-posed: I - Dk D22 is nearly singular, so a small error in D22 "
            "may destabilise it. Bound Dk with a Structure, or filter the measurements"
        )
    if request.initial is not None:
        before = verify(request, request.initial, checked=False)
        if before and before.value < best.value - AGREEMENT * abs(best.value):
            warnings.append(
                f"the initial controller reaches {before.value:.6g}, but it lacks the structure or "
                "misses a requirement, so it only served as a start"
            )
    return tuple(warnings)


def _slow_by_choice(request: Request, task: Task, gain: Array) -> bool:
    """Whether a very slow pole could be moved, which that of a weight cannot."""
    for loop in task.loops[: len(request.plants)]:
        eigenvalues = np.linalg.eigvals(loop.closed(gain).A).astype(complex)
        slow = eigenvalues[-loop.equivalent(eigenvalues).real < ALMOST_ON_AXIS * task.rate]
        if len(unmoved(task, loop, slow.tolist())) < len(slow):
            return True
    return False


def none_found(request: Request, search: Search) -> NoControllerError:
    """Return the error for a search that failed, which proves nothing."""
    abscissa = search.abscissa * search.task.rate
    reached = f"; the lowest abscissa reached is {abscissa:.4g}" if abscissa < math.inf else ""
    kind = "stable, stabilising" if request.form.stable and request.form.order else "stabilising"
    more = "a longer time limit" if search.clock.expired else "another seed"
    return NoControllerError(
        f"no {kind} {'controller' if request.form.order else 'gain'} was found, though one may "
        f"exist{reached}. Try {_richer(request)}, more measurements, or {more}",
        abscissa=abscissa if abscissa < math.inf else None,
    )


def unmet(request: Request, closest: DesignResult) -> NoControllerError:
    """Return the error for a stabilising controller that misses a requirement."""
    misses = "; ".join(f"the {check}" for check in closest.checks if not check.met)
    more = "a longer time limit" if closest.status == Status.TIME_LIMIT else "more starts"
    return NoControllerError(
        f"no controller was found that meets every requirement, though one may exist. In the "
        f"closest design {misses}. Try a looser limit, {_richer(request)}, or {more}",
        abscissa=closest.analysis.abscissa,
        closest=closest,
    )


def _richer(request: Request) -> str:
    form = request.form
    if isinstance(form, Pattern) and np.isnan(form.fixed).all():
        return f"a controller of higher order (order={form.order + 1}, or --order {form.order + 1})"
    return "a structure with more free entries or of higher order"
