"""The requests of `design` and `tune`, as branch and bound needs them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign._base.validation import check_positive
from sofdesign.errors import InputError, NoControllerError
from sofdesign.goals import Gain, Variance
from sofdesign.guarantees import lower_bound
from sofdesign.records.design import DesignRecord
from sofdesign.records.loop_statements import (
    MAX_DELAYS,
    has_polynomials,
    sampled_models,
    tuning_statement,
)
from sofdesign.records.statements import design_statement
from sofdesign.records.tuning import TuningRecord
from sofdesign.structures.form import Form
from sofdesign.structures.series import SeriesForm
from sofdesign.synthesis.branch_and_bound.method import GlobalDesign, Record
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.tuning.request import TuningRequest
from sofdesign.synthesis.tuning.search import tune_loop

DEFAULT_GAP = 0.01
#: A moderate gain may cost much of the gap, so a search from a better one goes all the way.
AGAIN: dict[str, Any] = {"starts": 1, "moderate_gain": False}


def design_with(
    search: Callable[[Request, Clock], DesignRecord],
    request: Request,
    gap: float | None,
    clock: Clock,
) -> DesignRecord:
    """Run the local search, followed by branch and bound if that is the method or it fails."""
    method = "auto" if request.method == "global" else request.method
    plants, objective, form = request.plants, request.objective, request.form

    def local(gain: Array | None, clock: Clock) -> DesignRecord:
        nonlocal plants
        if gain is not None:
            return search(
                replace(request, plants=plants, method=method, initial=gain, **AGAIN), clock
            )
        record = search(replace(request, method=method), clock)
        plants = record.plants  # of an Uncertain, these now hold the worst cases
        return record

    problem = GlobalDesign(
        form,
        max(plant.nx for plant in plants),
        lambda: design_statement(plants, objective, form, request.requirements),
        local,
        lambda: objective.lower_bound(plants) if objective.is_norm else 0,
        request.workers,
        request.verbose,
        has_objective=objective.norm != "stabilize",
    )
    return _solved(problem, request.method, gap, clock)


def tune_with(request: TuningRequest, method: str, gap: float | None, clock: Clock) -> TuningRecord:
    """Tune the loop, followed by branch and bound if that is the method or the tuning fails."""
    plants, form, nominal = request.plants, request.form, request.nominal

    def local(gain: Array | None, clock: Clock) -> TuningRecord:
        return tune_loop(
            request if gain is None else replace(request, initial=gain, **AGAIN), clock
        )

    def full_order() -> float:
        bounds = [0.0]
        for goal in request.minimize:
            if isinstance(goal, Gain | Variance):
                weighted = map(goal.generalised_plant, sampled_models(goal.select(plants)))
                norm = "hinf" if isinstance(goal, Gain) else "h2"
                bounds += [lower_bound(plant, norm) for plant in weighted if plant]
        return max(bounds)

    unsuited = ""
    if isinstance(form, SeriesForm):
        unsuited = "branch and bound needs a PID or a Structure, not a Series"
    elif not any(map(has_polynomials, sampled_models(plants))):
        unsuited = f"branch and bound needs a model with states and at most {MAX_DELAYS} delays"
    affine = cast(Form, form)
    problem = GlobalDesign(
        affine,
        len(nominal.realization.A) if nominal.realization else 0,
        lambda: tuning_statement(plants, affine, request.minimize, request.subject_to),
        local,
        full_order,
        request.workers,
        request.verbose,
        unsuited=unsuited,
    )
    return _solved(problem, method, gap, clock)


def _solved(problem: GlobalDesign[Record], method: str, gap: float | None, clock: Clock) -> Record:
    if gap is not None:
        check_positive("gap", gap, below=1)
    if method == "global":
        return problem.solve(float(gap or DEFAULT_GAP), clock)
    if gap is not None:
        raise InputError(f'gap is an option of method="global", but the method is {method}')
    try:
        return problem.local(None, clock)
    except NoControllerError as error:
        raise problem.explain(error, clock) from None
