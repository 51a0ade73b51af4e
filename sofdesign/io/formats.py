"""From a file of any format to its variables."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from complib_data.matlab import MatlabError, read_script
from sofdesign.errors import InputError
from sofdesign.io.json_text import read_json
from sofdesign.io.limits import MAX_BINARY_BYTES, MAX_TEXT_BYTES, exceeded
from sofdesign.io.matlab.mat import read_mat
from sofdesign.io.npz import read_npz
from sofdesign.io.values import Variables

Content = TypeVar("Content")

_FORMATS: dict[str, tuple[Callable[[Path], Variables], int]] = {
    ".mat": (read_mat, MAX_BINARY_BYTES),
    ".m": (read_script, MAX_TEXT_BYTES),
    ".npz": (read_npz, MAX_BINARY_BYTES),
    ".json": (read_json, MAX_TEXT_BYTES),
}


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


def _unknown(_: Path) -> Variables:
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
