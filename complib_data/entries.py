"""The catalogue: what COMPlib holds, known without its data."""

import difflib
from dataclasses import dataclass
from functools import cache

from complib_data import tables
from complib_data.errors import ComplibError


@dataclass(frozen=True)
class Entry:
    """One plant of the catalogue.

    Attributes
    ----------
    name : str
        COMPlib's name, in capitals.
    family : str
        The prefix that related plants share, such as ``"AC"`` for aircraft.
    nx, nw, nu, nz, ny : int
        Numbers of states, disturbances, controls, performance outputs and measurements.
    description : str
        One line on what the plant models.
    """

    name: str
    family: str
    nx: int
    nw: int
    nu: int
    nz: int
    ny: int
    description: str


@cache
def catalogue() -> tuple[Entry, ...]:
    """List all 168 plants in COMPlib's own order. Needs neither the data nor a network."""
    return tuple(
        Entry(name, family, int(nx), int(nw), int(nu), int(nz), int(ny), description)
        for name, family, nx, nw, nu, nz, ny, description in tables.read_rows("plants.csv")
    )


def entry(name: str) -> Entry:
    """Look a plant up in the catalogue.

    Parameters
    ----------
    name : str
        A COMPlib name in any letter case.

    Raises
    ------
    ComplibError
        If there is no such plant. The message suggests the nearest names.
    """
    entries = {plant.name: plant for plant in catalogue()}
    key = name.strip().upper()
    if key in entries:
        return entries[key]
    nearest = difflib.get_close_matches(key, entries, n=4)
    hint = f" Nearest names: {', '.join(nearest)}." if nearest else ""
    raise ComplibError(
        f"COMPlib has no plant named {name!r}.{hint} `sofdesign complib list` shows them all."
    )
