"""A plant whose parameters are only known to lie in a box."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from sofdesign.errors import InputError
from sofdesign.system.loops import LoopModel, as_loop_model
from sofdesign.system.plant import Plant

REMEMBERED = 1024  # models; the search for each goal's worst case starts from the same samples


class Uncertain:
    """The plants ``build(**parameters)`` for all parameters in their ranges.

    The worst case over the box is found by search, and is not proved.

    Parameters
    ----------
    build : callable
        Takes each parameter by name. For `tune` it returns a python-control system or a delayed
        one, and for `design` a `Plant`, whose name gets the parameters.
    **ranges : (low, high) or (low, nominal, high)
        The nominal value is the middle unless it is given.

    Attributes
    ----------
    ranges : dict of (float, float)
    nominal_parameters : dict of float
    nominal : loop model or Plant

    Raises
    ------
    InputError
        If a range is empty, or `build` raises or returns no plant.

    Examples
    --------
    >>> import control
    >>> Uncertain(lambda k: control.tf(k, [1, 0, 2 * k, 0, 0]), k=(0.5, 1, 2))
    Uncertain(k=(0.5, 2))
    """

    def __init__(self, build: Callable[..., Any], /, **ranges: Any) -> None:
        if not callable(build) or hasattr(build, "ninputs"):
            raise InputError(
                "Uncertain takes a function that builds the plant from its parameters, "
                f"not {type(build).__name__}"
            )
        if not ranges:
            raise InputError("Uncertain needs the range of a parameter, such as k=(0.5, 2)")
        triples = {name: _range(name, given) for name, given in ranges.items()}
        self.build = build
        self.ranges = {name: (low, high) for name, (low, _, high) in triples.items()}
        self.nominal_parameters = {name: middle for name, (_, middle, _) in triples.items()}
        self.nominal = self._built(self.nominal_parameters)
        self._models = {tuple(self.nominal_parameters.values()): self.nominal}

    def at(self, /, **parameters: float) -> LoopModel | Plant:
        """Return the plant for these parameters; those left out are nominal."""
        if unknown := parameters.keys() - self.ranges.keys():
            raise InputError(f"there is no parameter {min(unknown)}, only {', '.join(self.ranges)}")
        values = {**self.nominal_parameters, **{k: float(v) for k, v in parameters.items()}}
        key = tuple(values.values())
        if key not in self._models:
            model = self._built(values)
            if _form(model) != _form(self.nominal):
                raise InputError(
                    f"build({describe_parameters(values)}) gives {_form(model)}, "
                    f"but the nominal parameters give {_form(self.nominal)}"
                )
            if len(self._models) >= REMEMBERED:
                self._models.clear()
            self._models[key] = model
        return self._models[key]

    def _built(self, values: Mapping[str, float]) -> LoopModel | Plant:
        call = f"build({describe_parameters(values)})"
        try:
            built = self.build(**values)
        except Exception as error:
            raise InputError(f"{call} raised {type(error).__name__}: {error}") from error
        if isinstance(built, Plant):
            return built.replace(name=f"{built.name or 'plant'} at {describe_parameters(values)}")
        return as_loop_model(built, f"the result of {call}")

    def describe(self) -> str:
        """Return the ranges in words."""
        return ", ".join(f"{k} from {low:g} to {high:g}" for k, (low, high) in self.ranges.items())

    def __repr__(self) -> str:
        ranges = (f"{k}=({low:g}, {high:g})" for k, (low, high) in self.ranges.items())
        return f"Uncertain({', '.join(ranges)})"


def describe_parameters(values: Mapping[str, float]) -> str:
    """Return text such as "k=0.5, m=2"."""
    return ", ".join(f"{name}={value:.6g}" for name, value in values.items())


def _form(model: LoopModel | Plant) -> str:
    kind = "a generalised plant" if isinstance(model, Plant) else "a system"
    return f"{kind} with {model.nu} controls, {model.ny} measurements and dt = {float(model.dt):g}"


def _range(name: str, given: Any) -> tuple[float, float, float]:
    values = list(given) if hasattr(given, "__iter__") else []
    if len(values) not in (2, 3) or not all(
        isinstance(v, Real) and math.isfinite(v) for v in values
    ):
        raise InputError(
            f"the range of {name} must be finite numbers (low, high) or (low, nominal, high), "
            f"not {given!r}"
        )
    low, high = float(values[0]), float(values[-1])
    if low > high:
        raise InputError(f"the range of {name} is empty: {low:g} is above {high:g}")
    nominal = float(values[1]) if len(values) == 3 else (low + high) / 2
    if not low <= nominal <= high:
        raise InputError(f"the nominal {name} = {nominal:g} is outside ({low:g}, {high:g})")
    return low, nominal, high
