"""BFGS with a weak Wolfe line search, which also copes with kinks (Lewis and Overton, 2013)."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from solvers.blocks import Array

#: Maps x and a ceiling to the value and gradient. Above the ceiling neither needs to be right.
Function = Callable[[Array, float], tuple[float, Array]]

ARMIJO, WOLFE = 1e-4, 0.7
TRIALS = 25
LEAST_DECREASE = 1e-6  # over a window of iterations


class BFGS:
    """The iteration, on a function for which a change of 0.01 is about 1 %.

    Attributes
    ----------
    predicted : float
        The decrease that the last direction predicted.
    done : bool
        Whether the descent has stopped making progress.
    """

    def __init__(self, function: Function, x: Array, inverse: Array | None = None) -> None:
        self.function, self.x, self.inverse = function, x, inverse
        self.value, self.gradient = function(x, math.inf)
        self.predicted, self.done = math.inf, not math.isfinite(self.value)
        self.window = deque([(x, self.value, self.gradient)], maxlen=2 * len(x) + 10)

    def run(self, iterations: int, stop: Callable[[], bool], target: float = -math.inf) -> BFGS:
        """Take up to this many steps, and end early below the target or when `stop` says so."""
        for _ in range(iterations):
            if self.done or self.value < target or stop():
                break
            self.step()
        return self

    def step(self) -> None:
        """Search along the quasi-Newton direction, and update the inverse Hessian."""
        x, gradient = self.x, self.gradient
        if self.inverse is None:
            length = math.sqrt(gradient.dot(gradient)) or 1.0
            direction = -gradient / length * min(0.3 / length, 1 + math.sqrt(x.dot(x)))
        else:
            direction = -self.inverse.dot(gradient)
        self.predicted = -float(gradient.dot(direction))
        if not self.predicted > 1e-14 or not self._search(direction, -self.predicted):
            self.done = True
            return
        self.window.append((self.x, self.value, self.gradient))
        if len(self.window) == self.window.maxlen:
            self.done = self.window[0][1] - self.value < LEAST_DECREASE
        s, y = self.x - x, self.gradient - gradient
        if (curvature := s.dot(y)) > 0:
            H = self.inverse if self.inverse is not None else curvature / y.dot(y) * np.eye(len(s))
            Hy = H.dot(y)
            half = s[:, None] * ((0.5 + 0.5 * y.dot(Hy) / curvature) * s - Hy) / curvature
            self.inverse = H + half + half.T

    def _search(self, direction: Array, slope: float) -> bool:
        """Bracket a step that passes Armijo's and Wolfe's tests; return whether x moved."""
        origin, start = self.x, self.value
        low, high, step = 0.0, math.inf, 1.0
        for _ in range(TRIALS):
            x, ceiling = origin + step * direction, start + ARMIJO * step * slope
            value, gradient = self.function(x, ceiling)
            if not value < ceiling:
                high = step
            else:
                low = step
                self.x, self.value, self.gradient = x, value, gradient
                if gradient.dot(direction) >= WOLFE * slope:
                    break
            if high == math.inf:
                step *= 3
            elif low == 0:  # the minimum of the parabola, within bounds
                step *= min(max(0.5 / (1 - (value - start) / (step * slope)), 0.2), 0.5)
            else:
                step = 0.5 * (low + high)
        return low > 0
