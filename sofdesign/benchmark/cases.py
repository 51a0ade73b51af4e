"""List the designs to run for given plants, objectives and methods."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import complib_data
from sofdesign._base.arrays import is_zero
from sofdesign.benchmark.rows import Row, Settings
from sofdesign.benchmark.sets import members, unknowns
from sofdesign.errors import InputError
from sofdesign.io.fingerprint import fingerprint
from sofdesign.io.loading import load_plant
from sofdesign.system.plant import Plant


class Case(NamedTuple):
    """A design to run, and its row without the result."""

    plant: Plant
    settings: Settings
    row: Row


def plan(
    names: Sequence[str],
    sets: Sequence[str],
    objectives: Sequence[str],
    methods: Sequence[str],
    settings: Settings,
    *,
    variable: str | None = None,
    nmeas: int | None = None,
    ncon: int | None = None,
) -> list[Case]:
    """Load the plants, and pair each with every objective and method.

    A continuous plant with D11 or D21 often has no finite H2 norm. Unless the settings drop those
    two, it gets an H2 row only if it is among `names`.
    """
    named = _load_named(names, variable, nmeas, ncon)
    cases = []
    for plant in (_load_sets(sets) | named).values():
        for objective in dict.fromkeys(objectives):
            direct = objective == "h2" and not (is_zero(plant.D11) and is_zero(plant.D21))
            dropped = direct and settings.drop_feedthrough
            if dropped or not direct or plant.name in named:
                posed = plant.without_feedthrough() if dropped else plant
                fields = _describe(posed, objective)
                cases += [
                    Case(posed, settings, Row(method=method, feedthrough_dropped=dropped, **fields))
                    for method in dict.fromkeys(methods)
                ]
    return cases


def _load_named(
    names: Sequence[str], variable: str | None, nmeas: int | None, ncon: int | None
) -> dict[str, Plant]:
    plants: dict[str, Plant] = {}
    for name in names:
        if Path(name).suffix or ((variable or nmeas or ncon) and Path(name).is_dir()):
            # With its suffix, a file's name is never taken for that of a COMPlib plant.
            plant = load_plant(name, variable, nmeas=nmeas, ncon=ncon).replace(name=Path(name).name)
        else:
            plant = load_plant(name)
        if fingerprint(plants.setdefault(plant.name, plant)) != fingerprint(plant):
            raise InputError(f"two different plants are called {plant.name}: rename one file")
    return plants


def _load_sets(sets: Sequence[str]) -> dict[str, Plant]:
    """Load the plants of the sets, and warn of those that the copy of COMPlib lacks."""
    plants, missing = {}, {}
    for name in dict.fromkeys(itertools.chain.from_iterable(map(members, sets))):
        try:
            plant = load_plant(name)
            plants[plant.name] = plant
        except InputError as error:
            if complib_data.location() is None:  # the download failed, and would fail again
                raise
            missing[name] = error
    if missing:
        reason = next(iter(missing.values()))
        if not plants:
            raise reason
        warnings.warn(f"left out {', '.join(missing)}: {reason}", stacklevel=2)
    return plants


def _describe(plant: Plant, objective: str) -> dict[str, Any]:
    fields: dict[str, Any] = {size: getattr(plant, size) for size in ("nx", "nw", "nu", "nz", "ny")}
    fields.update(
        plant=plant.name,
        objective=objective,
        unknowns=unknowns(plant, objective),
        fingerprint=fingerprint(plant),
    )
    return fields | reference_norms(plant.name, objective)


def reference_norms(name: str, objective: str) -> dict[str, Any]:
    """Return a row's best known and published norms, as this release knows them."""
    fields: dict[str, Any] = {}
    if any(entry.name == name for entry in complib_data.catalogue()):
        if best := complib_data.best_known(name, objective):
            fields.update(best_known=best.value, best_known_origin=best.origin)
        if static := [p for p in complib_data.published(name, objective) if p.order == 0]:
            lowest = min(static, key=lambda record: record.value)
            source = f"{lowest.solver}; {lowest.source}"
            fields.update(published=lowest.value, published_source=source)
    return fields
