"""Judging a tuned controller by its goals alone, and how a tuning ends."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sofdesign._base.clock import Clock
from sofdesign.analysis.loops import close
from sofdesign.analysis.stability_region import continuous_equivalent
from sofdesign.errors import NoControllerError
from sofdesign.goals.gain import Gain
from sofdesign.goals.margins import Margins
from sofdesign.records.progress import Stage, Status
from sofdesign.records.tuning import TuningRecord
from sofdesign.structures.pid import PIDForm
from sofdesign.structures.series import SeriesForm
from sofdesign.synthesis.tuning.problem import Run
from sofdesign.synthesis.tuning.request import TuningRequest
from sofdesign.system.controller import Controller
from sofdesign.system.uncertain import Uncertain

SAME = 1e-4  # values this close stand for the same optimum
FRAGILE = 4.0  # a peak of S
HUGE = 1e4  # a peak of KS, beside the gain that crosses over where the run began


class Verdict:
    """The goals' own figures for the gain of a run, on all models.

    Attributes
    ----------
    worst_cases : list of list of WorstCase
        For each goal, worst first.
    is_final : bool
        False if the run went on with further models, so that its status says nothing.
    """

    def __init__(self, request: TuningRequest, run: Run) -> None:
        form, plants, model = request.form, request.plants, request.nominal
        self.run, self.is_final = run, True
        self.controller = K = Controller(run.gain, form.order, model.dt, model.signals)
        self.worst_cases = [goal.worst_cases(plants, K) for goal in request.goals]
        self.value = max(cases[0].value for cases in self.worst_cases[: len(request.minimize)])
        if all(goal.models is not None for goal in request.goals):
            self.stable = Gain("S").worst_cases(plants, K)[0].value < math.inf
        else:
            self.stable = all(close(cases[0].model, K).stable for cases in self.worst_cases)
        own = form.checks(run.theta if isinstance(form, SeriesForm) else run.gain)
        self.checks = (*(c for goal in request.subject_to for c in goal.checks(plants, K)), *own)
        self.met = self.stable and self.value < math.inf and all(c.met for c in self.checks)

    @property
    def status(self) -> Status:
        return self.run.status if self.is_final else Status.STALLED

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Lower is better: be stable, meet the goals or come near, and have a low objective."""
        if not self.met:
            return not self.stable, True, self.run.merit
        return False, False, self.value * (1 - SAME * (self.status == Status.CONVERGED))


def conclude(
    request: TuningRequest,
    verdicts: Sequence[Verdict],
    stages: Sequence[Stage],
    clock: Clock,
    cut: Status | None,
) -> TuningRecord:
    """Return the record of the best verdict, or raise `NoControllerError` if it will not do."""
    best = min(verdicts, key=lambda verdict: verdict.rank, default=None)
    if best is None or not best.stable:
        more = "a longer time limit" if clock.expired else "another seed"
        raise NoControllerError(
            "no controller of this structure was found that stabilises every model and gives each "
            f"goal a finite value, though one may exist. Try a richer controller, or {more}"
        )
    form, run, count = request.form, best.run, len(request.minimize)
    record = TuningRecord(
        plants=request.plants,
        minimize=request.minimize,
        subject_to=request.subject_to,
        gain=best.controller.gain,
        value=best.value,
        checks=best.checks,
        worst_cases=tuple(cases[0] for cases in best.worst_cases),
        prices=tuple(float(run.multipliers.get(k, 0)) for k in range(count, len(request.goals))),
        status=cut or best.status,
        pid=form.report(run.gain) if isinstance(form, PIDForm) else None,
        blocks=form.report(run.theta) if isinstance(form, SeriesForm) else None,
        stages=tuple(stages),
        history=run.history,
        seconds=clock.elapsed,
        warnings=tuple(dict.fromkeys(_warnings(request, best))),
    )
    if not best.met:
        raise NoControllerError(_conflict(record), closest=record)
    return record


def _warnings(request: TuningRequest, best: Verdict) -> Iterator[str]:
    K, family = best.controller, best.run.family
    for model in [request.nominal] if isinstance(request.plants, Uncertain) else request.plants:
        yield from close(model, K).warnings
    peak = Gain("S").value(request.nominal, K)
    if not any(isinstance(goal, Margins) for goal in request.goals):
        limited = any(isinstance(goal, Gain) and goal.map == "S" for goal in request.subject_to)
        if peak > FRAGILE and not limited:
            yield (
                f"the loop is fragile: S peaks at {peak:.3g}, so a small error in G may "
                'destabilise it. Limit that, as with Gain("S", limit=2) or Margins'
            )
    poles = continuous_equivalent(np.linalg.eigvals(K.blocks[0]).astype(complex), K.dt or 0)
    if (poles.real > 1e-6 * np.abs(poles[np.isfinite(poles)]).max(initial=0)).any():
        yield (
            "the controller is unstable, so it diverges if the loop is opened or an actuator "
            "saturates. To ask for a stable one: Structure(stable=True)"
        )
    k = K.order * (not family.series)
    # Near instability KS is large with S, whatever the gain of K.
    gain = Gain("KS").value(request.nominal, K) / max(peak, 1.0)
    if gain > HUGE * np.outer(family.u[k:], family.y[k:]).max():
        yield (
            "the controller's gain is huge, since no goal holds it down: limit it, as with "
            'Gain("KS", limit=...)'
        )


def _conflict(closest: TuningRecord) -> str:
    """Name the goals that are missed, and those that stand in their way."""
    count, goals = len(closest.minimize), closest.subject_to
    if not closest.value < math.inf:
        pairs = zip(closest.minimize, closest.worst_cases, strict=False)
        names = "; ".join(goal.objective() for goal, case in pairs if case.value == math.inf)
        return f"the {names} is infinite for every controller of this structure that was found"
    # At a point of least violation, the goals in conflict have multipliers of like size.
    least = 0.01 * max(closest.prices, default=0)
    triples = zip(goals, closest.worst_cases[count:], closest.prices, strict=True)
    opposed = [goal.describe() for goal, case, price in triples if case.value > 1 or price > least]
    misses = "; ".join(f"the {check}" for check in closest.checks if not check.met)
    conflict = f"these goals are in conflict: {'; '.join(opposed)}. " if len(opposed) > 1 else ""
    return (
        f"no controller was found that meets every goal, though one may exist: {conflict}"
        f"{'In' if conflict else 'in'} the closest design {misses}. Loosen a goal, or try a "
        "richer controller"
    )
