"""A design as the statement that a proof of optimality is about."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sofdesign.goals.min_decay import MinDecay
from sofdesign.goals.norm import NormBound, Objective
from sofdesign.goals.plant_goal import PlantGoal
from sofdesign.guarantees.partition import OpenLoop, Parameters, Requirement, Statement
from sofdesign.guarantees.partition.polynomials import exactly
from sofdesign.structures.form import Form
from sofdesign.structures.parameters import parameters_of, requirements_of
from sofdesign.system.plant import Plant


def design_statement(
    plants: Sequence[Plant], objective: Objective, form: Form, goals: Sequence[PlantGoal]
) -> Statement:
    """Return the statement of a call of `design`."""
    return statement_of(form, _requirements(plants, objective, form.order, goals))


def statement_of(form: Form, items: Iterable[Requirement | str]) -> Statement:
    """Return the statement for requirements, among which are the names of those left out."""
    items = [*requirements_of(form), *items]
    requirements = tuple(item for item in items if isinstance(item, Requirement))
    parameters = parameters_of(form)
    for each in requirements:
        if each.kind == "h2" and not (each.loop.dt or each.loop.delays):
            parameters = _without_feedthrough(parameters, each.loop)
    omitted = dict.fromkeys(item for item in items if isinstance(item, str))
    return Statement(parameters, requirements, tuple(omitted))


def _requirements(
    plants: Sequence[Plant], objective: Objective, order: int, goals: Sequence[PlantGoal]
) -> Iterator[Requirement | str]:
    # Plant by plant, so that a proof for the first plants is one for all.
    for plant in plants:
        yield Requirement("stable", OpenLoop.of(plant.augmented(order), channel=False))
        for goal in *[objective] * objective.is_norm, *goals:
            part = goal.channel(plant).augmented(order)
            if isinstance(goal, Objective):
                limit = goal.limit if isinstance(goal, NormBound) else None
                yield Requirement("h2" if goal.norm == "h2" else "hinf", OpenLoop.of(part), limit)
            elif isinstance(goal, MinDecay):
                yield Requirement("stable", OpenLoop.of(part, channel=False), decay=goal.limit)
            else:
                yield f"the limit on the {goal.describe()}"


def _without_feedthrough(parameters: Parameters, loop: OpenLoop) -> Parameters:
    """Fix at 0 each parameter that alone makes an entry of D11 + D12 K D21, as H2 demands."""
    (nu, ny), M, n = parameters.offset.shape, loop.matrix, loop.states
    if M[-ny:, -nu:].any() or not parameters.size:
        return parameters
    D11, D12, D21 = map(exactly, (M[n:-ny, n:-nu], M[n:-ny, -nu:], M[-ny:, n:-nu]))
    constant, left, right = (
        np.array(product.tolist()) != 0
        for product in (
            D11 + D12 * exactly(parameters.offset) * D21,
            D12 * exactly(parameters.left),
            exactly(parameters.right) * D21,
        )
    )
    enters = left.T[:, :, None] & right[:, None, :]
    alone = np.any(enters & (enters.sum(axis=0) == 1) & ~constant, axis=(1, 2))
    kept = ~alone | (parameters.lower > 0) | (parameters.upper < 0)
    offset, left, right, lower, upper, names = parameters
    names = tuple(name for name, keep in zip(names, kept, strict=True) if keep)
    return Parameters(offset, left[:, kept], right[kept], lower[kept], upper[kept], names)
