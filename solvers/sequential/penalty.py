"""The exact penalty function f + σθ, and the rule for σ."""

from __future__ import annotations

from solvers.problem import Point
from solvers.sequential.elastic import violation
from solvers.sequential.subproblem import Step

LOWEST, HIGHEST = 1e-3, 1e8  # for σ, relative to the first gradient


class Penalty:
    """The merit function (4.5), with the ℓ1 `violation` θ.

    A subproblem may break its linearised constraints at a price of `markup` times σ. If it does,
    its multipliers equal that price and σ rises to it, so the step still lowers the merit.
    """

    def __init__(self, start: Point, markup: float, tolerance: float) -> None:
        self.sigma = self.scale = start.slope_scale
        self.markup, self.tolerance = markup, tolerance

    @property
    def price(self) -> float:
        """The price of the violation in the next subproblem."""
        return min(self.markup * max(self.sigma, self.scale), HIGHEST * self.scale)

    def merit(self, point: Point) -> float:
        """Return f + σθ."""
        return point.f + self.sigma * violation(point)

    def predicted_decrease(self, step: Step) -> float:
        """Return the decrease of the merit when f and the constraints are linearised, (4.6)."""
        start = step.start
        return self.sigma * (violation(start) - step.violation) - float(start.gradient @ step.dx)

    def update(self, step: Step) -> None:
        """Put σ above the multipliers; as Powell does, let it fall back halfway towards them."""
        enough = min(1.5 * step.multiplier, self.price)
        self.sigma = max(enough, 0.5 * (self.sigma + enough), LOWEST * self.scale)

    def is_hopeless(self, step: Step) -> bool:
        """Whether not even the highest price buys a step towards feasibility."""
        theta = violation(step.start)
        highest = self.price == HIGHEST * self.scale and step.multiplier > 0.5 * self.price
        return highest and self.tolerance < 0.9999 * theta < step.violation
