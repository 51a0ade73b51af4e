"""Checks of arguments. Each raises an InputError that names the argument."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from sofdesign.errors import InputError


def instance_of(name: str, value: object, kind: type) -> None:
    """Check the type of a value."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, but is a {type(value).__name__}")


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    """Check that a value is one of the given names."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, but is {value!r}")


def whole_number(name: str, value: Any, least: int = 0) -> int:
    """Return an integer that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, but is {value!r}")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    """Return a finite real number as a float."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if real and -1e308 < value < 1e308:
        return float(value)
    raise InputError(f"{name} must be a finite number, but is {repr(value)[:40]}")


def check_positive(name: str, value: Any, below: float = math.inf) -> None:
    """Refuse anything but a number between 0 and `below`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < below:
        wanted = "a positive number" + (f" below {below:g}" if below < math.inf else "")
        raise InputError(f"{name} must be {wanted}, not {value!r}")


def as_limit(name: str, value: Any) -> float:
    """Return a positive limit; None, like infinity, sets none."""
    if value is None or (isinstance(value, float) and value == math.inf):
        return math.inf
    check_positive(name, value)
    return float(value)
