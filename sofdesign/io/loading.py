"""Find a plant by its name or its path."""

import difflib
import os
from collections.abc import Callable
from pathlib import Path

import complib_data
from sofdesign import models
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant

__all__ = ["load_plant"]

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
    name_or_path: str | os.PathLike[str], *, nmeas: int | None = None, ncon: int | None = None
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
        - The path of a ``.mat``, ``.m``, ``.npz`` or ``.json`` file with the matrices A, B1, B, C1
          and C, or A, B, C and D, or only A, B and C. A path object is never taken for a name.
    nmeas, ncon : int, optional
        For a file of A, B, C and D: how many of the last outputs are measured, and of the last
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
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"expected a plant's name or path, not {type(name_or_path).__name__}")
    if isinstance(name_or_path, str) and (plant := _by_name(name_or_path)):
        if (nmeas, ncon) != (None, None):
            raise InputError(f"nmeas and ncon are for files; {plant.name} is already partitioned")
        return plant

    from sofdesign.io import plant_from, read_variables

    path = Path(os.path.expanduser(name_or_path))  # noqa: PTH111 (never raises)
    variables = read_variables(path)
    # Bytes that the locale could not decode are in the name as surrogates, which no figure takes.
    name = path.stem.encode(errors="surrogateescape").decode(errors="replace")
    try:
        return plant_from(variables, name, nmeas=nmeas, ncon=ncon)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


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
    if path.suffix or path.name != text or os.path.isfile(path):  # noqa: PTH113 (never raises)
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
