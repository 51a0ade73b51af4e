"""From a script, as a file or as text, to its variables."""

import os
from pathlib import Path
from typing import Any

from complib_data.matlab import limits
from complib_data.matlab.errors import MatlabError
from complib_data.matlab.evaluator import Loader, evaluate
from complib_data.matlab.parser import parse
from complib_data.matlab.text import decode_text


def read_script(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read the variables that a MATLAB script of matrices defines.

    Parameters
    ----------
    path : str or path
        A ``.m`` file: a script, or a function without arguments.

    Returns
    -------
    dict
        The variables left at the end, or the function's outputs. Numbers are 2-D float arrays
        (a scalar is 1 × 1), complex if they have an imaginary part, and `scipy.sparse.csc_array`
        if sparse. Text is a `str`, a struct a `dict` and a cell array a flat `list`.

    Raises
    ------
    MatlabError
        If the file is unreadable or malformed, uses what the reader does not support, or exceeds
        its limits. The message gives the file, the line and what to do instead.
    """
    return run_script(script_text(path), os.fspath(path))


def script_text(path: str | os.PathLike[str]) -> str:
    """Read and decode a script, within the limit on its size."""
    file = os.fspath(path)
    try:
        with Path(file).open("rb") as stream:
            data = stream.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise MatlabError(f"cannot be read: {error.strerror}.", file=file) from error
    if len(data) > limits.MAX_FILE_BYTES:
        too_large = limits.exceeded("the file", limits.MAX_FILE_BYTES // 2**20, " MiB")
        raise MatlabError(too_large.reason, file=file)
    try:
        return decode_text(data)
    except UnicodeError as error:
        raise MatlabError(
            f"not a text file ({error}). Save the script as UTF-8; if this is a saved workspace, "
            "give it the extension .mat.",
            file=file,
        ) from error


def run_script(text: str, file: str | None = None, *, load: Loader | None = None) -> dict[str, Any]:
    """Do what `read_script` does, on text.

    Parameters
    ----------
    text : str
        The script, with LF line ends.
    file : str, optional
        Its name, for messages.
    load : callable, optional
        Gives the variables for ``load NAME``. Without it, ``load`` is refused.

    Examples
    --------
    >>> run_script("k = 4; A = [0 1; -k -1];")["A"]
    array([[ 0.,  1.],
           [-4., -1.]])
    """
    try:
        return evaluate(parse(text), load)
    except MatlabError as error:
        error.file = file
        raise
