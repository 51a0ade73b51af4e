"""BFGS with a weak Wolfe line search, from many starts that advance as one array."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from solvers.blocks import Array

ARMIJO, WOLFE = 1e-4, 0.7
TRIALS = 15


def stacked_bfgs(
    function: Callable[[Array], tuple[Array, Array]],
    x: Array,
    target: float,
    evaluations: int,
    stop: Callable[[Array], bool],
) -> tuple[Array, Array]:
    """Descend from each row of x until its value is below the target; return points and values.

    `function` maps points (k, n) to values and gradients. Every evaluation serves all starts,
    each at its own place in its own line search. `stop` is asked with the values after each.
    """
    x, (values, gradients), (count, n) = x.copy(), function(x), x.shape
    lengths = np.linalg.norm(gradients, axis=1) + 1e-300
    first = np.minimum(0.3 / lengths, 1 + np.linalg.norm(x, axis=1)) / lengths
    H, fresh = first[:, None, None] * np.eye(n), np.ones(count, bool)
    directions = -first[:, None] * gradients
    steps, low, high = np.ones(count), np.zeros(count), np.full(count, np.inf)
    trials = np.zeros(count, int)
    for _ in range(evaluations):
        slopes = (gradients * directions).sum(axis=1)
        k = np.flatnonzero((values > target) & (slopes < -1e-14) & (trials <= TRIALS))
        if not k.size or stop(values):
            break
        s = steps[k, None] * directions[k]
        new, new_gradients = function(x[k] + s)
        lower = new < values[k] + ARMIJO * steps[k] * slopes[k]
        flatter = (new_gradients * directions[k]).sum(axis=1) >= WOLFE * slopes[k]
        trials[k] += 1
        moved = lower & (flatter | (new <= target) | (trials[k] > TRIALS // 2))
        low[k[lower]], high[k[~lower]] = steps[k[lower]], steps[k[~lower]]
        steps = np.where(high < np.inf, np.where(low > 0, (low + high) / 2, 0.3 * high), 3 * steps)

        k, s = k[moved], s[moved]
        y = new_gradients[moved] - gradients[k]
        x[k], values[k], gradients[k] = x[k] + s, new[moved], new_gradients[moved]
        H[k], fresh[k] = _updated(H[k], s, y, fresh[k]), False
        directions[k] = -(H[k] @ gradients[k, :, None])[:, :, 0]
        steps[k], low[k], high[k], trials[k] = 1, 0, np.inf, 0
    return x, values


def _updated(H: Array, s: Array, y: Array, fresh: NDArray[np.bool_]) -> Array:
    """Return the inverse Hessians after the BFGS update; a first one is scaled before it."""
    s, y = s[:, :, None], y[:, :, None]
    curvature = s.mT @ y
    first = curvature / (y.mT @ y + 1e-300) * np.eye(H.shape[1])
    H = np.where(fresh[:, None, None] & (curvature > 0), first, H)
    Hy, inverse = H @ y, 1 / np.where(curvature > 0, curvature, np.inf)
    half = s * (((0.5 + 0.5 * inverse * (y.mT @ Hy)) * s - Hy) * inverse).mT
    return np.asarray(H + half + half.mT)
