"""Bare gains: rows of numbers, or the variables of a file."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from complib_data.matlab import decode_text
from sofdesign._base.arrays import Array, as_matrix, dense
from sofdesign._base.names import OBJECTIVES
from sofdesign.errors import InputError
from sofdesign.io.spellings import equal, is_numeric
from sofdesign.io.values import Unsupported, Variables
from sofdesign.records.saved import SavedController

BLOCKS = ("Ak", "Bk", "Ck", "Dk")
NAMES = ("gain", "f", "k", "matrix")
COMMENT = re.compile(r"(%|#(?![A-Z/0]+[!?]|N/A)).*")  # but not a spreadsheet's #DIV/0!
GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(\.\d{3})+,\d+(?![\d.,eE])")  # 2.400,5


def parse_rows(text: str) -> list[list[float]]:
    """Parse a matrix such as ``[1 *; 3 4]``, or lines of numbers. A star stands for NaN."""
    rows = []
    text = text.replace("\N{MINUS SIGN}", "-").replace('"', " ")
    for number, line in enumerate(text.splitlines(), 1):
        if line.lstrip().startswith("{"):
            raise InputError("this looks like JSON, so it belongs in a file that ends in .json")
        line = COMMENT.sub("", line).replace("[", " ")
        for part in re.split(r";|\]\s*,?", line):
            if re.search(r"(^|,)\s*,.*\d", part):
                raise InputError(f"line {number} has an empty entry")
            if row := [_entry(item, number) for item in part.replace(",", " ").split()]:
                rows.append(row)
    if not rows:
        raise InputError("there is no number")
    if len(set(map(len, rows))) > 1:
        raise InputError("the rows differ in length")
    return rows


def _entry(item: str, line: int) -> float:
    try:
        return math.nan if item == "*" else float(item)
    except ValueError:
        raise InputError(f"line {line}: expected a number, not {item!r:.40}") from None


def read_rows(path: Path) -> list[list[float]]:
    """Read a text file of rows, in any encoding."""
    text = COMMENT.sub("", decode_text(path.read_bytes()))
    if "[" not in text:  # a spreadsheet's table, perhaps
        if "." not in text and re.search(r"\d,\d", text) and re.search(r"\d[; \t]+-?\d", text):
            raise InputError(
                "this may have decimal commas: write 1.5 with a point, or put the matrix in "
                "brackets if its commas separate entries"
            )
        if grouped := GROUPED.search(text):
            meant = grouped[0].replace(".", "").replace(",", ".")
            warnings.warn(
                f"{path}: {grouped[0]} is read as two numbers; if it means {meant}, write it so",
                stacklevel=2,
            )
        if not re.search(r"\d[, \t]+[-+.\d]", text):
            text = text.replace(";", ",")
    return parse_rows(text)


def gain_among(variables: Variables) -> SavedController:
    """Find the controller among a file's variables."""
    objective = variables.get("objective")
    known = isinstance(objective, str) and objective in OBJECTIVES  # as in the output of --json
    facts: dict[str, Any] = {"objective": objective} if known else {}
    facts["dt"] = sample_time(variables)
    gains = {name: _matrix(name, v) for name, v in variables.items() if name.lower() in NAMES}
    if any(name in variables for name in BLOCKS):
        gains["Ak, Bk, Ck, Dk"], facts["order"] = _stacked(variables)
    if not gains and len(variables) == 1:
        gains = {name: _matrix(name, value) for name, value in variables.items()}
    if not gains:
        names = ", ".join(map(repr, list(variables)[:12])) or "no variable"
        raise InputError(
            f"no controller was found: the file holds {names}. Call the gain F, or give the "
            "matrices Ak, Bk, Ck and Dk"
        )
    (first, gain), *others = gains.items()
    for name, other in others:
        if not equal(gain, other):
            raise InputError(f"{first} and {name} differ, and both could be the gain: keep one")
    return SavedController(gain=gain, **facts)


def sample_time(variables: Variables) -> float | None:
    """Return `Ts` or `dt`, with True for MATLAB's −1; None if there is neither."""
    for name in "Ts", "dt":
        if (value := variables.get(name)) is True:
            return True
        if value is not None:
            period = float(dense(as_matrix(name, value, 1, 1))[0, 0])
            if period < 0 and period != -1:
                raise InputError(f"{name} must be 0, a sampling period or -1, but is {period:g}")
            return True if period == -1 else period
    return None


def _matrix(name: str, value: Any) -> Array:
    if isinstance(value, Unsupported):
        raise InputError(f"{name} is {value.what}: save its matrices as Ak, Bk, Ck and Dk")
    if is_numeric(value) and value.ndim < 2:
        value = np.atleast_2d(value)
    return dense(as_matrix(name, value))


def _stacked(variables: Variables) -> tuple[Array, int]:
    if missing := [name for name in BLOCKS if name not in variables]:
        raise InputError(f"missing {', '.join(missing)}: a controller has Ak, Bk, Ck and Dk")
    Ak, Dk = _matrix("Ak", variables["Ak"]), _matrix("Dk", variables["Dk"])
    if not Ak.size:
        return Dk, 0
    k, why = len(Ak), "to fit Ak and Dk"
    shapes = (k, k), (k, Dk.shape[1]), (len(Dk), k)
    Ak, Bk, Ck = (
        dense(as_matrix(name, variables[name], *shape, why=why))
        for name, shape in zip(BLOCKS, shapes, strict=False)
    )
    return np.block([[Ak, Bk], [Ck, Dk]]), k
