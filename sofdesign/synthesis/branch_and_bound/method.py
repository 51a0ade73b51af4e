"""The method ``global``: a local design, then branch and bound around it."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
from tqdm import tqdm

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign._base.threads import blas_threads
from sofdesign.errors import NoControllerError
from sofdesign.guarantees.partition import MAX_PARAMETERS, Optimality, Statement
from sofdesign.records.progress import Stage, Status
from sofdesign.structures.form import Form
from sofdesign.structures.parameters import parameters_of
from sofdesign.synthesis.branch_and_bound.search import BranchAndBound, Incumbent
from sofdesign.synthesis.workers import Workers

#: Any record of a design with a ``gain``, a ``value``, ``stages`` and an ``optimality``.
Record = TypeVar("Record", bound=Any)

MAX_STATES = 400
#: Without a time limit, the search ends after this many boxes.
MAX_BOXES = 300_000
#: Where the full-order bound closes the gap already, a proof is worth this many.
SETTLED_BOXES = 4000
#: What a design by another method spends on proving that it had to fail.
QUICK_PARAMETERS, QUICK_STATES, QUICK_SECONDS, QUICK_BOXES = 4, 300, 5.0, 5000


@dataclass(frozen=True)
class GlobalDesign(Generic[Record]):
    """A design or a tuning problem, as branch and bound needs it.

    Attributes
    ----------
    form : Form
    states : int
        Of the largest plant.
    statement : callable
        Returns the statement.
    local : callable
        Runs the local search within a clock's time, from a gain or else from its own starts.
        It returns a record, or raises `NoControllerError`.
    full_order : callable
        Returns a lower bound for controllers of any order.
    """

    form: Form
    states: int
    statement: Callable[[], Statement]
    local: Callable[[Array | None, Clock], Record]
    full_order: Callable[[], float]
    workers: int | None = None
    verbose: bool = False
    has_objective: bool = True
    #: Why branch and bound cannot take this kind of problem, if so.
    unsuited: str = ""

    def solve(self, gap: float, clock: Clock) -> Record:
        """Return the best design with its optimality, or raise with a certificate if possible."""
        if obstacle := self._obstacle(MAX_PARAMETERS, MAX_STATES):
            return self._without_search(obstacle, clock)
        refusal, best = NoControllerError(), None
        try:
            best = self.local(None, clock.share(0.4))
        except NoControllerError as error:
            refusal = error
        statement = self.statement()
        minimises = any(each.minimised for each in statement.requirements)
        known = float(self.full_order()) if best else 0.0
        if best and (not minimises or best.status == Status.INTERRUPTED):
            return _concluded(best, Optimality(known, best.value, notes=self._unbounded(minimises)))

        def improve(gain: Array) -> Incumbent | None:
            nonlocal best
            try:
                found = self.local(gain, clock.share(0.3))
            except NoControllerError:
                return None
            if best is None or found.value < best.value:
                best = replace(found, stages=(*(best.stages if best else ()), *found.stages))
            if found.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            # With nothing to minimise, any admissible gain ends the search.
            return Incumbent(found.gain, found.value if minimises else 0)

        began, incumbent = clock.elapsed, best and Incumbent(best.gain, best.value)
        search = BranchAndBound(statement, incumbent, improve, gap, known)
        boxes = MAX_BOXES if clock.limit == math.inf else math.inf
        try:
            status = self._run(search, clock, SETTLED_BOXES if known >= search.level else boxes)
        except KeyboardInterrupt:
            if best is None:
                raise
            status = Status.INTERRUPTED
        if best is None:
            raise _with_certificate(refusal, search)
        if not minimises:
            notes = self._unbounded(minimises)
            return _concluded(best, Optimality(float(self.full_order()), best.value, notes=notes))
        optimality = _optimality(search, best.value, status)
        closed = optimality.gap <= gap and status != Status.INTERRUPTED
        stage = Stage("branch and bound", best.value, search.examined, clock.elapsed - began)
        status = Status.CONVERGED if closed else status
        best = replace(best, status=status, stages=(*best.stages, stage), seconds=clock.elapsed)
        return _concluded(best, optimality)

    def explain(self, refusal: NoControllerError, clock: Clock) -> NoControllerError:
        """Return the refusal of another method, with a certificate if a few seconds find one."""
        interrupted = refusal.closest and refusal.closest.status == Status.INTERRUPTED
        if clock.expired or interrupted or self._obstacle(QUICK_PARAMETERS, QUICK_STATES):
            return refusal
        statement = self.statement()
        # The first admissible gain ends the attempt, as it would for an objective of 0.
        search = BranchAndBound(statement, None, lambda gain: Incumbent(gain, 0), gap=0.5)
        self._run(search, clock, QUICK_BOXES, QUICK_SECONDS)
        if search.incumbent and not statement.omitted:
            refusal.args = (f'{refusal}. A complete search, method="global", may find one',)
        return _with_certificate(refusal, search)

    def _obstacle(self, parameters: int, states: int) -> str:
        """Return in words which of these limits the problem exceeds, if any."""
        limit = "branch and bound handles at most"
        if self.unsuited:
            return self.unsuited
        if (size := parameters_of(self.form).size) > parameters:
            return f"{limit} {parameters} free entries, but this controller has {size}"
        return f"{limit} {states} states, but the plant has {self.states}" * (self.states > states)

    def _without_search(self, obstacle: str, clock: Clock) -> Record:
        """Return the local design with the full-order bound."""
        note = f"{obstacle}, so the search is only local"
        if self.verbose or (sys.stderr and sys.stderr.isatty()):
            print(note, file=sys.stderr)
        best = self.local(None, clock)
        return _concluded(best, Optimality(float(self.full_order()), best.value, notes=(note,)))

    def _unbounded(self, minimises: bool) -> tuple[str, ...]:
        note = "branch and bound cannot bound this objective, so the optimum is only local"
        return (note,) * (self.has_objective and not minimises)

    def _run(
        self, search: BranchAndBound, clock: Clock, boxes: float, seconds: float = math.inf
    ) -> Status:
        # Unless it is asked for, the bar shows only on a terminal.
        shown = {"disable": False if self.verbose else None, "delay": 0 if self.verbose else 1}
        with (
            blas_threads(1),
            np.errstate(all="ignore"),
            tqdm(desc="branch and bound", unit=" boxes", leave=False, **shown) as progress,
        ):
            search.prepare()
            clock = Clock(min(seconds, clock.remaining))
            return search.run(clock, Workers(self.workers, states=1), boxes, progress)


def _optimality(search: BranchAndBound, value: float, status: Status) -> Optimality:
    """Return the proved bound, unless the full-order one is better and is needed."""
    partition, statement = search.partition, search.statement
    notes = [f"the proof leaves out {name}" for name in statement.omitted]
    if partition and partition.bound >= min(search.known, search.level):
        optimality = Optimality(partition.bound, value, partition, statement)
    else:
        optimality, notes = Optimality(search.known, value, None, statement), []
    if optimality.gap > search.gap:
        bounded = np.isfinite([statement.parameters.lower, statement.parameters.upper]).all()
        remedies = ["a larger gap"] + ["bounds on the entries"] * (not bounded)
        remedies += ["a longer time limit"] * (status != Status.STALLED)
        notes.append(
            f"the gap is still {100 * optimality.gap:.3g} % after {search.examined} boxes: try "
            + ", or ".join(remedies)
        )
    return replace(optimality, notes=tuple(notes))


def _concluded(record: Record, optimality: Optimality) -> Record:
    warnings = (*record.warnings, *optimality.notes)
    # An abscissa has no gap.
    kept = optimality if record.value >= 0 else None
    return replace(record, method="global", optimality=kept, warnings=warnings)


def _with_certificate(refusal: NoControllerError, search: BranchAndBound) -> NoControllerError:
    """Return the refusal, as a proof if the search has excluded every box."""
    if not (partition := search.partition) or partition.bound < math.inf:
        return refusal
    refusal.certificate = Optimality(math.inf, math.inf, partition, search.statement)
    # What the local search has found out stays, but not its advice to search on.
    if found := re.search(r"may exist[:;.] (.*?)(Try |Loosen |$)", str(refusal)):
        refusal.args = (
            f"the design is impossible: no controller of this order and structure "
            f"{_claim(search.statement)}, as a proof with {partition.boxes} boxes shows (see the "
            f"error's certificate). {found[1][:1].upper()}{found[1][1:]}"
            f"Try {'a looser limit, ' * bool(refusal.closest)}a richer controller, or more "
            "measurements",
        )
    return refusal


def _claim(statement: Statement) -> str:
    """Return in words what no controller does, if none is admissible."""
    parameters, requirements = statement.parameters, statement.requirements
    bounded = np.isfinite([parameters.lower, parameters.upper]).any()
    if bounded or any(each.limit or each.decay for each in requirements):
        return "is stabilising and meets every requirement"
    finite = any(each.kind == "h2" and not each.loop.dt for each in requirements)
    return "stabilises the loop" + " with a finite H2 norm" * finite
