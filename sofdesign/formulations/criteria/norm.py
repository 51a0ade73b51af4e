"""What the criteria for the two norms have in common."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

from sofdesign._base.arrays import Array
from sofdesign.formulations.criteria.criterion import Criterion, criteria_for
from sofdesign.formulations.inequalities import Bound, Inequality
from sofdesign.formulations.lft import LFT
from sofdesign.goals.norm import Objective
from sofdesign.system.plant import Plant
from solvers import Variable

SMALLEST_UNIT = 0.3  # of the level that matters: a far lower norm, or zero, makes a poor unit


@dataclass(frozen=True)
class LoopCriterion(Criterion):
    """A figure of one loop in state space; `rate` is the typical modulus of its poles."""

    loop: LFT
    rate: float

    #: The subclasses by the name of the objective that they stand for.
    by_objective: ClassVar[dict[str, type[LoopCriterion]]] = {}

    def __init_subclass__(cls, objectives: Sequence[str] = ()) -> None:
        cls.by_objective.update(dict.fromkeys(objectives, cls))

    def cost(self, unknowns: int) -> float:
        return 0.03 + 8e-4 * self.loop.nx**2 + 2.5e-4 * unknowns**2

    def dual(self) -> Self:
        return replace(self, loop=self.loop.dual())


class Norm(LoopCriterion):
    """A norm from w to z, on a logarithmic scale."""

    def ceiling(self, scaled: float) -> float:
        return math.exp(scaled + 1e-12) if scaled < 700 else math.inf

    def natural_size(self, F: Array) -> float:
        """Return the norm of the loop with its poles moved well to the left."""
        loop = self.loop.closed(F)
        damped = replace(self, loop=loop.shifted(max(loop.poles().real.max(), 0) + self.rate))
        return damped.evaluator()(0 * F, math.inf).value

    def inequality(self, F: Array, value: float, level: float, margin: float) -> Inequality:
        value = max(value, SMALLEST_UNIT * level)
        loop = self._with_unit_Q(self.loop.closed(F).scaled(value**-0.5, value**-0.5), margin)
        return Inequality(loop, partial(self._bound, loop, value, margin))

    @abstractmethod
    def _with_unit_Q(self, loop: LFT, margin: float) -> LFT:
        """Return a loop of norm one in coordinates in which Q = I satisfies the inequality."""

    @abstractmethod
    def _bound(self, loop: LFT, value: float, margin: float, K: Variable) -> Bound:
        """State the inequality for that loop, whose gain changes by K."""


@criteria_for.register
def _(goal: Objective, plants: Sequence[Plant], order: int, rate: float) -> list[Criterion]:
    kind, bound = LoopCriterion.by_objective[goal.norm], getattr(goal, "limit", math.inf)
    return [kind(LFT.of(goal.channel(p).augmented(order)), rate, bound=bound) for p in plants]
