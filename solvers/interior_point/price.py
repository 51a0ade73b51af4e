"""The weight of the penalty on ‖g‖ in the interior point method."""

from __future__ import annotations

import numpy as np

from solvers.blocks import Array
from solvers.problem import Point

MARKUP = 10.0  # over ‖y‖, which is also the rate at which full steps lower ‖g‖
HIGHEST = 1e9  # relative to the first price
PATIENCE = 30  # steps at a binding price, in which ‖g‖ must fall by a tenth


class Price:
    """A bound on ‖y‖ that rises until the equalities hold."""

    def __init__(self, start: Point) -> None:
        self.value = self.first = MARKUP * start.slope_scale
        self.least, self.idle = np.inf, 0

    @property
    def hopeless(self) -> bool:
        """Whether the iterates have settled at a local minimum of ‖g‖ that is not zero."""
        return self.idle > PATIENCE or self.value > HIGHEST * self.first

    def note(self, g: Array, y: Array) -> None:
        """Count the steps without progress."""
        if (missed := float(np.linalg.norm(g))) < 0.9 * self.least or not self._binds(y):
            self.least, self.idle = missed, 0
        else:
            self.idle += 1

    def is_enough(self, g: Array, y: Array, gap: float) -> bool:
        """Raise the price at a centred point, and return whether μ may fall.

        Where the feasible set has no interior the price always binds, but ‖g‖ falls with μ.
        """
        if not self._binds(y):
            self.value = max(self.value, MARKUP * float(np.linalg.norm(y)))
        elif self.value * np.linalg.norm(g) > 2 * gap:
            self.value *= MARKUP
            return False
        return True

    def _binds(self, y: Array) -> bool:
        return bool(np.linalg.norm(y) > 0.5 * self.value)
