"""The named sets of plants, and the size of a plant's BMI."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from complib_data import Entry
    from sofdesign.system.plant import Plant

_COMPLIB_SETS: dict[str, Callable[[Entry], bool]] = {
    "core": lambda entry: entry.nx <= 12,
    "small": lambda entry: entry.nx <= 60,
    "large": lambda entry: entry.nx > 60,
    "all": lambda entry: True,
    # The range of the comparison in section 6 of Yamashita and Yabe.
    "survey": lambda entry: 7 <= unknowns(entry, "h2") <= 160,
}
SETS = ("built-in", *_COMPLIB_SETS)


def members(name: str) -> list[str]:
    """The names of the plants in a set."""
    from complib_data import catalogue
    from sofdesign.io.loading import BUILT_IN

    if name == "built-in":
        return list(BUILT_IN)
    return [entry.name for entry in catalogue() if _COMPLIB_SETS[name](entry)]


def unknowns(plant: Plant | Entry, objective: str) -> int:
    """The number of scalars in the BMI: those of F, of Q, and of X in H2 or else of one bound."""
    bound = plant.nz * (plant.nz + 1) // 2 if objective == "h2" else 1
    return plant.nu * plant.ny + plant.nx * (plant.nx + 1) // 2 + bound
