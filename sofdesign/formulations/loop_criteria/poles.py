"""Criteria for a region of the closed-loop poles."""

from __future__ import annotations

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.criteria.damping import Damping
from sofdesign.formulations.criteria.decay import Abscissa
from sofdesign.formulations.criteria.frequency import Frequency
from sofdesign.formulations.criteria.poles import PoleCriterion
from sofdesign.formulations.gain_space.poles import Poles as PolePieces
from sofdesign.formulations.loop_criteria.criterion import LoopCriterion, criteria_for
from sofdesign.formulations.loop_criteria.open_loop import OpenLoop
from sofdesign.goals.poles import Poles
from solvers.minimax.pieces import Pieces

SIDES: dict[str, type[PoleCriterion]] = {
    "min_decay": Abscissa,
    "min_damping": Damping,
    "max_frequency": Frequency,
}


class PoleRegion(LoopCriterion):
    """One side of the region, on the logarithmic scale of the goal's ratio."""

    def __init__(self, goal: Poles, loop: OpenLoop, position: int, side: str) -> None:
        super().__init__(goal, loop, position)
        self.side, self.limit = side, getattr(goal, side)

    def _pieces(self, F: Array) -> Pieces:
        edge = None if self.side == "min_damping" else -self.limit
        pieces = PolePieces(self.loop.lft, self._of_poles, edge).pieces(F)
        if pieces is None:
            raise np.linalg.LinAlgError("the loop is unstable")
        return pieces

    def _of_poles(self, s: ComplexArray) -> tuple[Array, ComplexArray]:
        figures, slopes = SIDES[self.side].of_poles(s)
        power = np.sign(figures)  # the decay and the damping come negated, and are to be large
        return power * np.log(np.abs(figures) / self.limit), slopes / np.abs(figures)


@criteria_for.register
def _(goal: Poles, loop: OpenLoop) -> list[LoopCriterion]:
    sides = [side for side in SIDES if getattr(goal, side)]
    return [PoleRegion(goal, loop, position, side) for position, side in enumerate(sides)]
