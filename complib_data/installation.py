"""Fill the cache with a verified copy of COMPlib."""

import os
import sys
import tempfile
import warnings
from pathlib import Path

from complib_data.checksums import SCRIPT, known_files
from complib_data.errors import ComplibError
from complib_data.folders import cache_folder
from complib_data.sources import verified_files

# The authors' archive, then a mirror pinned to one commit.
DEFAULT_SOURCES: tuple[str, ...] = (
    "http://www.friedemann-leibfritz.de/COMPlib_Data/Matlab_COMPlib_r1_1.zip",
    "https://raw.githubusercontent.com/SphinxDG/KYP-SDP/"
    "85fd4094146003e50efa0410bfe8a74ea133098b/COMPlib_r1_1/",
)


def install(source: str | os.PathLike[str] | None = None) -> Path:
    """Copy COMPlib into the user's cache, checking every file against its checksum.

    A failed installation leaves the cache as it was. A source that lacks some data files is
    installed with a warning, and only the plants that need those files are then unavailable.

    Parameters
    ----------
    source : str or path, optional
        The original distribution: a ZIP archive, a folder, the address of a ZIP archive, or the
        address of a folder (ending in ``/``). By default the authors' archive is tried, then a
        pinned mirror, unless the environment variable ``SOFDESIGN_OFFLINE`` is 1.

    Returns
    -------
    Path
        The folder that now holds the files.

    Raises
    ------
    ComplibError
        If the source is out of reach, damaged or edited, or the cache cannot be written.
    """
    cache = cache_folder()
    try:
        cache.parent.mkdir(parents=True, exist_ok=True)
        if source is None:
            _download_into(cache)
        else:
            _copy_into(cache, os.fspath(source))
    except OSError as error:
        raise ComplibError(
            f"COMPlib could not be copied into {cache}: {error}. "
            "SOFDESIGN_CACHE chooses another folder."
        ) from error
    if missing := _missing_from(cache):
        listed = ", ".join(missing[:5]) + (f" and {len(missing) - 5} more" if missing[5:] else "")
        message = f"This copy of COMPlib lacks {listed}; the plants stored there will not load."
        warnings.warn(message, stacklevel=2)
    return cache


def _missing_from(cache: Path) -> list[str]:
    return [name for name in known_files() if not (cache / name).is_file()]


def _download_into(cache: Path) -> None:
    """Try the default sources in turn, until the cache is complete."""
    if os.environ.get("SOFDESIGN_OFFLINE", "") not in ("", "0"):
        raise _not_downloaded(["SOFDESIGN_OFFLINE is set."])
    failures = []
    for url in DEFAULT_SOURCES:
        print(f"Downloading COMPlib from {url}", file=sys.stderr)
        try:
            _copy_into(cache, url)
        except ComplibError as error:
            failures.append(str(error))
        else:
            if not _missing_from(cache):
                return
    if len(failures) == len(DEFAULT_SOURCES):
        raise _not_downloaded(failures)


def _not_downloaded(causes: list[str]) -> ComplibError:
    return ComplibError(
        "\n  ".join(["COMPlib could not be downloaded:", *causes])
        + f"\nOn a computer with a connection, fetch {DEFAULT_SOURCES[0]}\n"
        "Then run `sofdesign complib install ZIP` here, or set SOFDESIGN_COMPLIB to the unpacked "
        "folder. The built-in plants, such as cart-pendulum, need no download."
    )


def _copy_into(cache: Path, source: str) -> None:
    with tempfile.TemporaryDirectory(prefix=".incoming-", dir=cache.parent) as temporary:
        staging = Path(temporary)
        for name, data in verified_files(source):
            (staging / name).write_bytes(data)
        if not (staging / SCRIPT).is_file():
            raise ComplibError(f"{source} holds no {SCRIPT}, so it is not COMPlib's distribution.")
        # Each name has one valid content, so simultaneous installations cannot clash. The script
        # marks the cache as filled, and so moves last.
        cache.mkdir(exist_ok=True)
        for file in sorted(staging.iterdir(), key=lambda file: file.name == SCRIPT):
            file.replace(cache / file.name)
