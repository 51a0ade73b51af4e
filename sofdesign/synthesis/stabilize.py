"""From any gain to one that stabilises every loop of a task."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign._base.clock import Clock
from sofdesign.formulations.derivatives import poles
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.stacked.modes import StackedLoop
from sofdesign.formulations.task import Task
from solvers.unconstrained.bfgs import BFGS
from solvers.unconstrained.stacked_bfgs import stacked_bfgs

STABLE = -1e-8  # an abscissa that rounding does not explain, in units of the typical rate
COMFORTABLE = -0.01
MARGIN = -1e-3
# Of the stacked descent: at most, after enough gains are stable, and with no further one.
EVALUATIONS, SETTLING, FRUITLESS = 60, 3, 15
RESTARTS = 10
PLACED_STATES = 24  # beyond this a characteristic polynomial is too ill-conditioned to fit


def lower_abscissas(
    task: Task, thetas: Array, wanted: int, needed: int, clock: Clock
) -> tuple[Array, Array, int]:
    """Descend on the abscissa from all rows of θ at once, until as many as are wanted are stable.

    Once the `needed` number are, it also stops when no further one has become stable for a while.
    Return the rows, their abscissas in units of the typical rate, and the number of evaluations.
    """
    gains, counts, evaluations = task.gains, list[int](), 0
    loops = [StackedLoop(loop, gains(thetas[-1])) for loop in task.loops]

    def function(theta: Array) -> tuple[Array, Array]:
        nonlocal evaluations
        evaluations += len(theta)
        closed, rows = [loop(gains(theta)) for loop in loops], np.arange(len(theta))
        parts = np.hstack([modes.poles.real for modes in closed]) / task.rate
        worst = parts.argmax(axis=1)
        slopes = np.concatenate([modes.drifts for modes in closed], axis=1)[rows, worst]
        return parts[rows, worst], slopes @ gains.basis / task.rate

    def stop(values: Array) -> bool:
        counts.append(int((values < STABLE).sum()))
        recent = counts[-FRUITLESS:]
        fruitless = len(counts) > FRUITLESS and recent[0] == recent[-1] >= needed
        return counts[-SETTLING:][0] >= wanted or fruitless or clock.expired

    return *stacked_bfgs(function, thetas, MARGIN, EVALUATIONS, stop), evaluations


def lower_abscissa(task: Task, theta: Array, clock: Clock) -> tuple[Array, float]:
    """Descend on the abscissa until the loops are stable with some margin; return θ and it."""
    descent, before = BFGS(_abscissa_function(task), theta), math.inf
    for _ in range(RESTARTS):
        if descent.run(20, clock, STABLE).value > 0.8 * before:  # stable, or jammed
            break
        before = descent.value
    if descent.value < STABLE:
        descent.run(5, clock, COMFORTABLE)
    return descent.x, descent.value


def _abscissa_function(task: Task) -> Callable[[Array, float], tuple[float, Array]]:
    def function(theta: Array, ceiling: float) -> tuple[float, Array]:
        F = task.gains(theta)
        try:
            found = [poles.abscissa(loop.closed(F), ceiling * task.rate) for loop in task.loops]
        except np.linalg.LinAlgError:
            return math.inf, theta
        worst = max(found, key=lambda each: each.value)
        if worst.value < -task.rate:  # or a line search would go on to a gain without bound
            return -1.0, 0 * theta
        if not worst.gradient.size:
            return worst.value / task.rate, theta
        return worst.value / task.rate, task.gains.pull_back(worst.gradient) / task.rate

    return function


def place_poles(task: Task, theta: Array, radius: float) -> Array:
    """Fit each characteristic polynomial χ to (s + radius)ⁿ, relatively, by least squares.

    Descent on the abscissa jams where poles meet. The ratio χ(s)/(s + radius)ⁿ does not notice
    that, and if it stays near one along the axis then χ is stable, by Rouché's theorem.
    """
    from scipy.optimize import least_squares

    @lru_cache(1)  # the residuals and the Jacobian are asked for one after the other
    def fit(*theta: float) -> tuple[Array, Array]:
        F = task.gains(np.array(theta))
        parts = [_polynomial_ratios(loop.closed(F), radius) for loop in task.loops]
        ratios, derivatives = map(np.concatenate, zip(*parts, strict=True))
        slopes = derivatives.reshape(len(ratios), -1) @ task.gains.basis
        return np.r_[ratios.real - 1, ratios.imag], np.vstack([slopes.real, slopes.imag])

    if max(loop.nx for loop in task.loops) > PLACED_STATES:
        return theta
    try:
        fitted = least_squares(lambda t: fit(*t)[0], theta, lambda t: fit(*t)[1], max_nfev=50)
    except (ValueError, np.linalg.LinAlgError):  # the polynomial overflows
        return theta
    return np.asarray(fitted.x)


def _polynomial_ratios(loop: LFT, radius: float) -> tuple[ComplexArray, ComplexArray]:
    """Return the ratio at n points just right of the axis, and its derivatives along the gain."""
    n = loop.nx
    s, target = radius * (0.1 + 1j * np.tan(np.pi / 2 * (np.arange(n) + 0.5) / n)), -radius
    if loop.discrete:
        s, target = (2 + s * loop.dt) / (2 - s * loop.dt), math.exp(-radius * loop.dt)
    pencils = s[:, None, None] * np.eye(n) - loop.A
    signs, logs = np.linalg.slogdet(pencils)
    ratios = signs * np.exp(logs - n * np.log(s - target))
    responses = loop.V[:, :n] @ np.linalg.solve(pencils, loop.U[None, :n])
    return ratios, -ratios[:, None, None] * responses.mT
