"""What a design has to do, reduced to a static gain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.criteria.criterion import Criterion
from sofdesign.formulations.lft import LFT
from sofdesign.structures.gains import Gains, Limits


@dataclass(frozen=True)
class Task:
    """Minimise the worst of the `objectives` under the `constraints`, keeping every loop stable.

    The objectives are all of one kind.

    Attributes
    ----------
    loops : tuple of LFT
        One for each plant, without its stable fixed modes, and one for the controller if that
        must be stable.
    rate : float
        The typical modulus of a pole.
    u, y : ndarray
        Scales of the controls and measurements, see `sofdesign.formulations.scaling`.
    moderate_gain : bool
        Whether a gain ten times smaller is worth 0.5 % of the objective, or else only 0.05 %.
    order : int
        That of the controller.
    """

    gains: Gains
    objectives: tuple[Criterion, ...]
    constraints: tuple[Criterion, ...]
    loops: tuple[LFT, ...]
    rate: float
    u: Array
    y: Array
    limits: Limits | None = None
    moderate_gain: bool = True
    order: int = 0

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        """The objectives, then the constraints."""
        return self.objectives + self.constraints

    @property
    def cost(self) -> float:
        """Roughly the milliseconds that a Newton step takes for each start."""
        return sum(criterion.cost(self.gains.size) for criterion in self.criteria)

    def dual(self) -> Task:
        """Return the same task, with the same θ, for the transposed loops and gain."""
        gains, limits = self.gains, self.limits
        order = np.arange(gains.offset.size).reshape(gains.offset.shape).T.ravel()
        return Task(
            Gains(gains.offset.T, gains.basis[order]),
            tuple(c.dual() for c in self.objectives),
            tuple(c.dual() for c in self.constraints),
            tuple(loop.dual() for loop in self.loops),
            self.rate,
            self.y,
            self.u,
            limits and replace(limits, normals=limits.normals[:, order], block=limits.block[::-1]),
            self.moderate_gain,
            self.order,
        )
