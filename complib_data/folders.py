"""Where COMPlib is on this computer."""

import os
from pathlib import Path

from complib_data.checksums import SCRIPT

# COMPlib's release, then the version of our layout.
_CACHE_NAME = "complib-1.1-v1"


def location() -> Path | None:
    """Give the folder that `load` reads, or None if COMPlib has yet to be installed.

    That is the folder named by ``SOFDESIGN_COMPLIB`` if the variable is set, else the cache.
    """
    if chosen := chosen_folder():
        return chosen
    cache = cache_folder()
    return cache if (cache / SCRIPT).is_file() else None


def chosen_folder() -> Path | None:
    """Give the folder that the user chose over the cache, if any."""
    return _path_in("SOFDESIGN_COMPLIB")


def cache_folder() -> Path:
    """Give the folder that `install` fills. It may not exist yet."""
    import platformdirs

    root = _path_in("SOFDESIGN_CACHE") or platformdirs.user_cache_path("sofdesign", appauthor=False)
    return root / _CACHE_NAME


def find_distribution(folder: Path) -> Path | None:
    """Find COMPleib.m's folder: this one or, as after unpacking a ZIP, one just below it."""
    if (folder / SCRIPT).is_file():
        return folder
    return min((script.parent for script in folder.glob(f"*/{SCRIPT}")), default=None)


def _path_in(variable: str) -> Path | None:
    value = os.environ.get(variable)
    return Path(value).expanduser() if value else None
