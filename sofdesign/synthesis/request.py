"""The arguments of a design, checked and in one form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from sofdesign._base.arrays import Array
from sofdesign._base.names import METHODS, OBJECTIVES
from sofdesign.errors import InputError
from sofdesign.goals.specification import NORMS, NormBound, Specification, channel
from sofdesign.structures.form import Form
from sofdesign.structures.pattern import Pattern, Structure
from sofdesign.structures.pid import PID, PIDForm
from sofdesign.system.plant import Plant


@dataclass(frozen=True, eq=False)
class Request:
    """A design to be done; see `design`. Only `plants` depends on the plants' states."""

    plants: tuple[Plant, ...]
    objective: str
    form: Form
    specification: Specification
    #: The user's controller as [[Ak, Bk], [Ck, Dk]]; it need not have the form.
    initial: Array | None
    method: str
    seed: int
    starts: int | None
    workers: int | None
    verbose: bool
    moderate_gain: bool = True

    def __post_init__(self) -> None:
        choices = ("objective", self.objective, OBJECTIVES), ("method", self.method, METHODS)
        for label, name, names in choices:
            if not isinstance(name, str) or name not in names:
                raise InputError(f"unknown {label} {name!r}: choose from {', '.join(names)}")
        check_count("seed", self.seed, 0)
        for label, count in ("starts", self.starts), ("workers", self.workers):
            if count is not None:
                check_count(label, count, 1)
        for plant in self.plants:
            self._check_channels(plant)

    def _check_channels(self, plant: Plant) -> None:
        wanted, is_norm = self.specification, self.objective in NORMS
        if not is_norm and (wanted.inputs is not None or wanted.outputs is not None):
            raise InputError(
                f"inputs and outputs pick the channel of a norm, but the objective is "
                f"{self.objective}"
            )
        if (is_norm or wanted.bounds) and not (plant.nw and plant.nz):
            subject = f"the objective {self.objective} is" if is_norm else "a bound is on"
            raise InputError(
                f"{subject} a norm from w to z, but no disturbance input or "
                f"performance output is left (nw = {plant.nw}, nz = {plant.nz}). Add them"
                + ", or use the objective stabilize or abscissa"
                * is_norm
            )
        channel(plant, wanted.inputs, wanted.outputs)
        for bound in wanted.bounds:
            channel(plant, bound.inputs, bound.outputs)


def check_count(label: str, count: Any, least: int) -> None:
    """Refuse anything but a whole number from `least` upwards."""
    if isinstance(count, bool) or not isinstance(count, Integral) or count < least:
        raise InputError(f"{label} must be a whole number, {least} or more, not {count!r}")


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


def as_bounds(given: Any) -> tuple[NormBound, ...]:
    """Return one bound or several as a tuple."""
    bounds = tuple(given) if isinstance(given, list | tuple) else () if given is None else (given,)
    if not all(isinstance(bound, NormBound) for bound in bounds):
        raise InputError(f"bounds must be sofdesign.NormBound objects, not {given!r:.60}")
    return bounds


def as_form(plant: Plant, structure: Any, order: int | None, initial: Array | None) -> Form:
    """Fit the structure to the plant. Without an `order`, it or the initial controller has one."""
    if order is not None:
        check_count("order", order, 0)
        order = int(order)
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
