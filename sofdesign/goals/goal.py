"""What every goal offers, and the verdict on a requirement."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from sofdesign.goals.proofs import Proof
    from sofdesign.system.controller import Controller


class Goal(Protocol):
    """Something to minimise or to require, judged by the analysis alone.

    The search works on its criteria instead: see `sofdesign.formulations.criteria`.
    """

    def describe(self) -> str:
        """Return the goal in words."""

    def value(self, plant: Any, controller: Controller) -> float:
        """Return the figure on one plant. Lower is better."""

    def checks(self, plants: Any, controller: Controller) -> Iterator[Check]:
        """Yield each demand of a requirement, on the plant for which it does worst."""

    def prove(self, plant: Any, controller: Controller) -> Proof | None:
        """Return a certificate, or why there is none; None if this kind of goal never has one."""

    def to_dict(self) -> dict[str, Any]:
        """Return the class under "type", and the arguments that make the goal again."""


class Check(NamedTuple):
    """A requirement, and what the design achieves on the plant for which it does worst.

    Attributes
    ----------
    name : str
    value : float
    relation : {"<=", ">=", "<"}
    limit : float
    """

    name: str
    value: float
    relation: str
    limit: float

    @property
    def met(self) -> bool:
        """Whether the requirement holds, with no tolerance."""
        if self.value == self.limit:
            return self.relation != "<"
        return self.value > self.limit if self.relation == ">=" else self.value < self.limit

    @property
    def is_tight(self) -> bool:
        """Whether the value is on the limit to rounding, so that machines may differ."""
        return abs(self.value - self.limit) <= 1e-9 * abs(self.limit)

    def __str__(self) -> str:
        digits = 6 if self.met or f"{self.value:.6g}" != f"{self.limit:.6g}" else 17
        verb = "required" if self.met else "but must be"
        return f"{self.name} is {self.value:.{digits}g}, {verb} {self.relation} {self.limit:g}"
