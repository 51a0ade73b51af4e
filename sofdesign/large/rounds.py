"""The design of a large plant: reduce, design, check on the full plant, enlarge."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from sofdesign.analysis.sparse import is_large_and_sparse
from sofdesign.errors import NoControllerError
from sofdesign.large.limits import refuse_large_bmi, refuse_unverifiable
from sofdesign.large.model import on_models
from sofdesign.large.record import Record
from sofdesign.large.trial import Trial
from sofdesign.progress import Status
from sofdesign.result import DesignResult
from sofdesign.synthesis import obstacles
from sofdesign.synthesis.clock import Clock
from sofdesign.synthesis.orders import carry_out
from sofdesign.synthesis.request import Request

SIZES = (16, 24, 40, 64, 96, 144, 216, 324)
AGREEMENT = 1e-3  # between a model and the plant, relative
CONFIRMED = 5e-3  # between the optima of two successive models
TRUSTED = 0.05  # once a model is this good, the next ones need no new starts
CHEAP = 64  # up to this size a model is worth several starts, and confirming by a larger one
CUT_SHORT = Status.INTERRUPTED, Status.TIME_LIMIT


def design_large(request: Request, clock: Clock) -> DesignResult:
    """Do the whole design for a checked request, or raise `NoControllerError`."""
    if request.method != "auto":
        refuse_large_bmi(request)
        return carry_out(request, clock)
    refuse_unverifiable(request)
    with Record(request, clock) as record, np.errstate(all="ignore"):
        try:
            record.doing("examining the full plant")
            obstacles.refuse_fixed_modes(request.plants)
            status = _rounds(request, clock, record)
            if status != Status.INTERRUPTED:
                _sharpen(request, clock, record)
        except KeyboardInterrupt:
            if not record.best:
                raise
            status = Status.INTERRUPTED
        return record.result(status)


def _rounds(request: Request, clock: Clock, record: Record) -> Status:
    """Design on ever larger models until one agrees with the plant and finds nothing better."""
    first, start, trusted = request.plants[0], request.initial, False
    anchor = Trial.of(request, np.zeros((first.nu, first.ny)) if start is None else start)
    anchor = anchor.judged(request)
    checking = clock.elapsed  # the time to keep in hand for the check of a round
    for size in SIZES:
        record.doing(f"reducing to {size} states")
        reduced = on_models(request, anchor, size)
        if size == SIZES[0]:
            record.admit_initial(anchor, reduced)
        states = max(model.nx for model in reduced.plants)
        # The design analyses its model a few times too.
        reserve = checking * (1 + 4 * (states / max(p.nx for p in request.plants)) ** 3)
        if record.best and clock.remaining < reserve:
            return Status.TIME_LIMIT

        record.doing(f"designing on {states} states")
        starts = 1 if trusted or size > CHEAP else request.starts
        reduced = replace(reduced, initial=start, starts=starts, verbose=False)
        try:
            found = carry_out(reduced, Clock(max(clock.remaining - reserve, clock.remaining / 3)))
        except NoControllerError as error:
            found = error.closest
            if not found:
                record.failed(error, states)
                is_proof = not error.modes and error.abscissa is None
                if is_proof or record.failures == 2 or clock.expired:
                    return Status.TIME_LIMIT if clock.expired else Status.STALLED
                continue

        record.doing("checking on the full plant")
        began = clock.elapsed
        trial = Trial.of(request, found.gain, anchor).judged(request)
        record.add(trial, found, reduced)
        checking = clock.elapsed - began
        if found.status in CUT_SHORT or _is_settled(anchor, trial, found, size):
            return found.status
        if clock.remaining < 2 * checking:
            return Status.TIME_LIMIT
        trusted = trusted or _agrees(trial, found.value, TRUSTED)
        if _is_better_anchor(trial, anchor):
            anchor, start = trial, trial.gain
    return Status.ITERATION_LIMIT


def _agrees(trial: Trial, value: float, tolerance: float) -> bool:
    return bool(trial.verified and math.isclose(trial.verified.value, value, rel_tol=tolerance))


def _is_settled(anchor: Trial, trial: Trial, found: DesignResult, size: int) -> bool:
    """Whether the plant bears the model out, and a cheap larger model has confirmed the optimum."""
    if not trial.verified:
        return False
    if trial.verified.unmet and all(check.met for check in found.checks):
        return False
    if found.objective == "stabilize":
        return not trial.verified.unmet or anchor.verified is not None
    if not (anchor.verified and _agrees(trial, found.value, AGREEMENT)):
        return False
    return size >= CHEAP or _agrees(trial, anchor.verified.value, CONFIRMED)


def _is_better_anchor(trial: Trial, anchor: Trial) -> bool:
    """A near miss of a requirement is a better place to correct the model than a poor gain."""
    if not anchor.verified:
        return True
    return trial.verified is not None and (
        trial.verified.rank < anchor.verified.rank or trial.verified.value < anchor.verified.value
    )


def _sharpen(request: Request, clock: Clock, record: Record) -> None:
    """Replace the estimates of the rounds by the best figures that the time allows."""
    best = record.best
    if not best or all(loop.complete for loop in best.loops):
        return
    dense = any(not is_large_and_sparse(plant) for plant in request.plants)
    # The dense analysis cannot be cut short, and may take as long as several rounds.
    if clock.remaining > (6 if dense else 1) * min(s.seconds for s in record.stages):
        record.doing("sharpening the figures")
        record.revise(best.sharpened(request, time.time() + 0.7 * clock.remaining))
