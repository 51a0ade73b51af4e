"""What the driver asks of a method."""

from __future__ import annotations

from collections.abc import Generator
from typing import Protocol

from solvers.problem import Point
from solvers.result import Iterate, Status

#: A method yields its iterates, and returns a status if it cannot go on.
Iterates = Generator[Iterate, None, Status]


class Method(Protocol):
    """An algorithm with its options. The driver owns the stopping tests and the limits."""

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Yield the start with its multipliers, then one iterate per Newton step or subproblem."""
