"""The requirements in a saved controller's settings, judged again."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from sofdesign._base.arrays import Array
from sofdesign.analysis.sparse import is_large_and_sparse
from sofdesign.errors import InputError
from sofdesign.goals.goal import Check
from sofdesign.goals.plant_goal import PlantGoal, PoleBound
from sofdesign.records.saved import SavedController
from sofdesign.structures.form import Form
from sofdesign.structures.pattern import Pattern, Structure
from sofdesign.structures.pid import PID, PIDForm
from sofdesign.system.controller import Controller
from sofdesign.system.plant import Plant

UNREADABLE = InputError, KeyError, TypeError, ValueError


def saved_checks(saved: SavedController, plant: Plant, gain: Array) -> Iterator[Check | str]:
    """Yield the check of each requirement on the plant, or in words why there is none."""
    controller, bounds = Controller.of(plant, gain), saved.settings.get("bounds")
    described = list(bounds) if isinstance(bounds, list) else []
    for name, kind in PlantGoal.kinds().items():
        if issubclass(kind, PoleBound) and (
            limit := saved.settings.get(getattr(kind, "keyword", ""))
        ):
            described.append({"type": name, "limit": limit})
    for data in described:
        try:
            goal = PlantGoal.from_dict(with_indices(data))
            if isinstance(goal, PoleBound) and goal.needs_all_poles and is_large_and_sparse(plant):
                raise InputError("only the least stable poles of a large sparse plant are known")
            yield from goal.checks([plant], controller)
        except UNREADABLE as error:
            yield f"the saved requirement {data!r:.80} cannot be judged on this plant: {error}"
    try:
        if isinstance(saved.structure.get("given"), dict):  # only these have bounds
            yield from saved_form(saved, plant).checks(saved.gain)
    except UNREADABLE as error:
        yield f"the bounds of the saved structure cannot be judged: {error}"


def saved_form(saved: SavedController, plant: Plant) -> Form:
    """Return the saved structure, fitted to the plant."""
    given = saved.structure.get("given")
    if not isinstance(given, dict):
        pattern = given if isinstance(given, list) else None
        return Pattern.of(Structure(_with_nan(pattern)), plant, saved.order)
    arguments = {key: value for key, value in given.items() if key != "type"}
    plant = plant.replace(signals=plant.signals._replace(u=saved.signals.u, y=saved.signals.y))
    if given.get("type") == "PID":
        terms = {key: _with_nan(arguments.pop(key)) for key in ("Kp", "Ki", "Kd", "Tf")}
        limits = {term: _with_nan(pair) for term, pair in (arguments["limits"] or {}).items()}
        return PIDForm(PID(**terms, loops=with_indices(arguments["loops"]), limits=limits), plant)
    arrays = {key: _with_nan(arguments.pop(key)) for key in ("pattern", "lower", "upper")}
    return Pattern.of(Structure(**arrays, **arguments), plant, saved.order)


def _with_nan(value: Any) -> Any:
    """A file has null for a free entry or an absent bound."""
    if isinstance(value, list):
        return [*map(_with_nan, value)]
    return float("nan") if value is None else value


def with_indices(value: Any) -> Any:
    """JSON has one kind of number, but an index must be whole."""
    if isinstance(value, Mapping):
        return {key: with_indices(item) for key, item in value.items()}
    if isinstance(value, list):
        return [*map(with_indices, value)]
    return int(value) if isinstance(value, float) and value.is_integer() else value
