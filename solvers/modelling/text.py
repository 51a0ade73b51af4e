"""Expressions in print."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.modelling.operations import Matrix

SUM, PRODUCT, POWER, ATOM = range(4)  # how tightly the outermost operator binds
LONGEST = 120


class Text(NamedTuple):
    """Python source for an expression, with the precedence of its outermost operator."""

    source: str
    precedence: int = ATOM

    def within(self, precedence: int) -> str:
        """Return the source, in parentheses if it binds less tightly than `precedence`."""
        return self.source if self.precedence >= precedence else f"({self.source})"

    def shortened(self) -> Text:
        """Return the text, without its middle if it is long."""
        if len(self.source) <= LONGEST:
            return self
        half = LONGEST // 2 - 3
        return Text(f"{self.source[:half]} ... {self.source[-half:]}", self.precedence)


def infix(left: Text, operator: str, right: Text) -> Text:
    """Return the text of a binary operation."""
    precedence = SUM if operator in "+-" else PRODUCT
    tight = precedence + (operator != "+")
    return Text(f"{left.within(precedence)} {operator} {right.within(tight)}", precedence)


def of_constant(matrix: Matrix) -> Text:
    """Return a number, a short vector, I, or just the shape."""
    rows, columns = matrix.shape
    if matrix.size == 1:
        return Text(f"{matrix.item():g}", SUM if matrix.item().imag else ATOM)
    if columns == 1 and rows <= 4:
        return Text(f"[{', '.join(f'{entry:g}' for entry in matrix.flat)}]")
    if rows == columns == np.count_nonzero(matrix) and (matrix.diagonal() == matrix[0, 0]).all():
        c = matrix[:1, :1]
        if c != 0:
            return Text("I") if c == 1 else infix(of_constant(c), "*", Text("I"))
    return Text(f"<{rows}x{columns}>")


def of_index(index: object) -> str:
    """Return what stands between the brackets."""
    if isinstance(index, tuple):
        return ", ".join(map(of_index, index))
    if isinstance(index, slice):
        parts = [index.start, index.stop, index.step][: 2 if index.step is None else 3]
        return ":".join("" if part is None else str(part) for part in parts)
    return str(index) if index is None or isinstance(index, int | np.integer) else "..."
