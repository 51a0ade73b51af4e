"""A least damping ratio for the closed-loop poles."""

from dataclasses import replace
from typing import Self

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign._base.validation import check_positive
from sofdesign.goals.plant_goal import PoleBound


class MinDamping(PoleBound):
    """Every pole has −Re(s)/|s| ≥ `limit`."""

    keyword, name, relation = "min_damping", "damping ratio", ">="

    def __post_init__(self) -> None:
        check_positive(self.keyword, self.limit, below=1)

    def of_poles(self, s: ComplexArray) -> Array:
        return np.where(s.real == 0, 0.0, -np.cos(np.angle(s)))

    def tightened(self, fraction: float) -> Self:
        return replace(self, limit=self.limit ** (1 - fraction))  # which stays below 1
