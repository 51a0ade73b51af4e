"""Find a plant by its name or its path, or a plain system in a file."""

from __future__ import annotations

import difflib
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import complib_data
from sofdesign import models
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant

if TYPE_CHECKING:
    from sofdesign.io.candidates import Candidate

__all__ = ["load_plant", "load_system"]

_FIXED: dict[str, Callable[[], Plant]] = {
    "cart-pendulum": models.cart_pendulum,
    "quarter-car": models.quarter_car,
    "two-mass-spring": models.two_mass_spring,
}
_SIZED: dict[str, Callable[..., Plant]] = {
    "mass-chain": models.mass_chain,
    "flexible-beam": models.flexible_beam,
    "heat-flow": models.heat_flow,
}
BUILT_IN = _FIXED | _SIZED


def load_plant(
    name_or_path: str | os.PathLike[str],
    variable: str | None = None,
    *,
    nmeas: int | None = None,
    ncon: int | None = None,
) -> Plant:
    """Load a built-in plant, a COMPlib plant or a plant file.

    Parameters
    ----------
    name_or_path
        One of the following, tried in this order. Names may be in any letter case.

        - A built-in name: ``cart-pendulum``, ``quarter-car``, ``two-mass-spring``,
          ``mass-chain``, ``flexible-beam`` or ``heat-flow``. The last three take a size, as in
          ``mass-chain:12``.
        - A COMPlib name, such as ``AC3``. The library is downloaded on first use.
        - The path of a ``.mat``, ``.m``, ``.npz`` or ``.json`` file, or of a folder of matrices.
          It holds A, B1, B, C1 and C, or a system as for `load_system`. A path object is never
          taken for a name.
    variable : str, optional
        Which one, if the file holds several; see `load_system`.
    nmeas, ncon : int, optional
        For a system (A, B, C, D): how many of the last outputs are measured, and of the last
        inputs are controls.

    Warns
    -----
    UserWarning
        If the file has only A, B and C. Then w disturbs every state, and z = (x, u).

    Raises
    ------
    InputError
        If the name is unknown, or the data cannot be read or is not a plant.

    Examples
    --------
    >>> load_plant("mass-chain:12").nx
    24
    """
    return find_plant(name_or_path, variable, nmeas=nmeas, ncon=ncon)


def find_plant(
    name_or_path: str | os.PathLike[str],
    variable: str | None,
    *,
    nmeas: int | None,
    ncon: int | None,
    weighted: bool = False,
) -> Plant:
    """Do what `load_plant` does. If `weighted`, a plain system gets no w and z, and keeps its D."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"expected a plant's name or path, not {type(name_or_path).__name__}")
    if isinstance(name_or_path, str) and (plant := _by_name(name_or_path)):
        if (nmeas, ncon) != (None, None):
            raise InputError(f"nmeas and ncon are for files; {plant.name} is already partitioned")
        if variable is not None:
            raise InputError(f"a variable can be chosen only in a file, not in {plant.name}")
        return plant
    with _opened(name_or_path, variable, for_plant=True) as (candidate, name):
        return candidate.plant(name, nmeas=nmeas, ncon=ncon, weighted=weighted)


def load_system(
    path: str | os.PathLike[str], variable: str | None = None, *, delays: bool = False
) -> Any:
    """Load a linear system from a file of MATLAB, Octave, NumPy or JSON.

    A script is interpreted here, and nothing in it is executed. Statements that cannot be
    evaluated, such as ``lqr`` or ``plot``, are skipped unless the system depends on them.

    Parameters
    ----------
    path : str or path
        A ``.m``, ``.mat``, ``.npz`` or ``.json`` file, or a folder with files such as ``A.csv``.
        It holds an ``ss``, ``tf`` or ``zpk`` object, or the matrices A, B, C and D.
    variable : str, optional
        Which one, if there are several: the name of an object or a struct (``"G"``, ``"data.P"``),
        the suffix of a set of matrices (``"_lon"``), or ``"A"`` for the set without one.
    delays : bool
        Whether to accept a continuous model with input or output delays.

    Returns
    -------
    control.StateSpace
        With `dt` 0, the sampling period, or True if that is unknown. A transfer function gets a
        minimal realisation, and a plant in blocks is the system from (w, u) to (z, y). A model
        with a delay comes as `delay` gives it.

    Warns
    -----
    UserWarning
        If the reading is in doubt, as when a script has a ``dt`` that is not taken for the sample
        time.

    Raises
    ------
    InputError
        If the file cannot be read, or the system is missing, improper, delayed or depends on what
        cannot be evaluated. If there are several, the message lists them.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    with _opened(path, variable, for_plant=False) as (candidate, name):
        return candidate.system(name, delays=delays)


@contextmanager
def _opened(
    location: str | os.PathLike[str], variable: str | None, for_plant: bool
) -> Iterator[tuple[Candidate, str]]:
    """Give the system that is meant, and the file's name. Every refusal begins with its path."""
    from sofdesign.io.choice import choose
    from sofdesign.io.formats import read_workspace

    if not isinstance(variable, str | None):
        raise InputError(f"variable must be a name, not {type(variable).__name__}")
    path = Path(os.path.expanduser(location))  # noqa: PTH111 (never raises)
    workspace = read_workspace(path)
    # Bytes that the locale could not decode are in the name as surrogates, which no figure takes.
    name = path.stem.encode(errors="surrogateescape").decode(errors="replace")
    try:
        rerun = partial(read_workspace, path, alternative=True)
        candidate, notes = choose(workspace, variable, rerun, for_plant=for_plant)
        yield candidate, name
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    for note in notes:
        warnings.warn(f"{path.name}: {note}", stacklevel=4 + for_plant)


def _by_name(text: str) -> Plant | None:
    """The plant of this name, or None if the text is a path."""
    name = text.strip()
    model, colon, size = name.lower().replace("_", "-").partition(":")
    if model in BUILT_IN:
        return _sized(model, size) if colon else BUILT_IN[model]()
    complib_names = [entry.name for entry in complib_data.catalogue()]
    if name.upper() in complib_names:
        return _from_complib(name.upper())
    path = Path(text)
    if path.suffix or path.name != text or os.path.exists(text):  # noqa: PTH110 (never raises)
        return None
    for suffix in ".mat", ".m", ".npz", ".json":  # MATLAB's `load` needs none
        if os.path.isfile(text + suffix):  # noqa: PTH113 (never raises)
            raise InputError(f"unknown plant {name!r}. Did you mean the file {text}{suffix}?")
    raise InputError(_unknown_name(name, [*BUILT_IN, *complib_names]))


def _sized(model: str, size: str) -> Plant:
    if model not in _SIZED:
        raise InputError(f"{model} has a fixed size; only {', '.join(_SIZED)} take one")
    try:
        count = int(size)
    except ValueError:
        raise InputError(
            f"the size of {model} must be a whole number, as in {model}:12, not {size!r}"
        ) from None
    return _SIZED[model](count)


def _from_complib(name: str) -> Plant:
    try:
        matrices = complib_data.load(name)
    except complib_data.ComplibError as error:
        raise InputError(str(error)) from error
    return Plant(**matrices, name=name)


def _unknown_name(name: str, known: list[str]) -> str:
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    stem = name.lower().partition(":")[0]
    containing = [model for model in BUILT_IN if len(stem) > 2 and stem in model]
    nearest = dict.fromkeys(containing + difflib.get_close_matches(stem, by_lower_case))
    hint = f" Did you mean {', '.join(by_lower_case[key] for key in nearest)}?" if nearest else ""
    return (
        f"unknown plant {name!r}.{hint} The built-in plants are {', '.join(BUILT_IN)}; "
        "`sofdesign complib list` names those of COMPlib."
    )
