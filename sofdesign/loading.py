"""Find a plant by its name or its path."""

import difflib
import os
from collections.abc import Callable
from pathlib import Path

import complib_data
from sofdesign import models
from sofdesign.errors import InputError
from sofdesign.plant import Plant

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
_BUILT_IN = _FIXED | _SIZED
_REQUIRED = ("A", "B1", "B", "C1", "C")
_OPTIONAL = ("D11", "D12", "D21", "D22")


def load_plant(name_or_path: str | os.PathLike[str]) -> Plant:
    """Load a built-in plant, a COMPlib plant or a plant file.

    Parameters
    ----------
    name_or_path
        One of the following, tried in this order. Names may be in any letter case.

        - A built-in name: ``cart-pendulum``, ``quarter-car``, ``two-mass-spring``,
          ``mass-chain``, ``flexible-beam`` or ``heat-flow``. The last three take a size, as in
          ``mass-chain:12``.
        - A COMPlib name, such as ``AC3``. The library is downloaded on first use.
        - The path of a ``.mat`` file with the variables A, B1, B, C1 and C, and optionally D11,
          D12, D21, D22 and dt. A path object is never taken for a name.

    Raises
    ------
    InputError
        If the name is unknown, or the data cannot be read or is not a plant.

    Examples
    --------
    >>> load_plant("mass-chain:12").nx
    24
    """
    if isinstance(name_or_path, os.PathLike):
        return _from_file(Path(name_or_path))
    if not isinstance(name_or_path, str):
        raise InputError(f"expected a plant's name or path, not {type(name_or_path).__name__}")

    name = name_or_path.strip()
    model, colon, size = name.lower().replace("_", "-").partition(":")
    if model in _BUILT_IN:
        return _sized(model, size) if colon else _BUILT_IN[model]()
    complib_names = [entry.name for entry in complib_data.catalogue()]
    if name.upper() in complib_names:
        return _from_complib(name.upper())
    path = Path(name_or_path)
    if path.suffix or path.name != name_or_path or os.path.isfile(path):  # noqa: PTH113 (never raises)
        return _from_file(path)
    raise InputError(_unknown_name(name, [*_BUILT_IN, *complib_names]))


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


def _from_file(path: Path) -> Plant:
    import scipy.io

    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        raise InputError(f"{path}: no such file")
    if path.suffix.lower() != ".mat":
        raise InputError(f"{path}: a plant file must be a MATLAB .mat file")
    try:
        variables = scipy.io.loadmat(str(path))
    except Exception as error:  # a damaged file raises nearly anything
        raise InputError(f"{path}: not a readable .mat file ({error}); save it with -v7") from error
    if missing := [name for name in _REQUIRED if name not in variables]:
        raise InputError(f"{path}: missing {', '.join(missing)}; a plant has A, B1, B, C1 and C")
    # Ignoring these would silently design for another plant.
    if ignored := [name for name in ("Ts", "D") if name in variables]:
        raise InputError(
            f"{path}: {ignored[0]} is not understood; "
            "call the sample time dt, and the feedthroughs D11, D12, D21 and D22"
        )
    data = {name: variables[name] for name in _REQUIRED + _OPTIONAL if name in variables}
    try:
        if "dt" in variables:
            if variables["dt"].shape != (1, 1):
                raise InputError("dt must be a single number")
            data["dt"] = variables["dt"].item()
        return Plant(**data, name=path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _unknown_name(name: str, known: list[str]) -> str:
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    stem = name.lower().partition(":")[0]
    containing = [model for model in _BUILT_IN if len(stem) > 2 and stem in model]
    nearest = dict.fromkeys(containing + difflib.get_close_matches(stem, by_lower_case))
    hint = f" Did you mean {', '.join(by_lower_case[key] for key in nearest)}?" if nearest else ""
    return (
        f"unknown plant {name!r}.{hint} The built-in plants are {', '.join(_BUILT_IN)}; "
        "`sofdesign complib list` names those of COMPlib."
    )
