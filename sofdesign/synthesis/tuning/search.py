"""Successive halving of starts, then exchanges of worst cases (Apkarian, Dao and Noll, 2015)."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from sofdesign._base.clock import Clock
from sofdesign._base.threads import blas_threads
from sofdesign.formulations.gain_space.problem import LAST_WEIGHT
from sofdesign.records.progress import Stage, Status
from sofdesign.records.tuning import TuningRecord
from sofdesign.synthesis.tuning.problem import Run, TuningProblem
from sofdesign.synthesis.tuning.request import TuningRequest
from sofdesign.synthesis.tuning.starts import lower_abscissa, stabilising_runs
from sofdesign.synthesis.tuning.verdict import Verdict, conclude
from sofdesign.synthesis.workers import Workers

ROUNDS = (5, 8, 12)  # iterations, which grow with the number of unknowns
FINAL = 40
ALIKE = 1e-3  # merits this close stand for one local minimum
AGREED = 4  # runs that end in the best local minimum make the others needless
CLOSE = 0.01  # runs this far behind the leader are still finished
EXCHANGES = 15
RETRIES = 2  # starts that are tried with the heaviest penalty before a refusal
WORSE = 1e-3  # a model with an objective this much above the active ones' is added


def tune_loop(request: TuningRequest, clock: Clock) -> TuningRecord:
    """Do the whole tuning for a checked request, or raise `NoControllerError`."""
    search = Search(request, clock)
    with blas_threads(1), np.errstate(all="ignore"):
        cut = None
        try:
            search.run()
        except KeyboardInterrupt:
            if not search.runs:
                raise
            cut = Status.INTERRUPTED
        cut = cut or (Status.TIME_LIMIT if clock.expired else None)
        if cut or not search.verdicts:
            search.verdicts += [Verdict(request, run) for run in search.runs[:2]]
        return conclude(request, search.verdicts, search.stages, clock, cut)


class Search:
    """The state of one tuning. It is whole at every moment, so Ctrl-C loses little.

    Attributes
    ----------
    runs : list of Run
        Best first.
    verdicts : list of Verdict
        On the finished runs.
    """

    def __init__(self, request: TuningRequest, clock: Clock) -> None:
        self.request, self.clock, self.problem = request, clock, TuningProblem(request)
        self.runs: list[Run] = []
        self.verdicts: list[Verdict] = []
        self.stages: list[Stage] = []
        self.iterations, self.workers = 0, Workers(request.workers, 1)

    def run(self) -> None:
        """Fill `verdicts`, unless no start is stable."""
        unknowns = self.problem.unknowns
        count = self.request.starts or min(2 + unknowns, 12)
        with self._stage("stabilise"):
            self.runs = stabilising_runs(self.problem, count, self.clock.share(0.3))
        if self.request.initial is not None and self.runs:
            self.verdicts.append(Verdict(self.request, self.runs[0]))
        if not (self.runs and unknowns):
            return
        starts, effort = self.runs, min(max(1, unknowns / 4), 3)
        for number, iterations in enumerate(ROUNDS, 1):
            with self._stage(f"round {number}, {len(self.runs)} runs"):
                agreed = self._advance_all(round(effort * iterations))
                self.runs = _distinct(self.runs)[: max(2, math.ceil(len(self.runs) / 2))]
            if agreed:
                break
        for number, run in enumerate(self.runs):
            behind = number and self._is_met() and run.merit > self.runs[0].merit + CLOSE
            if self.clock.expired or behind:
                break
            with self._stage("finish"):
                self._finish(run, round(effort * FINAL))
        # The objective may have drawn every run to a place from which it cannot meet the goals.
        for run in starts[:RETRIES]:
            if self.clock.expired or self._is_met():
                break
            with self._stage("again, requirements first"):
                self._finish(replace(run, weight=LAST_WEIGHT), round(effort * FINAL))

    def _is_met(self) -> bool:
        return any(verdict.met for verdict in self.verdicts)

    def _advance_all(self, iterations: int) -> bool:
        """Continue the open runs; return True as soon as enough of them agree on the best."""
        open_ = [run for run in self.runs if run.status == Status.ITERATION_LIMIT]
        advance = partial(self.problem.advance, iterations=iterations, clock=self.clock.share(0.4))
        for before, run in zip(open_, self.workers.map(advance, open_), strict=True):
            self.iterations += run.iterations
            others = (other for other in self.runs if other is not before)
            self.runs = sorted([run, *others], key=lambda run: run.merit)
            best = [run for run in self.runs if run.merit < self.runs[0].merit + ALIKE]
            if (
                not self.request.starts
                and sum(r.status == Status.CONVERGED for r in best) >= AGREED
            ):
                return True
        return False

    def _finish(self, run: Run, iterations: int) -> None:
        """Take a run to a KKT point, and again whenever a model that was not active does worse."""
        for _ in range(EXCHANGES):
            if not self.problem.is_stable(run.gain):
                run = self._restabilised(run)
            run = self.problem.advance(run, iterations, self.clock, thorough=True)
            self.iterations += run.iterations
            self.verdicts.append(verdict := Verdict(self.request, run))
            if not math.isfinite(run.merit) or self.clock.expired or not self._add_worst(verdict):
                return
            verdict.is_final = False

    def _add_worst(self, verdict: Verdict) -> bool:
        """Activate the models that do worse than allowed; return whether there were any."""
        request, problem, K = self.request, self.problem, verdict.controller
        reached = [
            max(goal.value(model, K) for model in models)
            for goal, models in zip(request.goals, problem.active, strict=True)
        ]
        count = len(request.minimize)
        allowed = [(1 + WORSE) * max(reached[:count])] * count + [
            max(1, r) for r in reached[count:]
        ]
        added = [
            problem.add(position, case.model)
            for position, cases in enumerate(verdict.worst_cases)
            for case in cases[:3]
            if case.value > allowed[position]
        ]
        return any(added)

    def _restabilised(self, run: Run) -> Run:
        moved = lower_abscissa(self.problem, run, self.clock)
        if self.problem.is_stable(moved.gain):
            return moved
        return next(iter(stabilising_runs(self.problem, 1, self.clock)), run)

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        began, before = self.clock.elapsed, self.iterations
        try:
            yield
        finally:
            best = (
                min(self.verdicts, key=lambda verdict: verdict.rank).run if self.verdicts else None
            )
            history = (best or self.runs[0]).history if self.runs else ()
            value = history[-1].objective if history else math.inf
            self.stages.append(
                Stage(name, value, self.iterations - before, self.clock.elapsed - began)
            )
            if self.request.verbose:
                print(self.stages[-1], file=sys.stderr)


def _distinct(ranked: list[Run]) -> list[Run]:
    """Keep one run for each local minimum, which leaves room for those that are still behind."""
    kept = ranked[:1]
    for run in ranked[1:]:
        if kept[-1].merit + ALIKE < run.merit < math.inf:
            kept.append(run)
    return kept
