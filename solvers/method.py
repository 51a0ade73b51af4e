"""What the driver asks of a method."""

from __future__ import annotations

import math
from collections.abc import Collection, Generator
from typing import Protocol, runtime_checkable

from solvers.problem import Point, Problem
from solvers.result import Iterate, Status

#: A method yields its iterates, and returns a status if it cannot go on.
Iterates = Generator[Iterate, None, Status]


class Method(Protocol):
    """An algorithm with its options. The driver owns the stopping tests and the limits."""

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Yield the start with its multipliers, then one iterate per Newton step or subproblem."""


@runtime_checkable
class InteriorMethod(Method, Protocol):
    """A method that may ask for the feasibility restoration to supply its start."""

    def needs_interior(self, problem: Problem) -> bool:
        """Whether it should start from X(x) ≻ 0 if there is such a point."""


def require_choice(option: str, value: str, choices: Collection[str]) -> None:
    """Refuse a value that is not among the choices."""
    if value not in choices:
        raise ValueError(f"unknown {option} {value!r}: choose from {', '.join(choices)}")


def require_barrier(mu: float | None, damping: float | None) -> None:
    """Refuse a μ or a damping that is out of range; None stands for the default."""
    if mu is not None and not 0 < mu < math.inf:
        raise ValueError(f"mu must be positive, not {mu}")
    if damping is not None and not 0 <= damping < math.inf:
        raise ValueError(f"the damping must be positive or zero, not {damping}")
