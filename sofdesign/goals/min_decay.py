"""A least decay rate for the closed-loop poles."""

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis import Analysis
from sofdesign.goals.plant_goal import PoleBound


class MinDecay(PoleBound):
    """Every pole has −Re(s) ≥ `limit`."""

    keyword, name, relation = "min_decay", "decay rate", ">="
    needs_all_poles = False

    def of_poles(self, s: ComplexArray) -> Array:
        return -s.real

    def figure(self, loop: Analysis) -> float:
        return loop.abscissa
