"""Choosing signals of a plant by name or by index."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from sofdesign.errors import InputError
from sofdesign.system.plant import Plant

#: Signals by name or index; None stands for all of them.
Selection: TypeAlias = str | int | Sequence[str | int] | None


def channel(plant: Plant, inputs: Selection, outputs: Selection) -> Plant:
    """Return the plant with only the chosen disturbances and performance outputs."""
    if inputs is None and outputs is None:
        return plant
    names = plant.signals
    w, z = indices(inputs, names.w, "disturbance"), indices(outputs, names.z, "performance output")
    return plant.replace(
        B1=plant.B1[:, w],
        C1=plant.C1[z],
        D11=plant.D11[z][:, w],
        D12=plant.D12[z],
        D21=plant.D21[:, w],
        signals=names._replace(w=tuple(names.w[i] for i in w), z=tuple(names.z[i] for i in z)),
    )


def channel_name(inputs: Selection, outputs: Selection) -> str:
    """Return words such as " from d to z[0], z[1]"; none for the whole loop."""
    if inputs is None and outputs is None:
        return ""

    def words(selection: Selection, letter: str) -> str:
        items = [letter] if selection is None else _items(selection)
        return ", ".join(item if isinstance(item, str) else f"{letter}[{item}]" for item in items)

    return f" from {words(inputs, 'w')} to {words(outputs, 'z')}"


def indices(selection: Selection, names: Sequence[str], kind: str) -> list[int]:
    """Return the positions among `names` of the selected signals."""
    if selection is None:
        return list(range(len(names)))
    found: list[int] = []
    for item in _items(selection):
        if isinstance(item, str):
            matches = [i for i, name in enumerate(names) if item in (name, name.partition("[")[0])]
        else:
            is_index = isinstance(item, Integral) and not isinstance(item, bool)
            matches = [int(item)] if is_index and 0 <= int(item) < len(names) else []
        if not matches:
            listed = ", ".join(f"{i}: {name}" for i, name in enumerate(names[:12])) or "none"
            more = ", ..." * (len(names) > 12)
            raise InputError(f"the plant has no {kind} {item!r}; it has {listed}{more}")
        found += matches
    if not found or len(set(found)) < len(found):
        raise InputError(f"a channel needs at least one {kind}, each once, not {selection!r}")
    return found


def _items(selection: Any) -> list[Any]:
    several = isinstance(selection, list | tuple | range | np.ndarray)
    return list(selection) if several else [selection]
