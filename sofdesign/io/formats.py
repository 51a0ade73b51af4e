"""From a file of any format to its variables."""

import os
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy.io
import scipy.sparse

from complib_data.matlab import MatlabError, read_script
from complib_data.matlab.scripts import script_text
from complib_data.matlab.tolerant import run_tolerantly
from complib_data.matlab.workspace import Workspace
from sofdesign._base.arrays import as_matrix
from sofdesign.errors import InputError
from sofdesign.io.gains import read_rows
from sofdesign.io.json_text import read_json
from sofdesign.io.limits import (
    MAX_BINARY_BYTES,
    MAX_TEXT_BYTES,
    MAX_VALUES,
    Budget,
    check_shape,
    exceeded,
)
from sofdesign.io.matlab import octave
from sofdesign.io.matlab.mat import read_mat
from sofdesign.io.npz import read_npz
from sofdesign.io.spellings import could_be_part, equal
from sofdesign.io.values import Unsupported, Variables

Content = TypeVar("Content")

_FORMATS: dict[str, tuple[Callable[[Path], Variables], int]] = {
    ".mat": (read_mat, MAX_BINARY_BYTES),
    ".m": (read_script, MAX_TEXT_BYTES),
    ".npz": (read_npz, MAX_BINARY_BYTES),
    ".json": (read_json, MAX_TEXT_BYTES),
}
_TABLES = (".csv", ".txt", ".tsv", ".dat", ".mtx")


def read_variables(path: Path) -> Variables:
    """Read the named values in a ``.mat``, ``.m``, ``.npz`` or ``.json`` file.

    Returns
    -------
    dict
        Numbers are float or complex arrays, dense or sparse, with the dimensions that the file
        gives them. Text is a `str`, a struct or JSON object a `dict`, and what cannot be read an
        `Unsupported`. JSON also has None, `bool`, and a `list` for what is not a matrix; a file
        that is one bare list gives the variable ``matrix``.

    Raises
    ------
    InputError
        If the file is missing, damaged or beyond the limits. The message begins with its path.
    """
    return read_file(path, *_FORMATS.get(path.suffix.lower(), (_unknown, MAX_BINARY_BYTES)))


def read_workspace(path: Path, *, alternative: bool = False) -> Workspace:
    """Read a file that may hold a plant, or a folder of matrices.

    A script is run to its end with the functions for models, so that its variables may also be
    `Model` or `Unknown`. Only a script's variables have origins.
    """
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        return Workspace(_read_folder(path))
    if path.suffix.lower() != ".m":
        return Workspace(read_variables(path))
    return read_file(path, partial(_run_script, alternative=alternative), MAX_TEXT_BYTES)


def _run_script(path: Path, alternative: bool) -> Workspace:
    from sofdesign.io.matlab.lti import LIBRARY

    return run_tolerantly(script_text(path), LIBRARY, str(path), alternative=alternative)


def _read_folder(folder: Path) -> Variables:
    """Each file gives the variable of its name. One that is unreadable matters only if needed."""
    files: dict[str, list[Path]] = {}
    try:
        for path in sorted(islice(folder.iterdir(), MAX_VALUES)):
            if could_be_part(path.stem, with_suffix=path.suffix.lower() in _TABLES):
                files.setdefault(path.stem, []).append(path)
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from error
    budget, variables = Budget(), {}
    for name, paths in files.items():
        tables = [path for path in paths if path.suffix.lower() in _TABLES] or paths[:1]
        try:
            value, *others = (read_file(path, _read_table, MAX_TEXT_BYTES) for path in tables)
            budget.keep(name, value.shape, value.size if scipy.sparse.issparse(value) else None)
            if not all(equal(value, other) for other in others):
                raise InputError(f"{' and '.join(path.name for path in tables)} differ: keep one")
        except InputError as error:
            value = Unsupported("not usable", str(error))
        variables[name] = value
    return variables


def _read_table(path: Path) -> Any:
    if path.suffix.lower() not in _TABLES:
        raise InputError(f"the name of a matrix in a folder must end in {', '.join(_TABLES)}")
    if octave.is_text(path):
        [value] = octave.read_text(path).values()
        return as_matrix(path.stem, value)
    if path.suffix.lower() != ".mtx":
        return np.array(read_rows(path))
    rows, columns, entries, layout, *_ = scipy.io.mminfo(path)
    check_shape(path.stem, (rows, columns), entries if layout == "coordinate" else None)
    return as_matrix(path.stem, scipy.io.mmread(path))


def _unknown(path: Path) -> Variables:
    if octave.is_text(path):  # Octave's `save` adds no suffix
        return octave.read_text(path)
    raise InputError(f"the name must end in one of {', '.join(_FORMATS)}")


def read_file(path: Path, reader: Callable[[Path], Content], limit: int) -> Content:
    """Apply a reader to a file of at most `limit` bytes; any failure is an InputError."""
    suffix = path.suffix.lower()
    # Unlike Path's methods, these do not raise on an overlong name.
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path}: this is a folder; give the name of a file")
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"{path}: no such file")
    try:
        size = path.stat().st_size
        if size > limit:
            raise exceeded("the file", f"{limit // 2**20} MiB")
        if size == 0:
            raise InputError("the file is empty")
        with np.errstate(all="ignore"):  # entries that are not finite are reported when used
            return reader(path)
    except MatlabError as error:
        raise InputError(str(error)) from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except PermissionError as error:
        raise InputError(f"{path}: no permission to read it") from error
    except MemoryError:
        raise
    except Exception as error:  # the libraries raise nearly anything on damaged data
        raise InputError(
            f"{path}: not a readable {suffix} file ({error}). It is damaged, cut short or of "
            "another format: save it again"
        ) from error
