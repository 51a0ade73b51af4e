"""Detect a user's module that hides one of the packages installed with sofdesign."""

import sys
from importlib.machinery import PathFinder
from pathlib import Path


def refuse_shadowed_packages() -> None:
    """Raise an ImportError that names the file or folder to rename, if there is one."""
    for name in ("solvers", "complib_data"):
        spec = PathFinder.find_spec(name, sys.path)
        if spec is None or spec.origin is None:
            continue
        found = Path(spec.origin).resolve()
        found = found.parent if spec.submodule_search_locations else found
        if found != Path(__file__).resolve().parents[2] / name:
            raise ImportError(
                f"{found} hides the package `{name}`, which is part of sofdesign. Rename it, for "
                f"example to my_{found.name}, and restart Python",
                name=name,
            ) from None
