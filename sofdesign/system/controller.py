"""The forms in which a user may hand over a controller."""

import os
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import as_gain


def as_controller(plant: Plant, given: Any, label: str = "the controller") -> Array:
    """Return a gain, a result, a file or a python-control system as [[Ak, Bk], [Ck, Dk]]."""
    if isinstance(given, str | os.PathLike):
        from sofdesign.io.controllers import load_controller

        given = load_controller(given)
    if hasattr(given, "gain_for"):  # what `load_controller` returns
        return np.asarray(given.gain_for(plant))
    control = sys.modules.get("control")  # whoever holds one of its systems has imported it
    if hasattr(given, "gain") and hasattr(given, "plant"):  # a design's result
        dt, sizes, gain = given.plant.dt, (given.plant.nu, given.plant.ny), given.gain
    elif control and isinstance(given, control.InputOutputSystem):
        from sofdesign.system.realization import state_space

        try:
            A, B, C, D = state_space(given)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        y, u = (
            matched(given.input_labels, plant.signals.y),
            matched(given.output_labels, plant.signals.u),
        )
        B, C, D = B[:, y], C[u], D[u][:, y]
        dt, sizes, gain = given.dt, D.shape, np.block([[A, B], [C, D]])
    else:
        try:
            return as_gain(plant, given)[0]
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
    if sizes != (plant.nu, plant.ny):
        raise InputError(
            f"{label} must take {plant.ny} measurements to {plant.nu} controls, "
            f"but takes {sizes[1]} to {sizes[0]}"
        )
    unspecified = dt is None or (dt and plant.dt and (dt is True or plant.dt is True))
    if len(gain) > plant.nu and not unspecified and dt != plant.dt:
        raise InputError(f"{label} has dt = {dt}, but the plant has dt = {plant.dt}")
    return as_gain(plant, gain)[0]


def matched(labels: Sequence[str], names: Sequence[str]) -> list[int]:
    """Return where the plant's signals are: by name if the names are the same, or else in turn."""
    same = sorted(labels) == sorted(names)
    return [labels.index(name) for name in names] if same else list(range(len(labels)))
