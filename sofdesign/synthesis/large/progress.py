"""What the rounds of a large design have found, shown as it goes and summed up at the end."""

from __future__ import annotations

import math
import sys
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from sofdesign._base.clock import Clock
from sofdesign.analysis import analyze
from sofdesign.errors import NoControllerError
from sofdesign.formulations.build import build_task
from sofdesign.records.design import DesignRecord
from sofdesign.records.progress import Stage, Status, Step
from sofdesign.structures.pattern import Pattern
from sofdesign.synthesis import advice
from sofdesign.synthesis.large.full_order_check import Trial
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.verification import conclude

ROUGH = 1e-4  # an estimate that is less accurate gets a warning


class Progress:
    """The best trial so far and the log. It is whole at every moment, so Ctrl-C loses little.

    On a terminal it shows one line of status while it is open; `verbose` logs every round instead.
    """

    def __init__(self, request: Request, clock: Clock) -> None:
        self.request, self.clock = request, clock
        self.best: Trial | None = None
        self.stages: list[Stage] = []
        self._history: tuple[Step, ...] = ()
        self._reduced = request
        self._error: NoControllerError | None = None
        self._abscissa = math.inf
        disable = True if request.verbose else None  # None is: unless on a terminal
        self._line = tqdm(bar_format="[{elapsed}] {desc}", leave=False, disable=disable)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        self._line.close()

    def doing(self, activity: str) -> None:
        """Show what runs now."""
        best = f"; best so far {self._value:.6g}" if self.best else ""
        self._line.set_description_str(activity + best)
        if self.request.verbose:
            print(f"{self.clock.elapsed:7.2f} s  {activity}", file=sys.stderr)

    def admit_start(self, trial: Trial, reduced: Request) -> None:
        """Let the user's controller, or a stable open loop, compete in the structure asked for."""
        request, form, gain = self.request, self.request.form, trial.gain
        if request.initial is None and not (trial.verified and isinstance(form, Pattern)):
            return
        if isinstance(form, Pattern):
            rate = build_task(reduced.plants).rate
            gain = form.padded(gain, max(rate, 2 * request.min_decay))
        else:
            gain = form.conformed(gain)
        if not np.array_equal(gain, trial.gain):
            trial = Trial.of(request, gain, trial).judged(request)
        self._offer(trial, reduced)
        self._log("open loop" if request.initial is None else "initial", 0)

    def add(self, trial: Trial, found: DesignRecord, reduced: Request) -> None:
        """Note a round: the design on the models, and its trial on the full plants."""
        self._abscissa = min(self._abscissa, max(loop.abscissa for loop in trial.loops))
        self._offer(trial, reduced, found.history)
        self._log(_model_name(reduced), found.iterations)
        if self.request.verbose:
            full = f"{trial.verified.value:.7g}" if trial.verified else "unstable"
            print(f"{'':11}model {found.value:.7g}, full plant {full}", file=sys.stderr)

    def revise(self, trial: Trial) -> None:
        """Take sharper figures for the best gain."""
        self.best = trial
        self._log("final figures", 0)

    def gives_up_after(self, error: NoControllerError, reduced: Request) -> bool:
        """Note that even the models were not stabilised; return whether larger ones are futile.

        That is so the second time, or at once if the cause lies in the feedthrough.
        """
        before, self._error = self._error, error
        self._log(_model_name(reduced), 0)
        return before is not None or (not error.modes and error.abscissa is None)

    def result(self, status: Status) -> DesignRecord:
        """Return the design, or raise `NoControllerError` if there is none that will do."""
        request, best = self.request, self.best
        if not (best and best.verified):
            raise self._none_found(status)
        verified, worst = best.verified, best.verified.worst
        plant, loop, wanted = request.plants[worst], best.loops[worst], request.objective
        accuracy = max(each.accuracy(request.objective.norm) for each in best.loops)
        task = build_task(self._reduced.plants, form=request.form)
        warnings = advice.cautions(replace(request, initial=None), task, verified, {})
        if accuracy > ROUGH:
            warnings += (
                f"the value is an estimate, within {100 * accuracy:.2g} %. With more time, "
                "sofdesign.analyze gives a sharper one",
            )
        whole = wanted.inputs is None and wanted.outputs is None
        return conclude(
            request,
            replace(verified, status=status, history=self._history),
            analysis=loop if whole else analyze(plant, best.gain),
            stages=self.stages,
            seconds=self.clock.elapsed,
            warnings=warnings,
            accuracy=accuracy,
        )

    @property
    def _value(self) -> float:
        return self.best.verified.value if self.best and self.best.verified else math.inf

    def _offer(self, trial: Trial, reduced: Request, history: tuple[Step, ...] = ()) -> None:
        known = self.best and self.best.verified
        if trial.verified and (not known or trial.verified.rank < known.rank):
            self.best, self._reduced, self._history = trial, reduced, self._history + history

    def _log(self, name: str, iterations: int) -> None:
        seconds = self.clock.elapsed - sum(stage.seconds for stage in self.stages)
        self.stages.append(Stage(name, self._value, iterations, seconds))

    def _none_found(self, status: Status) -> NoControllerError:
        if self._error and self._abscissa == math.inf:
            return self._error
        more = "a longer time limit" if status == Status.TIME_LIMIT else "another seed"
        return NoControllerError(
            "no controller was found that stabilises the full plant, though one may exist: those "
            f"of its reduced models reach an abscissa of {self._abscissa:.4g} on it. Try a bound "
            f"on the gain, a higher order, or {more}",
            abscissa=self._abscissa,
        )


def _model_name(reduced: Request) -> str:
    return f"model of {max(model.nx for model in reduced.plants)} states"
