"""Measured frequency responses in text tables, as analysers and spreadsheets export them."""

import csv
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from complib_data.matlab.text import decode_text
from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.errors import InputError
from sofdesign.io.formats import read_file
from sofdesign.io.limits import MAX_TEXT_BYTES
from sofdesign.system.loops import FrequencyData

SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
TURN = 2 * math.pi
FREQUENCIES = {"rad/s": 1, "Hz": TURN, "kHz": 1e3 * TURN, "MHz": 1e6 * TURN, "mHz": 1e-3 * TURN}

# What a heading must hold for its column to be in each unit, and else to have each role.
UNITS = {
    "frequency": {
        "rad/s": r"rad(ians?)?[ _]?(/|per|_)[ _]?s",
        "kHz": "khz",
        "MHz": "(?-i:MH[zZ])",
        "mHz": "(?-i:mHz)",
        "Hz": "(?<![a-z])(hz|hertz)",
    },
    "gain": {
        "dB": "(?<![a-z])db(?![a-z])",
        "abs": r"(?<![a-z])(abs|lin|linear|ratio|v/v)(?![a-z])",
        "real": "(?<![a-z])(re|real)(?![a-z])",
    },
    "phase": {
        "deg": "(?<![a-z])(deg|grad)|[°º]",
        "rad": "(?<![a-z])rad(ians?)?(?![a-z])",
        "imag": "(?<![a-z])(im|imag|imaginary)(?![a-z])",
    },
}
ROLES = {"frequency": "freq|omega", "gain": "gain|mag", "phase": "phase|angle"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


class Row(NamedTuple):
    """The cells of a line that is not blank, with its number from 1."""

    line: int
    cells: list[str]

    @property
    def numeric(self) -> bool:
        """Whether the line is one of the data, though perhaps a damaged one."""
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in self.cells)
        return numbers >= 2 and 2 * numbers > sum(map(bool, self.cells))


def load_frequency_data(
    path: str | os.PathLike[str],
    units: str | Sequence[str] | None = None,
    *,
    unstable_poles: int = 0,
    integrators: int | None = None,
    dt: float = 0,
) -> FrequencyData:
    """Read the response of one loop from a table of frequency, gain and phase.

    The headings say which column is which, and in what unit. Lines of text above and below the
    table and further columns are skipped. The sweep may run up or down. Cells are separated by
    commas, semicolons, tabs or spaces; with the last three, a comma is a decimal mark.

    Parameters
    ----------
    path : str or path
    units : str or sequence of str, optional
        For a table whose headings lack them, such as ``"Hz,dB,deg"``. The frequency is in Hz, kHz,
        MHz, mHz or rad/s, the gain in dB or abs, and the phase in deg or rad. Real and imaginary
        parts are ``"Hz,real,imag"``.
    unstable_poles, integrators, dt : optional
        As for `FrequencyData`.

    Raises
    ------
    InputError
        If a unit is not known, or a line is damaged or out of order. No unit is guessed.
    """
    given = _units(units)

    def read(path: Path) -> FrequencyData:
        w, response = _response(decode_text(path.read_bytes()), given)
        return FrequencyData(
            response, w, unstable_poles=unstable_poles, integrators=integrators, dt=dt
        )

    return read_file(Path(path).expanduser(), read, MAX_TEXT_BYTES)


def _units(units: str | Sequence[str] | None) -> list[str] | None:
    if units is None:
        return None
    words = units.replace(",", " ").split() if isinstance(units, str) else list(units)
    found = [_unit(role, str(word)) for role, word in zip(UNITS, words, strict=False)]
    if len(words) != 3 or not all(found):
        choices = "; ".join(f"{role}: {', '.join(known)}" for role, known in UNITS.items())
        raise InputError(f'units must be three, such as "Hz,dB,deg" ({choices}), not {units!r}')
    return found


def _unit(role: str, heading: str) -> str:
    return next((unit for unit, mark in UNITS[role].items() if re.search(mark, heading, re.I)), "")


def _response(text: str, given: list[str] | None) -> tuple[Array, ComplexArray]:
    rows = _rows(text)
    data = [i for i, row in enumerate(rows) if row.numeric and len(row.cells) >= 3]
    if len(data) < 2:
        raise InputError("no table was found: it needs lines of frequency, gain and phase")
    above, table = rows[: data[0]], rows[data[0] : data[-1] + 1]
    table += [row for row in rows[data[-1] + 1 :][:1] if _NUMBER.fullmatch(row.cells[0])]
    while above and _NUMBER.fullmatch(above[-1].cells[0]) and len(above[-1].cells) > 1:
        table.insert(0, above.pop())  # a damaged first line is reported, not skipped
    columns, units = _columns(above, len(rows[data[0]].cells), given)
    _check_marks(table, columns)
    f, first, second = np.array([[_number(row, column) for column in columns] for row in table]).T

    steps = np.diff(f) * (1 if f[-1] >= f[0] else -1)
    if (steps <= 0).any():
        i = int(np.argmax(steps <= 0))
        raise InputError(
            f"the frequencies are out of order: line {table[i].line} has {f[i]:g}, and line "
            f"{table[i + 1].line} has {f[i + 1]:g}"
        )
    if (units[1] == "real") != (units[2] == "imag"):
        raise InputError("the table needs both a real and an imaginary part, or gain and phase")
    if units[1] == "abs" and (first < 0).any():
        raise InputError(
            f"line {table[np.argmax(first < 0)].line} has a negative gain: is it in dB?"
        )
    gain = 10 ** (first / 20) if units[1] == "dB" else first
    phase = np.radians(second) if units[2] == "deg" else second
    response = first + 1j * second if units[1] == "real" else gain * np.exp(1j * phase)
    order = np.argsort(f)
    return FREQUENCIES[units[0]] * f[order], response[order]


def _rows(text: str) -> list[Row]:
    """Split the lines at the separator that gives the most lines of three numbers or more."""
    lines = text.replace("\N{MINUS SIGN}", "-").splitlines()

    def split(separator: str) -> list[Row]:
        rows = []
        for number, line in enumerate(lines, 1):
            if separator == " ":  # a unit in brackets stays with its heading
                cells = re.split(r"\s+(?![\s(\[])", line.lstrip("#%! \t").rstrip())
            else:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            if any(cells := [cell.strip() for cell in cells]):
                rows.append(Row(number, cells))
        return rows

    return max(
        map(split, ";\t, "),
        key=lambda rows: sum(row.numeric and len(row.cells) >= 3 for row in rows),
    )


def _columns(above: list[Row], width: int, given: list[str] | None) -> tuple[list[int], list[str]]:
    """Return the columns of frequency, gain and phase, and their units."""
    # The units may stand in a line of their own, under the names.
    heads = [row.cells for row in above[-2:] if sum(map(bool, row.cells)) >= 3]
    headings = [" ".join(cells[i] for cells in heads if i < len(cells)) for i in range(width)]
    columns: list[int] = []
    for role, name in ROLES.items():
        free = [i for i in range(width) if i not in columns]
        marked = {i for i in free if _unit(role, headings[i])}
        named = {i for i in free if re.search(name, headings[i], re.I)}
        found = sorted(marked & named or named or marked)
        if len(found) > 1:
            listed = " and ".join(repr(headings[i]) for i in found)
            raise InputError(f"several columns may be the {role}, {listed}: keep only one of them")
        columns += found or [-1]
    if -1 in columns:
        if any(column not in (-1, place) for place, column in enumerate(columns)):
            raise InputError(f"no column is headed {[*ROLES][columns.index(-1)]}")
        columns = [0, 1, 2]
    units = [_unit(role, headings[i]) for role, i in zip(ROLES, columns, strict=True)]
    for role, i, own, wanted in zip(ROLES, columns, units, given or units, strict=True):
        if not wanted:
            raise InputError(
                f"the unit of the {role} in column {i + 1} is not stated: put the units in the "
                'headings, as in "Frequency (Hz),Gain (dB),Phase (deg)", or give units="Hz,dB,deg" '
                "(--units in the shell)"
            )
        if own not in ("", wanted):
            raise InputError(f"the {role} is headed {headings[i]!r}, but the units say {wanted}")
    return columns, given or units


def _check_marks(table: list[Row], columns: list[int]) -> None:
    """Refuse commas that may separate thousands, or that have split a decimal number."""
    cells = [(row.line, row.cells[i]) for row in table for i in columns if i < len(row.cells)]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if commas and any("." in cell for _, cell in cells):
        raise InputError(
            f"line {commas[0][0]} has {commas[0][1][:30]!r}, but other numbers have points: use "
            "one decimal mark, and none for thousands"
        )
    counts = [max(i for i, cell in enumerate(row.cells) if cell) for row in table]
    if not any("." in cell or "," in cell for _, cell in cells) and max(counts) > max(columns):
        raise InputError(
            "commas seem to be both the separator and the decimal mark: export the table with "
            "semicolons, or with decimal points"
        )


def _number(row: Row, column: int) -> float:
    cell = row.cells[column] if column < len(row.cells) else ""
    if not _NUMBER.fullmatch(cell):
        raise InputError(
            f"line {row.line} needs a number in column {column + 1}, but has {cell[:30]!r}"
        )
    return float(cell.replace(",", "."))
