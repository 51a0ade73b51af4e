"""The requests of `design` and `tune`, as branch and bound needs them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign._base.validation import check_positive
from sofdesign.errors import InputError, NoControllerError
from sofdesign.records.design import DesignRecord
from sofdesign.records.statements import design_statement
from sofdesign.synthesis.branch_and_bound.method import GlobalDesign, Record
from sofdesign.synthesis.request import Request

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
