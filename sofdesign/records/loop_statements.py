"""A tuning problem as the statement that a proof of optimality is about."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.goals import Gain, IntegralAction, Margins, Variance
from sofdesign.goals.loop_goal import LoopGoal
from sofdesign.goals.weights import Weight
from sofdesign.guarantees.partition import OpenLoop, Requirement, Statement
from sofdesign.records.statements import statement_of
from sofdesign.structures.form import Form
from sofdesign.structures.parameters import integral_gain, static_loop
from sofdesign.structures.pid import PIDForm
from sofdesign.system.loops import Delayed, LoopModel, as_loop_model
from sofdesign.system.uncertain import Uncertain

#: The polynomials double in number with each delay.
MAX_DELAYS = 4
#: The signals that each map connects, up to its sign: r is the reference, d enters with u.
PORTS = {"S": "re", "T": "ry", "KS": "ru", "SG": "dy", "Si": "dv", "Ti": "du"}

Items = Iterator[Requirement | str]


def tuning_statement(
    plants: Any, form: Form, minimize: Sequence[LoopGoal], subject_to: Sequence[LoopGoal]
) -> Statement:
    """Return the statement of a call of `tune`."""
    items: list[Requirement | str] = []
    if isinstance(plants, Uncertain):
        items.append("every uncertain model but the nominal one and some corners")
    for model in sampled_models(plants):
        if not has_polynomials(model):
            items.append(f"the {model.describe()}")
        elif _copies_unstable_modes(model):
            items.append("stability, since the delays differ along an unstable mode")
        else:
            items.append(Requirement("stable", _open_loop(model, form.order)))
    for goals, limit in (minimize, None), (subject_to, 1.0):
        for goal in goals:
            for model in filter(has_polynomials, sampled_models(goal.select(plants))):
                for item in _requirements(goal, model, form):
                    items.append(item if isinstance(item, str) else replace(item, limit=limit))
    return statement_of(form, items)


def sampled_models(plants: Any) -> list[LoopModel]:
    """Return the models; of an `Uncertain`, the nominal one and some corners."""
    if isinstance(plants, Uncertain):
        ends = list(plants.ranges.items())[:3]
        corners = np.ndindex(*(2,) * len(ends))
        values = (
            {name: pair[i] for (name, pair), i in zip(ends, at, strict=True)} for at in corners
        )
        plants = [plants.nominal, *(plants.at(**each) for each in values)]
    return [*map(as_loop_model, plants if isinstance(plants, list | tuple) else [plants])]


def has_polynomials(model: LoopModel) -> bool:
    """Whether a proof can take the model into account."""
    return model.realization is not None and len(model.realization.delays) <= MAX_DELAYS


def _copies_unstable_modes(model: LoopModel) -> bool:
    """Whether the realisation may have unstable states that the model has not."""
    if not isinstance(model, Delayed) or model.realization.A is model.rational.A:
        return False
    poles = model.rational.poles
    return bool(np.any(poles.real >= -1e-9 * np.abs(poles).max(initial=0)))


def _requirements(goal: LoopGoal, model: LoopModel, form: Form) -> Items:
    """Yield requirements whose values are at most that of the goal."""
    axis = (0.0, math.inf) if _copies_unstable_modes(model) else None
    if isinstance(goal, Gain):
        yield from _of_gain(goal, model, form.order, goal.band or axis)
    elif isinstance(goal, Margins):
        several = (model.nu, model.ny) != (1, 1)
        if several:
            yield "the margins of all loops at once, beyond those of each alone"
        for name, count in [("S", model.ny)] + [("Si", model.nu)] * several:
            for i in range(count):
                loop = _open_loop(model, form.order, [(name, [i])], [i])
                loop.matrix[loop.states, loop.states] -= 0.5
                yield Requirement("hinf", loop, band=axis, divisor=_constant(1, goal.size))
    elif isinstance(goal, Variance) and not isinstance(model, Delayed):
        outputs, inputs = goal.channel(model, goal.map)
        loop = _open_loop(model, form.order, [(goal.map, outputs)], inputs)
        yield Requirement("h2", loop, divisor=_constant(goal.limit, 1))
    elif isinstance(goal, IntegralAction) and isinstance(form, PIDForm) and model.nu >= model.ny:
        left, right = integral_gain(form)
        loop = static_loop(model.gain_at_zero @ left, right)
        yield Requirement("inverse", loop, divisor=_constant(1, goal.limit))
    else:
        yield goal.describe()


def _of_gain(goal: Gain, model: LoopModel, order: int, band: tuple[float, float] | None) -> Items:
    by_limit: dict[Weight, list[tuple[str, list[int]]]] = {}
    for name, limit in zip(goal.maps, goal.limits, strict=True):
        outputs, inputs = goal.channel(model, name)
        by_limit.setdefault(limit, []).append((name, outputs))
    if len(by_limit) > 1 and (weighted := goal.generalised_plant(model)):
        yield Requirement("hinf", OpenLoop.of(weighted.augmented(order)))
        return
    alike = len({PORTS[name][0] for name in goal.maps}) == 1
    if len(by_limit) > 1 or not alike:
        yield f"the stacking in {goal.describe()}"
    for limit, maps in by_limit.items():
        if model.discrete and not (limit.dt or limit.constant):
            yield f"{goal.describe()}, whose limit is a function of s"
            continue
        divisor = np.array(limit.numerator), np.array(limit.denominator)
        for stack in [maps] if alike else [[each] for each in maps]:
            inputs = goal.channel(model, stack[0][0])[1]
            loop = _open_loop(model, order, stack, inputs)
            yield Requirement("hinf", loop, band=band, divisor=divisor)


def _constant(numerator: float, denominator: float) -> tuple[Array, Array]:
    return np.array([float(numerator)]), np.array([float(denominator)])


def _open_loop(
    model: LoopModel,
    order: int,
    maps: Sequence[tuple[str, list[int]]] = (),
    inputs: Sequence[int] = (),
) -> OpenLoop:
    """Return the loop that [[Ak, Bk], [Ck, Dk]] closes to give these rows of the stacked maps."""
    assert model.realization is not None
    (A, B, C, D, delays), nu, ny = model.realization, model.nu, model.ny
    sizes = np.cumsum([len(A), order, len(inputs), len(delays), order, nu])
    # Each signal is a matrix that acts on all of these.
    x, xk, w, late, dxk, u = np.split(np.eye(sizes[-1]), sizes[:-1])
    outside = {"r": np.zeros((ny, sizes[-1])), "d": np.zeros((nu, sizes[-1]))}
    if maps:
        outside[PORTS[maps[0][0]][0]][list(inputs)] = w
    v = u + outside["d"]
    y, early = np.split(C @ x + D @ np.vstack([v, late]), [ny])
    signals = {"e": outside["r"] - y, "y": y, "u": u, "v": v}
    z = [signals[PORTS[name][1]][outputs] for name, outputs in maps]
    matrix = np.vstack([A @ x + B @ np.vstack([v, late]), dxk, *z, early, xk, signals["e"]])
    return OpenLoop(matrix, len(A) + order, float(model.dt), tuple(delays.tolist()))
