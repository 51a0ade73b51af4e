"""The design of a large plant: reduce, design, check on the full plant, enlarge."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from sofdesign.analysis.sparse.loop import SparseAnalysis
from sofdesign.errors import NoControllerError
from sofdesign.large.limits import refuse_unverifiable
from sofdesign.large.model import on_models
from sofdesign.large.record import Record
from sofdesign.large.trial import Trial
from sofdesign.progress import Status
from sofdesign.result import DesignResult
from sofdesign.synthesis import obstacles
from sofdesign.synthesis.clock import Clock
from sofdesign.synthesis.orders import carry_out
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.verification import verify

SIZES = (16, 24, 40, 64, 96, 144, 216, 324)
AGREEMENT = 1e-3  # between model and plant, and between the optima of two models; relative
TRUSTED = 0.05  # once a model is this good, the next ones need no new starts
MOST_RACED = 64  # states of a model on which several starts are worth their time


def design_on_models(request: Request, clock: Clock) -> DesignResult:
    """Do the whole design for a checked request, or raise `NoControllerError`."""
    refuse_unverifiable(request)
    with Record(request, clock) as record, np.errstate(all="ignore"):
        try:
            record.doing("examining the full plant")
            obstacles.refuse_fixed_modes(request.plants)
            status = _rounds(request, clock, record)
            _sharpen(request, clock, record, status)
        except KeyboardInterrupt:
            if not record.best:
                raise
            status = Status.INTERRUPTED
        return record.result(status)


def _rounds(request: Request, clock: Clock, record: Record) -> Status:
    """Design on ever larger models until one agrees with the plant and finds nothing better."""
    first = request.plants[0]
    gain = np.zeros((first.nu, first.ny)) if request.initial is None else request.initial
    anchor, trusted, start = Trial.of(request, gain).judged(request), False, request.initial
    checking = clock.elapsed  # what to keep in hand for the check of a round
    for size in SIZES:
        record.doing(f"reducing to {size} states")
        reduced = on_models(request, anchor, size)
        states = max(model.nx for model in reduced.plants)
        if size == SIZES[0]:
            record.admit_initial(anchor, reduced)
        record.doing(f"designing on {states} states")
        starts = 1 if trusted or size > MOST_RACED else request.starts
        reduced = replace(reduced, initial=start, starts=starts, verbose=False)
        try:
            found = carry_out(reduced, Clock(max(clock.remaining - checking, clock.remaining / 3)))
        except NoControllerError as error:
            if error.closest is None:
                record.failed(error, states)
                if clock.expired:
                    return Status.TIME_LIMIT
                if record.failures == 3 or not (error.modes or error.abscissa is not None):
                    return Status.STALLED
                continue
            found = error.closest

        record.doing("checking on the full plant")
        began = clock.elapsed
        trial = Trial.of(request, found.gain, anchor).judged(request)
        checking = clock.elapsed - began
        settled = _is_settled(reduced, anchor, trial, found.value)
        record.add(trial, found, reduced)
        if found.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
            return found.status
        if settled:
            return found.status
        if clock.remaining < 2 * checking:
            return Status.TIME_LIMIT
        trusted = trusted or _agrees(request, trial, found.value, TRUSTED)
        if _is_better_anchor(trial, anchor):
            anchor, start = trial, trial.gain
    return Status.ITERATION_LIMIT


def _agrees(request: Request, trial: Trial, predicted: float, tolerance: float) -> bool:
    """Whether the full plant confirms the model. Before it is topped up, an H2 model cannot."""
    if not trial.verified:
        return False
    if request.objective == "h2" and tolerance == TRUSTED:
        return True
    return abs(trial.verified.value - predicted) <= tolerance * abs(trial.verified.value)


def _is_settled(reduced: Request, anchor: Trial, trial: Trial, predicted: float) -> bool:
    if not trial.verified:
        return False
    if reduced.objective == "stabilize" and not trial.verified.unmet:
        return True
    if not (anchor.verified and _agrees(reduced, trial, predicted, AGREEMENT)):
        return False
    same = math.isclose(trial.verified.value, anchor.verified.value, rel_tol=AGREEMENT)
    return same and not (trial.verified.unmet and trial.verified.rank[1] < 10 * AGREEMENT)


def _is_better_anchor(trial: Trial, anchor: Trial) -> bool:
    """A near miss of a requirement is a better place to correct the model than a poor gain."""
    if not anchor.verified:
        return True
    return trial.verified is not None and (
        trial.verified.rank < anchor.verified.rank or trial.verified.value < anchor.verified.value
    )


def _sharpen(request: Request, clock: Clock, record: Record, status: Status) -> None:
    """Spend the time that is left on the share of the H2 norm that the rounds only estimated."""
    if request.objective != "h2" or not record.best or status == Status.INTERRUPTED:
        return
    loops = [loop for loop in record.best.loops if isinstance(loop, SparseAnalysis)]
    for number, loop in enumerate(loops):
        if loop.untouched and clock.remaining > 3 * record.stages[-1].seconds / 4:
            record.doing("summing the H2 norm over all disturbances")
            loop.estimate_h2_by(time.time() + 0.7 * clock.remaining / (len(loops) - number))
