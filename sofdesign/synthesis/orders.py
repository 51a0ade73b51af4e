"""A whole design: one search for each order, each starting from the best of the one before."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from sofdesign._base.clock import Clock
from sofdesign._base.threads import blas_threads
from sofdesign.analysis import analyze
from sofdesign.errors import NoControllerError
from sofdesign.formulations.build import build_task, with_effort_objective
from sofdesign.formulations.task import Task
from sofdesign.records.design import DesignRecord
from sofdesign.records.progress import Stage, Status
from sofdesign.structures.pattern import Pattern
from sofdesign.synthesis import advice, obstacles, refusals, warm
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.search import Search
from sofdesign.synthesis.strategy import run_strategy
from sofdesign.synthesis.theory import TheoreticalStarts
from sofdesign.synthesis.verification import Verified, conclude, verify, verify_best


@dataclass
class OrderSweep:
    """The results of the orders that have been searched."""

    theory: TheoreticalStarts
    stages: list[Stage] = field(default_factory=list)
    best: Verified | None = None
    #: The best of each order that has been searched.
    by_order: dict[int, Verified] = field(default_factory=dict)
    #: Set once the time limit or Ctrl-C has cut a search short.
    cut: Status | None = None


def synthesize(request: Request, clock: Clock) -> DesignRecord:
    """Do the whole design for a checked request, or raise `NoControllerError`."""
    with blas_threads(max(plant.nx for plant in request.plants)), np.errstate(all="ignore"):
        obstacles.refuse_fixed_modes(request.plants)
        obstacles.refuse_stable_controller(request)
        top, task = request.form.order, _task(request)
        problems = {**_lower_orders(request), top: (request, task)}
        sweep = OrderSweep(TheoreticalStarts(problems))
        sufficient = sweep.theory.sufficient
        lower = [order for order in problems if order < top and sufficient in (None, order)]
        for number, order in enumerate(lower):
            # The last order gets twice the time of each one before it.
            share = clock.share(1 / (len(lower) - number + 2))
            _search(*problems[order], share, sweep, f"order {order}: ")
            if sweep.cut == Status.INTERRUPTED or clock.expired:
                break
        search = _search(request, task, clock, sweep, f"order {top}: " * bool(lower))
        if sweep.best is None:
            raise refusals.none_found(request, search)
        return _result(request, task, sweep.best, sweep, clock)


def _task(request: Request) -> Task:
    task = build_task(request.plants, request.objective, request.form, request.requirements)
    task = replace(task, moderate_gain=request.moderate_gain)
    obstacles.refuse_structural_modes(request, task)
    # Stabilising alone heeds no requirement, and the least abscissa would take a huge gain.
    bounded = request.objective.norm == "stabilize" and (task.constraints or task.limits)
    return with_effort_objective(task) if bounded else task


def _lower_orders(request: Request) -> dict[int, tuple[Request, Task]]:
    """Return the problems below this one, from order 0 or from that of the initial controller."""
    lowest = 0 if request.initial is None else len(request.initial) - request.plants[0].nu
    form, problems = request.form, {}
    while isinstance(form, Pattern) and form.order > lowest:
        form = form.reduced()
        with suppress(NoControllerError):  # which speaks of this order alone
            problems[form.order] = (lower := replace(request, form=form, guesses=()), _task(lower))
    return dict(reversed(problems.items()))


def _search(request: Request, task: Task, clock: Clock, sweep: OrderSweep, label: str) -> Search:
    """Search at one order. The known controllers compete too, so none of them is made worse."""
    form, starts, known = request.form, [], []
    if sweep.best and isinstance(form, Pattern):
        starts += warm.extensions(request, form, task, sweep.best.gain)
        known.append(warm.embedded(request, form, task, sweep.best))
    elif request.initial is not None:
        gain = request.initial
        gain = form.padded(gain, task.rate) if isinstance(form, Pattern) else form.conformed(gain)
        starts.append(warm.start_at(request, task, gain))
        known.append(verify(request, gain))
        if known[0]:
            sweep.stages.append(Stage("initial", known[0].value, 0, 0.0))
    starts += [warm.start_at(request, task, gain) for gain in request.guesses]
    sufficient = sweep.theory.sufficient
    settled = False
    if sufficient is not None and sweep.best and known[0] and not known[0].unmet:
        settled = known[0].value <= sweep.theory.enough
        known[0] = replace(known[0], status=sweep.best.status) if settled else known[0]
    near_optimal = form.order == sufficient != 0
    starts = starts * (not near_optimal) + sweep.theory[form.order]
    search = Search(
        task, int(request.seed), clock, starts, workers=request.workers, verbose=request.verbose
    )
    search.near_optimal = near_optimal
    # Under `stabilize`, requirements are met while another objective is minimised.
    only_admissible = request.objective.norm == "stabilize"
    substituted = only_admissible and bool(task.constraints or task.limits)
    try:
        if sweep.cut != Status.INTERRUPTED and not settled:
            cut = run_strategy(
                search, only_admissible and not substituted, request.method, request.starts
            )
            sweep.cut = cut or sweep.cut
    except KeyboardInterrupt:
        if not any(known):
            raise
        sweep.cut = Status.INTERRUPTED
    found = [*verify_best(request, search), *filter(None, known)]
    sweep.best = min(found, key=lambda verified: verified.rank, default=None)
    if sweep.best:
        sweep.by_order[form.order] = sweep.best
    stages = search.stages
    if substituted and sweep.best:
        work = sum(stage.iterations for stage in stages), sum(stage.seconds for stage in stages)
        stages = [Stage("meet the requirements", sweep.best.value, *work)]
    sweep.stages += [stage._replace(name=label + stage.name) for stage in stages]
    return search


def _result(
    request: Request, task: Task, best: Verified, sweep: OrderSweep, clock: Clock
) -> DesignRecord:
    return conclude(
        request,
        replace(best, status=sweep.cut or best.status),
        analysis=analyze(request.plants[best.worst], best.gain),
        stages=sweep.stages,
        seconds=clock.elapsed,
        warnings=advice.cautions(request, task, best, sweep.by_order),
    )
