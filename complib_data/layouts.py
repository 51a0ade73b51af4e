"""Read a plant's variables from a folder: the original distribution, or one NAME.mat each."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from complib_data.checksums import SCRIPT, read_verified
from complib_data.errors import ComplibError
from complib_data.folders import chosen_folder, find_distribution

_HEADER = re.compile(r"\Afunction.*")
# Only a plant's own `end` stands in the first column.
_BLOCK = re.compile(r"\nif\(strmatch\('(\w+)',ex,'exact'\)\)(.*?)\nend\b", re.DOTALL)


def read_variables(folder: Path, name: str) -> dict[str, Any]:
    """Read the variables that define the plant `name`, whichever layout the folder has."""
    try:
        if (folder / SCRIPT).is_file():
            return _run_block(folder, name)
        if (file := folder / f"{name}.mat").is_file():
            return _read_mat(file.read_bytes(), file)
        if distribution := find_distribution(folder):
            return _run_block(distribution, name)
    except OSError as error:
        raise ComplibError(f"COMPlib could not be read from {folder}: {error}.") from error
    fault = f"holds neither {SCRIPT} nor {name}.mat" if folder.is_dir() else "is not a folder"
    raise ComplibError(f"SOFDESIGN_COMPLIB names {folder}, which {fault}. {_remedy()}")


def _run_block(folder: Path, name: str) -> dict[str, Any]:
    """Run COMPleib.m as it would run for one plant, without parsing the others."""
    from complib_data.matlab import run_script

    def read(file: str) -> bytes:
        if not (folder / file).is_file():
            raise ComplibError(f"{name} needs {file}, which {folder} lacks. {_remedy()}")
        with (folder / file).open("rb") as stream:
            return read_verified(file, stream, folder)

    def load(stem: str) -> dict[str, Any]:
        return _read_mat(read(f"{stem}.mat"), folder / f"{stem}.mat")

    def keep_if_wanted(block: re.Match[str]) -> str:
        # Blank lines keep the line numbers of messages true.
        return f"\n{block[2]}\n" if block[1] == name else "\n" * block[0].count("\n")

    text = _BLOCK.sub(keep_if_wanted, _HEADER.sub("", read(SCRIPT).decode("ascii")))
    return run_script(text, str(folder / SCRIPT), load=load)


def _read_mat(data: bytes, path: Path) -> dict[str, Any]:
    """Read a MAT-file's real matrices as native floats; they may be stored as small integers."""
    import scipy.io

    try:
        stored = scipy.io.loadmat(io.BytesIO(data))
    except Exception as error:  # scipy raises many kinds on a damaged file
        raise ComplibError(f"{path} is not a readable MAT-file ({error}). Replace it.") from error
    return {
        key: scipy.sparse.csc_array(value, dtype=float)
        if scipy.sparse.issparse(value)
        else np.asarray(value, dtype=float)
        for key, value in stored.items()
        if not key.startswith("__") and value.dtype.kind in "biuf"
    }


def _remedy() -> str:
    if chosen_folder():
        return "Point SOFDESIGN_COMPLIB at a complete copy, or unset it to use a downloaded one."
    return "Run `sofdesign complib install` to download the rest, or give it a complete ZIP."
