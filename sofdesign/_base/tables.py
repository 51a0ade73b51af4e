"""Tables of plain text, and their alignment for a terminal."""

from collections.abc import Container, Sequence
from itertools import zip_longest
from typing import NamedTuple


class Table(NamedTuple):
    """Cells of plain text. The title and the header may be empty, and rows may differ in length.

    The first `labels` columns hold words; a writer may set the others, the figures, flush right.
    """

    title: str
    header: Sequence[str]
    body: Sequence[Sequence[str]]
    labels: int = 1
    notes: Sequence[str] = ()

    @property
    def rows(self) -> list[Sequence[str]]:
        """The header, if there is one, and then the body."""
        return [self.header, *self.body] if self.header else [*self.body]

    @property
    def width(self) -> int:
        """The number of columns."""
        return max(map(len, self.rows), default=0)


def aligned(rows: Sequence[Sequence[object]], right: Container[int] = ()) -> list[str]:
    """Return one line per row, with the columns numbered in `right` flush right."""
    columns = []
    for number, column in enumerate(zip_longest(*rows, fillvalue="")):
        cells, justify = list(map(str, column)), str.rjust if number in right else str.ljust
        width = max(map(len, cells))
        columns.append([justify(cell, width) for cell in cells])
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
