"""What the search asks of a criterion."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

from sofdesign._base.arrays import Array
from sofdesign.errors import InputError
from sofdesign.formulations.derivatives.evaluation import Evaluation
from solvers.minimax.pieces import Pieces
from solvers.unconstrained.trust_region import StackedFunction

if TYPE_CHECKING:
    from sofdesign.formulations.inequalities import Inequality


#: Maps a gain and a ceiling to an `Evaluation`.
Evaluator = Callable[[Array, float], Evaluation]


class Figure(Protocol):
    """A criterion as the largest of many smooth functions, on a scale where 0.01 is about 1 %.

    An instance serves one run, so it may remember where its last pieces were.
    """

    def pieces(self, F: Array) -> Pieces | None:
        """Return the nearly active pieces along the entries of F; None if the loop is unstable."""

    def left_out(self, F: Array, value: float) -> bool:
        """Search thoroughly for a piece above `value`; if there is one, hold it from now on."""


class Sharpness(NamedTuple):
    """How closely a smooth function follows a maximum: within about 1/p, on a grid this dense.

    With no squarings, any cheap figure that is low for good gains will do.
    """

    squarings: int
    per_decade: float

    @property
    def p(self) -> int:
        return int(1 + 2**self.squarings)


@dataclass(frozen=True, kw_only=True)
class Criterion(ABC):
    """A figure of the gain F, lower being better. As a constraint it is held below `bound`.

    It trades the safeguards of `sofdesign.analysis` for speed; the goal has the last word.
    """

    bound: float = math.inf
    #: The goal that it stands for, in words, and the number of its plant.
    name: str = ""
    plant: int = 0

    #: Whether `smoothed` gives the figure itself.
    differentiable: ClassVar[bool] = False
    #: The size of θ at which to stop an objective that falls without end.
    largest_gain: ClassVar[float] = 1e9

    @abstractmethod
    def evaluator(self) -> Evaluator:
        """Return the value and gradient for one descent; it may remember the last peaks."""

    def scaled(self, value: float) -> tuple[float, float]:
        """Return the value on a scale on which 0.01 is about 1 %, and the slope of that scale."""
        value += 1e-150
        return math.log(value), 1 / value

    def unscaled(self, scaled: float) -> float:
        """Return the value that has this place on the scale."""
        return math.exp(scaled)

    def ceiling(self, scaled: float) -> float:
        """Return a value above which the evaluator may stop, given one on the scale."""
        return math.inf

    @abstractmethod
    def figure(self) -> Figure:
        """Return the source of the pieces for one run of the finish."""

    @abstractmethod
    def smoothed(self, F: Array, sharpness: Sharpness) -> StackedFunction:
        """Return a smooth stand-in for the scaled figure, for runs from a stack of gains."""

    def lower_bound(self, F: Array) -> float:
        """Return a value that no controller gets below, from what is seen at a stabilising gain."""
        return -math.inf

    def inequality(self, F: Array, value: float, level: float, margin: float) -> Inequality | None:
        """Return the matrix inequality around a gain with this value; `level` is what matters."""
        return None

    def natural_size(self, F: Array) -> float:
        """Return a value beside which this figure can be negligible, or 0 if it never is."""
        return 0.0

    def cost(self, unknowns: int) -> float:
        """Return roughly the milliseconds that a Newton step takes for each start."""
        return 0.1

    def dual(self) -> Self:
        """Return the same figure of the transposed gain."""
        raise NotImplementedError


@singledispatch
def criteria_for(goal: object, plants: Sequence[Any], order: int, rate: float) -> list[Criterion]:
    """Return the criteria that stand for a goal, for controllers of an order.

    `rate` is the typical modulus of a pole.
    """
    raise InputError(f"the search has no criterion for the goal {goal!r}")
