"""Finite differences whose steps adapt to the function's scale and to the edge of its domain."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from solvers.blocks import Array
from solvers.newton import EPSILON

STEP = 6e-6  # the cube root of the machine precision
FACTOR, CHANGES = 8.0, 14  # by which a step is changed, and how often at most
STRAIGHT = 1e-4  # second difference over first, below which truncation errors are negligible
NOISY = 0.01  # the relative change beyond which two estimates do not support each other
ROUNDING = 1e-8  # of values that are differences themselves
SECOND_STEP = 16.0  # for second derivatives, relative to the step for first derivatives

Function = Callable[[Array], Array]


class _Estimate(NamedTuple):
    step: float
    slope: Array
    bend: float  # the size of the second difference


def central_differences(function: Function, x: Array, step: float = STEP) -> Array:
    """Return the derivatives of `function` along each unknown, stacked on the first axis."""
    return np.array([slope for slope, _ in _slopes(function, x, step)])


def second_differences(function: Function, x: Array) -> Array:
    """Return the Hessian of a function with one value, from its values alone."""
    steps = SECOND_STEP * np.diag([step for _, step in _slopes(function, x, STEP)])
    centre, hessian = function(x), np.zeros((len(x), len(x)))
    with np.errstate(all="ignore"):
        for _ in range(4):
            bends = [function(x + h) + function(x - h) - 2 * centre for h in steps]
            for i, h in enumerate(steps):
                hessian[i, i] = bends[i] / h[i] ** 2
                for j, k in enumerate(steps[:i]):
                    both = function(x + h + k) + function(x - h - k) - 2 * centre
                    hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / (2 * h[i] * k[j])
            if np.isfinite(hessian).all():
                break
            steps = steps / FACTOR
    return np.where(np.isfinite(hessian), hessian, 0.0)


def _slopes(function: Function, x: Array, step: float) -> list[tuple[Array, float]]:
    centre, steps = function(x), step * np.maximum(1, np.abs(x))
    with np.errstate(all="ignore"):
        axes = (partial(_along, function, x, axis) for axis in np.eye(len(x)))
        return [_slope(along, centre, h) for along, h in zip(axes, steps, strict=True)]


def _along(function: Function, x: Array, axis: Array, t: float) -> Array:
    return function(x + t * axis)


def _slope(along: Callable[[float], Array], centre: Array, first: float) -> tuple[Array, float]:
    """Return the derivative at zero, and the step that gave it.

    Steps shrink until two estimates agree. If none do, the closest pair wins, unless the
    function is so noisy that no pair is close.
    """
    noise = 10 * EPSILON * _size(centre)
    estimates = _estimates(along, centre, first, noise)
    if (chosen := next(estimates, None)) is None:  # x is on the edge of the domain
        h = first if np.isfinite(along(first)).all() else -first
        return (4 * along(h) - along(2 * h) - 3 * centre) / (2 * h), first
    if chosen.bend > max(STRAIGHT * chosen.step * _size(chosen.slope), noise):
        least = NOISY
        for long, short in pairwise(chain([chosen], estimates)):
            change = _size(short.slope - long.slope)
            size, turn = _size(long.slope), long.bend / long.step
            if not size + turn or (least < NOISY and change > least * (size + turn)):
                break
            if short.bend > long.bend / FACTOR:  # rounding noise, or a pole within the step
                if long.bend < ROUNDING * _size(centre):
                    break
                continue
            if change <= STRAIGHT * (STRAIGHT * size + turn) + noise / short.step:
                return long.slope, long.step
            if change < least * (size + turn):
                chosen, least = short, change / (size + turn)
    return chosen.slope, chosen.step


def _estimates(
    along: Callable[[float], Array], centre: Array, first: float, noise: float
) -> Iterator[_Estimate]:
    """Yield the estimates for shrinking steps that stay inside the domain.

    The first step is lengthened if rounding all but hides the change.
    """
    h, ahead, behind = first, along(first), along(-first)
    while h < 1e3 * first and 0 < _size(ahead - centre) < 1e7 * noise:
        if not _size(ahead + behind - 2 * centre) <= 10 * noise:
            break
        h *= FACTOR
        ahead, behind = along(h), along(-h)
    for _ in range(CHANGES):
        if np.isfinite(bend := _size(ahead + behind - 2 * centre)):
            yield _Estimate(h, (ahead - behind) / (2 * h), bend)
        h /= FACTOR
        ahead, behind = along(h), along(-h)


def _size(values: Array) -> float:
    return float(np.abs(values).max(initial=0))
