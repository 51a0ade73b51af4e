"""Reference closed-loop norms: published ones, and the lowest known."""

import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Any

from complib_data import tables
from complib_data.entries import entry


@dataclass(frozen=True)
class Published:
    """A norm that a publication reports.

    Attributes
    ----------
    order : int
        Order of the controller; 0 is a static gain.
    solver : str
        The method that found it.
    value : float
        The closed-loop norm, to the digits that were given.
    source : str
        Where the figure stands.
    """

    order: int
    solver: str
    value: float
    source: str


@dataclass(frozen=True)
class BestKnown:
    """The lowest norm known for a static gain: an upper bound on the optimum.

    Attributes
    ----------
    value : float
        The closed-loop norm.
    origin : str
        ``"measured"`` if a search run by this project found it, or ``"published"``.
    """

    value: float
    origin: str


def published(name: str, objective: str) -> tuple[Published, ...]:
    """List the norms that publications report for a plant, by controller order.

    Parameters
    ----------
    name : str
        A COMPlib name in any letter case.
    objective : str
        ``"h2"`` or ``"hinf"``. Nothing is on record for other objectives.
    """
    plant = entry(name).name
    records = [
        Published(order, solver, value, publication["source"])
        for publication in _norms()["published"]
        for order, solver, value in publication.get(objective, {}).get(plant, ())
    ]
    return tuple(sorted(records, key=lambda record: record.order))


def best_known(name: str, objective: str) -> BestKnown | None:
    """Give the lowest norm known for a static gain, or None if none is on record.

    Parameters
    ----------
    name : str
        A COMPlib name in any letter case.
    objective : str
        ``"h2"`` or ``"hinf"``. Nothing is on record for other objectives.
    """
    plant = entry(name).name
    for origin, values in _norms()["best"].get(objective, {}).items():
        if plant in values:
            return BestKnown(values[plant], origin)
    return None


@cache
def _norms() -> dict[str, Any]:
    return tomllib.loads(tables.read_text("norms.toml"))
