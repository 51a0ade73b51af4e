"""BFGS with a weak Wolfe line search, which also copes with kinks (Lewis and Overton, 2013)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sofdesign.arrays import Array
from sofdesign.synthesis.clock import Clock

#: Maps θ and a ceiling to the value and gradient. Above the ceiling neither needs to be right.
Function = Callable[[Array, float], tuple[float, Array]]

ARMIJO, WOLFE = 1e-4, 0.7
TRIALS = 25


class Descent:
    """A descent that can be paused and resumed, so that several can be raced."""

    def __init__(self, function: Function, theta: Array, inverse: Array | None = None) -> None:
        self.function, self.theta, self.inverse = function, theta, inverse
        self.value, self.gradient = function(theta, np.inf)
        self.values = [self.value]
        self.evaluations = 1
        self.done = not np.isfinite(self.value)

    def run(self, iterations: int, clock: Clock, target: float = -np.inf) -> Descent:
        """Take up to this many steps, and stop early below the target."""
        for _ in range(iterations):
            if self.done or self.value < target or clock.expired:
                break
            self.step()
        return self

    def step(self) -> None:
        """Search along the quasi-Newton direction, and update the inverse Hessian."""
        theta, gradient = self.theta, self.gradient
        if self.inverse is None:
            length = np.sqrt(gradient @ gradient) or 1.0
            direction = -gradient * min(0.3 / length**2, (1 + np.sqrt(theta @ theta)) / length)
        else:
            direction = -self.inverse.dot(gradient)
        slope = float(gradient @ direction)
        if not slope < -1e-14 or not self._search(direction, slope):
            self.done = True
            return
        self.values.append(self.value)
        s, y = self.theta - theta, self.gradient - gradient
        curvature = s @ y
        if curvature > 0:
            H = self.inverse if self.inverse is not None else curvature / (y @ y) * np.eye(len(s))
            Hy = H.dot(y)
            half = s[:, None] * ((0.5 + 0.5 * (y @ Hy) / curvature) * s - Hy) / curvature
            self.inverse = H + half + half.T

    def _search(self, direction: Array, slope: float) -> bool:
        """Bracket a step that passes Armijo's and Wolfe's tests; return whether θ moved."""
        origin, start = self.theta, self.value
        low, high, step = 0.0, np.inf, 1.0
        for _ in range(TRIALS):
            theta, ceiling = origin + step * direction, start + ARMIJO * step * slope
            value, gradient = self.function(theta, ceiling)
            self.evaluations += 1
            if not value < ceiling:
                high = step
            else:
                low = step
                self.theta, self.value, self.gradient = theta, value, gradient
                if gradient @ direction >= WOLFE * slope:
                    break
            if high == np.inf:
                step *= 3
            elif low == 0:  # the minimum of the parabola, within bounds
                step *= min(max(0.5 / (1 - (value - start) / (step * slope)), 0.2), 0.5)
            else:
                step = 0.5 * (low + high)
        return low > 0
