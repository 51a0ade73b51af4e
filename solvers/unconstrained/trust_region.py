"""Newton's method in a trust region, from many starts that advance as one array."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from solvers.blocks import Array, Indices

CONCAVITY = 0.3  # negative curvature counts as positive, by this much
FIRST_RADIUS, SMALLEST_RADIUS = 0.5, 1e-4


class Expansion(NamedTuple):
    """A function at N points: values (N,), gradients (N, n), Hessians and metrics (N, n, n).

    In the metric a step of size one is a large change. Outside the domain the value is not
    finite, and the rest means nothing.
    """

    value: Array
    gradient: Array
    hessian: Array
    metric: Array


#: Maps points (N, n), and the numbers of the runs that they belong to, to an `Expansion`.
StackedFunction = Callable[[Array, Indices], Expansion]


class Runs(NamedTuple):
    """The state of N runs, each field with one row for each. They may go on with another function.

    Attributes
    ----------
    x, radius, value : ndarray
    gained, steps : ndarray
        The decrease and the number of trial steps in the last call of `trust_region`.
    settled : ndarray of bool
        Whether no step promises more than the tolerance.
    """

    x: Array
    radius: Array
    value: Array
    gained: Array
    steps: Array
    settled: NDArray[np.bool_]

    @classmethod
    def at(cls, x: Array) -> Runs:
        """Return runs that start at the rows of x."""
        zeros = np.zeros(len(x))
        return cls(x.copy(), zeros + FIRST_RADIUS, zeros + np.inf, zeros, 0 * zeros, zeros > 0)

    def take(self, rows: Indices) -> Runs:
        """Return a copy of some of the runs."""
        return Runs._make(field[rows] for field in self)

    def put(self, rows: Indices, runs: Runs) -> None:
        """Overwrite some of the runs."""
        for field, new in zip(self, runs, strict=True):
            field[rows] = new


def trust_region(
    function: StackedFunction, runs: Runs, steps: int, tolerance: float, stop: Callable[[], bool]
) -> Runs:
    """Take up to this many trial steps in each run, until its Newton decrement is small."""
    x, radii, (count, n) = runs.x.copy(), np.maximum(runs.radius, 0.02), runs.x.shape
    values, taken, live = np.full(count, np.inf), np.zeros(count), np.arange(count)
    axes, slopes, curvatures = np.zeros((count, n, n)), np.zeros((count, n)), np.ones((count, n))
    trial, predicted, lengths = x, np.ones(count), np.zeros(count)
    for step in range(steps + 1):
        new, gradients, hessians, metrics = function(trial, live)
        ratios = (values[live] - new) / predicted
        for i in np.flatnonzero(ratios > 0.01):
            metrics[i].flat[:: n + 1] *= 1 + 1e-13
            bends, vectors, failed = lapack.dsygv(hessians[i], metrics[i])
            if failed or not np.isfinite(bends[0] + bends[-1]):
                ratios[i] = 0
                continue
            k = live[i]
            x[k], values[k], axes[k], curvatures[k] = trial[i], new[i], vectors, bends
            slopes[k] = gradients[i].dot(vectors)
        if step:
            shorter = lengths * np.where(ratios > 0, 0.5, 0.25)
            longer = np.maximum(radii[live], 2 * lengths * (ratios > 0.7))
            radii[live] = np.where(ratios > 0.25, longer, shorter)
        else:
            first = values.copy()
        bends = np.maximum(curvatures[live], -CONCAVITY * curvatures[live]) + 1e-12
        going = (slopes[live] ** 2 / bends).sum(axis=1) > tolerance
        going &= radii[live] > SMALLEST_RADIUS
        live, bends = live[going], bends[going]
        if not live.size or step == steps or stop():
            break
        moves = _steps_within(radii[live], slopes[live], bends)
        predicted = (moves * (slopes[live] - 0.5 * bends * moves)).sum(axis=1)
        lengths = np.sqrt((moves * moves).sum(axis=1))
        trial = x[live] - (axes[live] @ moves[:, :, None])[:, :, 0]
        taken[live] += 1
    return Runs(x, radii, values, first - values, taken, np.bincount(live, minlength=count) == 0)


def in_logarithms(function: StackedFunction) -> StackedFunction:
    """Return the function of asinh x, in which a path along a power law is straight."""

    def composed(angles: Array, rows: Indices) -> Expansion:
        x, slopes = np.sinh(angles), np.cosh(angles)
        values, gradients, hessians, metrics = function(x, rows)
        both = slopes[:, :, None] * slopes[:, None]
        bends = (gradients * x)[:, :, None] * np.eye(x.shape[1])
        return Expansion(values, gradients * slopes, hessians * both + bends, metrics * both)

    return composed


def _steps_within(radii: Array, slopes: Array, curvatures: Array) -> Array:
    """Return slopes / (curvatures + shift), with each shift from the secular equation."""
    least = (np.abs(slopes) / radii[:, None] - curvatures).max(axis=1, initial=0)
    curvatures = curvatures + least[:, None]
    for _ in range(2):
        squares = (slopes / curvatures) ** 2
        total = squares.sum(axis=1)
        shifts = (np.sqrt(total) / radii - 1) * total / (squares / curvatures).sum(axis=1)
        curvatures = curvatures + np.maximum(shifts, 0)[:, None]
    return np.asarray(slopes / curvatures)
