"""Checks on the arguments that certificates and bounds share."""

from numbers import Real
from typing import Any

from sofdesign._base.names import OBJECTIVES
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant


def check_objective(plant: Plant, objective: str) -> None:
    """Raise InputError unless these are a plant and the name of an objective."""
    if not isinstance(plant, Plant):
        raise InputError(f"plant must be a Plant, but is a {type(plant).__name__}")
    if objective not in OBJECTIVES:
        raise InputError(f"objective must be one of {', '.join(OBJECTIVES)}, but is {objective!r}")


def finite_number(name: str, value: Any) -> float:
    """The value as a float, or an InputError that names it."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if real and -1e308 < value < 1e308:
        return float(value)
    raise InputError(f"{name} must be a finite number, but is {repr(value)[:40]}")
