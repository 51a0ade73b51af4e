"""The rows of a benchmark, and their comparison with the best known norms."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

NORMS = ("h2", "hinf")
MARGIN = 0.01  # a value this close to the best one matches it
NEGLIGIBLE = 1e-3  # some optima are zero, so any norm below this matches

NO_CONTROLLER, REFUSED, CRASHED, TIMEOUT = "no_controller", "refused", "crashed", "timeout"
ACCIDENTS = (CRASHED, TIMEOUT)


class Settings(NamedTuple):
    """The options that all rows of one folder share."""

    seed: int = 0
    starts: int | None = None
    time_limit: float | None = None
    drop_feedthrough: bool = False


@dataclass(frozen=True, kw_only=True)
class Row:
    """The request and the result of one design. The manual explains each field."""

    plant: str
    objective: str
    method: str
    nx: int
    nw: int
    nu: int
    nz: int
    ny: int
    unknowns: int
    feedthrough_dropped: bool = False
    fingerprint: str
    best_known: float | None = None
    best_known_origin: str = ""
    published: float | None = None
    published_source: str = ""

    value: float | None = None
    lower_bound: float | None = None
    proved: bool = False
    abscissa: float | None = None
    status: str = ""
    iterations: int | None = None
    seconds: float = 0.0
    cpu_seconds: float | None = None
    message: str = ""
    gain: list[list[float]] | None = None
    machine: dict[str, str] = field(default_factory=dict)

    @property
    def key(self) -> tuple[str, str, str]:
        """The plant, objective and method, which identify the row in its folder."""
        return self.plant, self.objective, self.method

    @property
    def release(self) -> str:
        """The version of sofdesign that made the row."""
        return self.machine.get("sofdesign", "")

    @property
    def gap(self) -> float | None:
        """The fraction of the value by which the lower bound lies below it."""
        if self.lower_bound is None or not self.value:
            return None
        return max(1 - self.lower_bound / self.value, 0)

    def excess(self, best: float) -> float:
        """How far the value lies above `best`, relative to it; infinite without a controller."""
        if self.value is None:
            return math.inf
        negligible = self.objective in NORMS and self.value <= NEGLIGIBLE
        if self.value <= best or negligible or self.objective == "stabilize":
            return 0.0
        return (self.value - best) / abs(best) if best else math.inf

    @property
    def verdict(self) -> str:
        """``beaten``, ``matched`` or ``missed``; empty if no best value is known."""
        best = self.best_known
        if best is None:
            return ""
        if self.value is not None and best > NEGLIGIBLE and self.value < (1 - MARGIN) * best:
            return "beaten"
        return "matched" if self.excess(best) <= MARGIN else "missed"


def in_order(rows: Iterable[Row]) -> list[Row]:
    """Sort by objective, plant and method, with AC2 before AC10."""

    def place(row: Row) -> tuple[str, str, str]:
        padded = re.sub(r"\d+", lambda number: number[0].zfill(9), row.plant)
        return row.objective, padded, row.method

    return sorted(rows, key=place)


def grouped(rows: Iterable[Row], attribute: str) -> dict[str, list[Row]]:
    """Split rows by plant, objective or method, keeping their order."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(getattr(row, attribute), []).append(row)
    return groups
