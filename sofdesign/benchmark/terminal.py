"""The table that grows in the terminal while a benchmark runs."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from sofdesign.benchmark.escaping import printable
from sofdesign.benchmark.rows import Row
from sofdesign.benchmark.tables import figure

_WIDTHS = {
    "nx": 4,
    "nu": 3,
    "ny": 3,
    "unknowns": 8,
    "value": 11,
    "best known": 11,
    "published": 9,
    "abscissa": 9,
    "iterations": 10,
    "seconds": 7,
}


class Lines:
    """Format rows one at a time, in columns that are wide enough for all the planned ones."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._labels = ("plant", "objective", "method")
        columns = zip(self._labels, *(row.key for row in rows), strict=True)
        self._widths = [max(map(len, column)) for column in columns]

    def header(self) -> str:
        return self._line(self._labels, list(_WIDTHS), "status")

    def of(self, row: Row) -> str:
        figures = [
            *map(str, (row.nx, row.nu, row.ny, row.unknowns)),
            *(figure(value, 6) for value in (row.value, row.best_known, row.published)),
            figure(row.abscissa, 3),
            figure(row.iterations, 9),
            f"{row.seconds:.2f}",
        ]
        status = ", ".join(filter(None, [row.status, row.verdict]))
        if row.feedthrough_dropped:
            status += ", without D11 and D21"
        if row.value is None:
            status += f": {textwrap.shorten(row.message, 90, placeholder=' ...')}"
        return self._line(row.key, figures, status)

    def _line(self, labels: Sequence[str], figures: Sequence[str], status: str) -> str:
        cells = [*map(str.ljust, labels, self._widths), *map(str.rjust, figures, _WIDTHS.values())]
        return printable(f"{' '.join(cells)}  {status}")
