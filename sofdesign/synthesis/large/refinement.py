"""The design of a large plant: reduce, design, check on the full plant, enlarge."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign.analysis.sparse import is_large_and_sparse
from sofdesign.errors import NoControllerError
from sofdesign.records.design import DesignRecord
from sofdesign.records.progress import Status
from sofdesign.synthesis import obstacles
from sofdesign.synthesis.large.full_order_check import Trial
from sofdesign.synthesis.large.gain_limit import GainLimit
from sofdesign.synthesis.large.limits import refuse_large_bmi, refuse_unverifiable
from sofdesign.synthesis.large.model import on_models
from sofdesign.synthesis.large.progress import Progress
from sofdesign.synthesis.orders import synthesize
from sofdesign.synthesis.request import Request

SIZES = (16, 24, 40, 64, 96, 144, 216, 324)
AGREEMENT = 1e-3  # between a model and the plant, relative
CONFIRMED = 5e-3  # the same for a dear model; and between the optima of two successive ones
TRUSTED = 0.05  # a model that errs by more has misled
NEGLIGIBLE = 1e-2  # if a dear model promises no more than this, a larger one is not tried
RESTARTED = 24  # up to this size every model gets new starts
CHEAP = 64  # up to this one it does if the last was not trusted, and a larger model confirms it


def design_large(request: Request, clock: Clock) -> DesignRecord:
    """Do the whole design for a checked request, or raise `NoControllerError`."""
    if request.method != "auto":
        refuse_large_bmi(request)
        return synthesize(request, clock)
    refuse_unverifiable(request)
    with Progress(request, clock) as progress, np.errstate(all="ignore"):
        try:
            progress.doing("examining the full plant")
            obstacles.refuse_fixed_modes(request.plants)
            status = Refinement(request, clock, progress).run()
            if status != Status.INTERRUPTED:
                _sharpen(request, clock, progress)
        except KeyboardInterrupt:
            if not progress.best:
                raise
            status = Status.INTERRUPTED
        return progress.result(status)


class Refinement:
    """Designs on ever larger models, until one agrees with the plant and finds nothing better.

    Attributes
    ----------
    anchor : Trial
        The gain around which the next model is built: at first the user's, or zero.
    trusted : bool
        Whether the last model came near enough for a larger one to need no new starts.
    checking : float
        The seconds that a trial on the full plant takes.
    """

    def __init__(self, request: Request, clock: Clock, progress: Progress) -> None:
        self.request, self.clock, self.progress = request, clock, progress
        first, start = request.plants[0], request.initial
        gain = np.zeros((first.nu, first.ny)) if start is None else start
        self.anchor = self.origin = Trial.of(request, gain).judged(request)
        self.trusted, self.checking = False, clock.elapsed

    def run(self) -> Status:
        """Fill the progress, and return why the rounds ended."""
        progress, idle = self.progress, 0
        guesses: tuple[Array, ...] = ()
        for size in SIZES:
            progress.doing(f"reducing to {size} states")
            reduced = on_models(self.request, self.anchor, size)
            if size == SIZES[0]:
                gain_limit = GainLimit(reduced)
                progress.admit_start(self.origin, reduced)
            elif progress.best and self.clock.remaining < self._reserve(reduced):
                return Status.TIME_LIMIT

            restarts = size <= RESTARTED or (size <= CHEAP and not self.trusted)
            starts = self.request.starts if restarts else 1
            found = self._design(replace(reduced, guesses=guesses), size, starts)
            if isinstance(found, NoControllerError):
                if progress.gives_up_after(found, reduced) or self.clock.expired:
                    return Status.TIME_LIMIT if self.clock.expired else Status.STALLED
                continue
            before, trial = self.anchor, self._check(found, reduced)
            if found.status == Status.INTERRUPTED or self._settles(trial, found, size):
                return found.status
            misled = self._has_misled(trial, found.value)
            # The basin may be good, though the model has exaggerated it.
            guesses = (found.gain,) if misled else ()
            self.trusted = _agrees(trial, found.value, TRUSTED)
            self._move_anchor(trial)
            if size >= CHEAP and before is not self.origin and _is_sound(before):
                idle += self.anchor is before
                if idle == 2 or _agrees(before, found.value, NEGLIGIBLE):
                    return Status.STALLED

            if (
                misled
                and size <= RESTARTED
                and self._design_with_limit(gain_limit, found, reduced, size)
            ):
                return Status.INTERRUPTED
            if self.clock.remaining < 2 * self.checking:
                return Status.TIME_LIMIT
        return Status.ITERATION_LIMIT

    def _design_with_limit(
        self, gain_limit: GainLimit, found: DesignRecord, reduced: Request, size: int
    ) -> bool:
        """Design again with a bound below the gain that was found; return whether Ctrl-C came."""
        bounded = gain_limit.from_gain(found.gain, reduced)
        if not bounded or self.clock.remaining < 2 * self._reserve(reduced):
            return False
        again = self._design(bounded, size, starts=2)
        if isinstance(again, NoControllerError):
            return False
        self._move_anchor(self._check(again, reduced))
        return again.status == Status.INTERRUPTED

    def _design(
        self, reduced: Request, size: int, starts: int | None
    ) -> DesignRecord | NoControllerError:
        """Return the design on the models, even if it misses a requirement, or else the error."""
        self.progress.doing(f"designing on {_states(reduced)} states")
        start = self.request.initial if self.anchor is self.origin else self.anchor.gain
        seed = self.request.seed + SIZES.index(size)
        seconds = max(self.clock.remaining - self._reserve(reduced), self.clock.remaining / 3)
        reduced = replace(reduced, initial=start, starts=starts, seed=seed, verbose=False)
        try:
            return synthesize(reduced, Clock(seconds))
        except NoControllerError as error:
            return error.closest or error

    def _check(self, found: DesignRecord, reduced: Request) -> Trial:
        self.progress.doing("checking on the full plant")
        began = self.clock.elapsed
        trial = Trial.of(self.request, found.gain, self.anchor).judged(self.request)
        self.progress.add(trial, found, reduced)
        self.checking = self.clock.elapsed - began
        return trial

    def _reserve(self, reduced: Request) -> float:
        """Return the seconds for the check, and for the design's own analyses of its models."""
        return self.checking * (1 + 4 * (_states(reduced) / _states(self.request)) ** 3)

    def _settles(self, trial: Trial, found: DesignRecord, size: int) -> bool:
        """Whether the plant bears the model out, and a cheap larger model has confirmed it."""
        before, after = self.anchor.verified, trial.verified
        if not after or (after.unmet and all(check.met for check in found.checks)):
            return False
        if found.objective == "stabilize":
            return not after.unmet or before is not None
        if not (before and _agrees(trial, found.value, AGREEMENT if size <= CHEAP else CONFIRMED)):
            return False
        return size >= CHEAP or _agrees(trial, before.value, CONFIRMED)

    def _has_misled(self, trial: Trial, promised: float) -> bool:
        """Whether a high gain may be to blame. An H2 model also errs by the share it lacks."""
        if self.request.objective.norm == "h2":
            return False
        return not trial.verified or trial.verified.value > promised + TRUSTED * abs(promised)

    def _move_anchor(self, trial: Trial) -> None:
        """Follow progress. A near miss of a requirement is a better anchor than a poor gain."""
        before, after = self.anchor.verified, trial.verified
        better = before and after and (after.rank < before.rank or after.value < before.value)
        # The origin may lack the structure, so every stabilising design replaces it.
        if better or not before or (after and self.anchor is self.origin):
            self.anchor = trial


def _states(request: Request) -> int:
    return max(plant.nx for plant in request.plants)


def _is_sound(trial: Trial) -> bool:
    return bool(trial.verified and not trial.verified.unmet)


def _agrees(trial: Trial, value: float, tolerance: float) -> bool:
    return bool(trial.verified and math.isclose(trial.verified.value, value, rel_tol=tolerance))


def _sharpen(request: Request, clock: Clock, progress: Progress) -> None:
    """Replace the estimates of the rounds by the best figures that the time allows."""
    best = progress.best
    if not best or all(loop.complete for loop in best.loops):
        return
    dense = any(not is_large_and_sparse(plant) for plant in request.plants)
    # The dense analysis cannot be cut short, and may take as long as several rounds.
    if clock.remaining > (3 if dense else 1) * progress.stages[-1].seconds:
        progress.doing("sharpening the figures")
        progress.revise(best.sharpened(request, time.time() + 0.7 * clock.remaining))
