"""From the arguments of a design, as users give them, to checked values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sofdesign._base.arrays import Array
from sofdesign._base.names import METHODS, OBJECTIVES
from sofdesign._base.validation import whole_number
from sofdesign.errors import InputError
from sofdesign.goals.norm import NormBound
from sofdesign.goals.plant_goal import PlantGoal
from sofdesign.structures.form import Form
from sofdesign.structures.pattern import Pattern, Structure
from sofdesign.structures.pid import PID, PIDForm
from sofdesign.synthesis.request import Request
from sofdesign.system.plant import Plant


def check_request(request: Request) -> None:
    """Refuse unknown names, unusable counts, and channels that a plant does not have."""
    objective = request.objective
    for label, name, names in (
        ("objective", objective.norm, OBJECTIVES),
        ("method", request.method, METHODS),
    ):
        if not isinstance(name, str) or name not in names:
            raise InputError(f"unknown {label} {name!r}: choose from {', '.join(names)}")
    whole_number("seed", request.seed)
    for label, count in ("starts", request.starts), ("workers", request.workers):
        if count is not None:
            whole_number(label, count, 1)
    if not objective.is_norm and (objective.inputs is not None or objective.outputs is not None):
        raise InputError(
            f"inputs and outputs pick the channel of a norm, but the objective is {objective.norm}"
        )
    for plant in request.plants:
        if (objective.is_norm or request.required(NormBound)) and not (plant.nw and plant.nz):
            subject = f"the objective {objective.norm} is" if objective.is_norm else "a bound is on"
            raise InputError(
                f"{subject} a norm from w to z, but no disturbance input or "
                f"performance output is left (nw = {plant.nw}, nz = {plant.nz}). Add them"
                + ", or use the objective stabilize or abscissa"
                * objective.is_norm
            )
        for goal in objective, *request.requirements:
            goal.channel(plant)


def as_plants(given: Any) -> tuple[Plant, ...]:
    """Return one plant or several as a tuple, if one controller fits them all."""
    plants = (
        tuple(given) if isinstance(given, Sequence) and not isinstance(given, str) else (given,)
    )
    if not plants:
        raise InputError("the sequence of plants is empty")
    for number, plant in enumerate(plants):
        if not isinstance(plant, Plant):
            raise InputError(
                f"the plant must be a sofdesign.Plant, not {type(plant).__name__}: "
                "see Plant.from_control and load_plant"
            )
        for key in "nu", "ny", "dt":
            if getattr(plant, key) != getattr(plants[0], key):
                raise InputError(
                    f"plants under one controller must agree in {key}, but plant 0 has "
                    f"{getattr(plants[0], key)} and plant {number} has {getattr(plant, key)}"
                )
    return plants


def as_bounds(given: Any) -> tuple[PlantGoal, ...]:
    """Return one bound or several as a tuple."""
    bounds = tuple(given) if isinstance(given, list | tuple) else () if given is None else (given,)
    if not all(isinstance(bound, PlantGoal) for bound in bounds):
        raise InputError(f"bounds must be sofdesign.NormBound objects, not {given!r:.60}")
    return bounds


def as_form(plant: Plant, structure: Any, order: int | None, initial: Array | None) -> Form:
    """Fit the structure to the plant. Without an `order`, it or the initial controller has one."""
    if order is not None:
        order = whole_number("order", order)
    if isinstance(structure, PID):
        pid = PIDForm(structure, plant)
        if order not in (None, pid.order):
            raise InputError(f"this PID has order {pid.order}, not {order}: leave the order out")
        return pid
    if not isinstance(structure, Structure):
        structure = Structure(structure)
    given = 0 if initial is None else len(initial) - plant.nu
    pattern = Pattern.of(structure, plant, order, default=given)
    if given > pattern.order:
        raise InputError(f"initial has order {given}, more than the design's {pattern.order}")
    return pattern
