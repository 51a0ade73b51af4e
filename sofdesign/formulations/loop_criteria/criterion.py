"""One demand of a goal on one model, as a `Figure` of the problem in the gain alone."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import singledispatch
from typing import Any

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.errors import InputError
from sofdesign.formulations.loop_criteria.open_loop import OpenLoop
from sofdesign.goals.loop_goal import LoopGoal
from solvers.minimax.pieces import Pieces

AGREEMENT = 3e-6  # between a criterion and its goal, on the logarithmic scale
MATTERS = 0.05  # a figure that is this far below its level need not agree


class LoopCriterion(ABC):
    """The logarithm of a goal's ratio to its limit, which is met up to 0.

    Attributes
    ----------
    position : int
        Which of the goal's `figures` this is; all of them if it is −1.
    correction : float
        What the independent analysis has shown the pieces to lack.
    thorough : bool
        Whether to consult that analysis, which only the leading runs are worth.
    """

    def __init__(self, goal: Any, loop: OpenLoop, position: int = -1) -> None:
        self.goal, self.loop, self.position = goal, loop, position
        self.correction, self.thorough = 0.0, False

    @abstractmethod
    def _pieces(self, F: Array) -> Pieces:
        """Return the pieces at a stabilising gain."""

    def pieces(self, F: Array) -> Pieces | None:
        return self._pieces(F).shifted(self.correction) if self.loop.is_stable(F) else None

    def left_out(self, F: Array, value: float) -> bool:
        """Compare with the goal's own figure; if that differs where it matters, adopt it."""
        if not self.thorough:
            return False
        exact, own = self._exact(F), self._pieces(F).value + self.correction
        if not AGREEMENT < abs(exact - own) < math.inf or max(exact, own) < value - MATTERS:
            return False
        self._refine(F)
        self.correction = exact - self._pieces(F).value
        return True

    def _exact(self, F: Array) -> float:
        figures = self.goal.figures(self.loop.model, self.loop.controller(F))
        ratio = max(f.ratio for f in figures) if self.position < 0 else figures[self.position].ratio
        return float(self.scaled(np.array(ratio))[0])

    def _refine(self, F: Array) -> None:  # noqa: B027 (optional)
        """Hold from now on what the analysis found at this gain."""

    def scaled(self, ratios: Array) -> tuple[Array, Array]:
        """Return ratios on the criterion's scale, and the slope of that scale."""
        return np.log(ratios), 1 / ratios


@singledispatch
def criteria_for(goal: LoopGoal, loop: OpenLoop) -> list[LoopCriterion]:
    """Return a criterion for each demand of a goal."""
    raise InputError(f"the search has no criterion for the goal {goal!r}")
