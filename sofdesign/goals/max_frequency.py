"""A largest modulus for the closed-loop poles."""

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.goals.plant_goal import PoleBound


class MaxFrequency(PoleBound):
    """Every pole has |s| ≤ `limit`."""

    keyword, name = "max_frequency", "fastest pole"

    def of_poles(self, s: ComplexArray) -> Array:
        return np.abs(s)
