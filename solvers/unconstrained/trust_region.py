"""Newton's method in a trust region (Moré and Sorensen, 1983)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from solvers.blocks import Array

TRIALS = 8
CONCAVITY = 0.3  # negative curvature counts as positive, by this much


class Expansion(NamedTuple):
    """A gradient and a Hessian, with a `metric` in which a step of size one is a large change."""

    gradient: Array
    hessian: Array
    metric: Array


class Smooth(Protocol):
    """A function at one point; its value is infinite outside the function's domain."""

    value: float

    def expansion(self) -> Expansion: ...


@dataclass
class TrustRegion:
    """The iteration, which may go on with another function.

    Attributes
    ----------
    inverse : ndarray or None
        The inverse of the last Hessian, made positive definite.
    decrement : float
        The squared Newton decrement there.
    """

    x: Array
    radius: float = 0.5
    inverse: Array | None = None
    decrement: float = math.inf
    iterations: int = 0

    def run(
        self,
        function: Callable[[Array], Smooth],
        steps: int,
        tolerance: float,
        stop: Callable[[], bool],
    ) -> bool:
        """Take up to this many steps; return whether no step promises more than the tolerance."""
        point = function(self.x)
        for _ in range(steps):
            if stop() or not math.isfinite(point.value):
                return True
            try:
                axes, slopes, curvatures = _principal_axes(point.expansion())
            except np.linalg.LinAlgError:
                return True
            self.inverse = (axes / curvatures).dot(axes.T)
            self.decrement = float(slopes.dot(slopes / curvatures))
            self.iterations += 1
            for _ in range(TRIALS):
                step = _step_within(self.radius, slopes, curvatures)
                predicted, length = (
                    step.dot(slopes - 0.5 * curvatures * step),
                    math.sqrt(step.dot(step)),
                )
                trial = function(x := self.x - axes.dot(step))
                ratio = (point.value - trial.value) / predicted
                if ratio > 0.7:
                    self.radius = max(self.radius, 2.5 * length)
                elif not ratio > 0.25:
                    self.radius = length * (0.5 if ratio > 0 else 0.25)
                if ratio > 0.01:
                    point, self.x = trial, x
                    break
            if not ratio > 0.01 or predicted < 1e-3 * tolerance:
                self.radius = max(self.radius, 0.02)
                return True
            if self.decrement < tolerance:
                return True
        return False


def _principal_axes(expansion: Expansion) -> tuple[Array, Array, Array]:
    """Return axes that are orthonormal in the metric and diagonalise the Hessian."""
    gradient, hessian, metric = expansion
    metric = metric + np.diag(1e-13 * metric.diagonal())
    curvatures, axes, failed = lapack.dsygv(hessian, metric)
    if failed or not math.isfinite(curvatures.sum()):
        raise np.linalg.LinAlgError("the Hessian is not finite")
    return axes, gradient.dot(axes), np.maximum(curvatures, -CONCAVITY * curvatures) + 1e-12


def _step_within(radius: float, slopes: Array, curvatures: Array) -> Array:
    """Return slopes / (curvatures + shift), with the shift from the secular equation."""
    for _ in range(20):
        step = slopes / curvatures
        square = step.dot(step)
        if not square > 1.2 * radius**2:
            break
        shift = (math.sqrt(square) / radius - 1) * square / step.dot(step / curvatures)
        curvatures = curvatures + shift
    return np.asarray(step)
