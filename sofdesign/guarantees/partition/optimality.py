"""How far a design is from the best of its structure, and why that is known."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from sofdesign.errors import InputError
from sofdesign.guarantees.partition.checker import holds
from sofdesign.guarantees.partition.proof import Partition
from sofdesign.guarantees.partition.statement import Statement


@dataclass(frozen=True, eq=False, repr=False)
class Optimality:
    """A value that no admissible controller of one order and structure gets below.

    Attributes
    ----------
    bound : float
        Infinite if no controller is admissible.
    value : float
        That of the best controller found.
    partition : Partition or None
        The proof. Without one, `bound` is the floating-point bound for controllers of any order.
    statement : Statement or None
        The plants, structure and requirements that the proof is about. A file does not hold them.
    notes : tuple of str
        What the bound leaves out, and why the gap is not closed.
    """

    bound: float
    value: float = math.inf
    partition: Partition | None = None
    statement: Statement | None = None
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """1 − bound / value: the fraction by which some controller may be better."""
        return max(1 - self.bound / self.value, 0.0) if 0 < self.value < math.inf else 0.0

    @property
    def proved(self) -> bool:
        """Whether the bound has a proof, which was checked in ball arithmetic when it was found."""
        return self.partition is not None

    def check(self) -> bool:
        """Whether there is a proof, and it holds for the bound. This uses no search."""
        if self.partition is None or self.statement is None:
            return False
        return self.bound <= self.partition.bound and holds(self.partition, self.statement)

    def figures(self) -> dict[str, Any]:
        """Return the bound and how it is known, as plain data."""
        boxes = self.partition and self.partition.boxes
        numbers = {"bound": self.bound, "value": self.value, "gap": self.gap}
        return {**numbers, "proved": self.proved, "boxes": boxes, "notes": [*self.notes]}

    def to_dict(self) -> dict[str, Any]:
        """Return those figures with the proof, and of the statement only its free entries."""
        free = self.statement and [*self.statement.parameters.names]
        return self.figures() | {"free": free, "proof": self.partition and self.partition.to_dict()}

    @classmethod
    def from_dict(cls, data: Any) -> Optimality:
        """Read what `to_dict` wrote; raises `InputError` if it is malformed."""
        try:
            bound, value = (
                math.inf if data[k] is None else float(data[k]) for k in ("bound", "value")
            )
            proof, notes = data["proof"], tuple(map(str, data["notes"]))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the record of optimality is damaged: {error!r}") from None
        return cls(bound, value, None if proof is None else Partition.from_dict(proof), None, notes)

    def source(self) -> str:
        """Return in words how the bound is known."""
        if self.partition is not None:
            return f"proved for this structure with {self.partition.boxes} boxes"
        return "for controllers of any order, in floating point" if self.bound else "none is known"

    def __repr__(self) -> str:
        if self.bound == math.inf:
            return f"no admissible controller exists ({self.source()})"
        return f"lower bound {self.bound:.6g} ({self.source()}), gap {100 * self.gap:.3g} %"
