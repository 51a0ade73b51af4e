"""Stabilising gains to start from."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign.formulations.derivatives.h2 import h2
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.task import Task
from sofdesign.synthesis.merit import Merit
from sofdesign.synthesis.projection import projected
from sofdesign.synthesis.search import Candidate, Search
from sofdesign.synthesis.stabilize import STABLE, abscissa, lower_abscissa, place_poles
from solvers.unconstrained.bfgs import BFGS

SCALES = (1.0, 10.0, 0.1, 100.0, 3.0, 0.3, 30.0)  # of the random gains, in turn
PRICES = (1e-2, 1e-4, 1.0, 1e-2, 1e-6, 1.0, 1e-4)  # of control, for the projected ones
BATCH = 24
PROJECTIONS = 10  # later starts are all random


def stabilizing(search: Search, count: int) -> list[Candidate]:
    """Return up to `count` stabilising gains: first the user's, then those that attempts find."""
    task, merit = search.task, Merit(search.task)
    found: list[Candidate] = []

    def keep(theta: Array, alpha: float) -> None:
        search.abscissa = min(search.abscissa, alpha)
        if alpha < STABLE and math.isfinite((candidate := merit.candidate(theta)).merit):
            found.append(candidate)
            search.offer(candidate)

    with search.stage("stabilise"):
        for theta in search.initial:
            alpha = abscissa(task, theta)
            keep(*((theta, alpha) if alpha < STABLE else lower_abscissa(task, theta, search.clock)))
        tried, patience, allowance = 0, _patience(task), search.clock.share(0.2)
        # Once a gain is found, more of them are worth only a part of that patience.
        while len(found) < count and tried - len(found) < (patience // 8 if found else patience):
            batch = range(tried, tried + min(count - len(found), BATCH))
            for outcome in search.pool.map(
                partial(attempt, task, search.seed, search.clock), batch
            ):
                keep(*outcome)
                perfect = len(found) == 1 and merit.is_negligible(found[0])
                if perfect or search.is_cut_by(allowance if found else search.clock):
                    return found
            tried = batch.stop
    return found


def _patience(task: Task) -> int:
    """Return how many attempts may fail: more for more unknowns, fewer where each is dear."""
    states = max(loop.nx for loop in task.loops)
    return max(12, int(min(20 * task.gains.size, 300) * min(1, 20 / states) ** 2))


def attempt(task: Task, seed: int, clock: Clock, index: int) -> tuple[Array, float]:
    """Return start number `index` and its abscissa, which is below `STABLE` on success.

    Each has its own random stream, so it does not matter who computes it, or when.
    """
    if index and clock.expired:
        return np.zeros(task.gains.size), math.inf
    generator = np.random.default_rng([seed, index])
    guess = _guess(task, index, generator)
    theta, alpha = lower_abscissa(task, guess, clock)
    if alpha >= STABLE and not clock.expired:
        placed = place_poles(task, guess, task.rate * 10 ** generator.uniform(-0.6, 0.3))
        if placed is not guess:
            second = lower_abscissa(task, placed, clock)
            return min((theta, alpha), second, key=lambda outcome: outcome[1])
    return theta, alpha


def _guess(task: Task, index: int, generator: np.random.Generator) -> Array:
    """Return a gain near zero, then projected state feedback and random gains in turn."""
    noise, turn = generator.standard_normal(task.gains.size), (index - 1) // 2
    if index == 0:
        return 1e-3 * noise
    if index % 2 and index < PROJECTIONS:
        price = PRICES[turn % len(PRICES)] * 10 ** generator.uniform(-1, 1)
        if (theta := projected(task, price, dual=turn % 2 == 1)) is not None:
            # The noise couples the states of a dynamic controller, which the projection leaves out.
            return theta + 0.03 * noise
    return SCALES[turn % len(SCALES)] * noise


def damped(task: Task, theta: Array, clock: Clock, steps: int = 8) -> Array:
    """Move a stabilising gain away from the edge of stability, whatever the objective.

    This lowers the H2 norm from noise on u and y to y and u, which shows every mode that can move.
    """
    loops = [_gang_of_four(loop, task.u, task.y) for loop in task.loops]

    def function(theta: Array, ceiling: float) -> tuple[float, Array]:
        F = task.gains(theta)
        total, gradient = 0.0, 0 * F
        for loop in loops:
            norm = h2(loop.closed(F))
            if not 0 < norm.value < math.inf:
                return math.inf, theta
            total += math.log(norm.value)
            gradient += norm.gradient / norm.value
        return total, task.gains.pull_back(gradient)

    return BFGS(function, theta).run(steps, clock).x


def _gang_of_four(loop: LFT, u: Array, y: Array) -> LFT:
    n, nu, ny = loop.nx, len(u), len(y)
    S = np.zeros((n + ny + nu, n + nu + ny))
    S[:n, :n] = loop.A
    S[:n, n : n + nu], S[n : n + ny, :n] = loop.U[:n] * u, y[:, None] * loop.V[:, :n]
    U = np.vstack([loop.U[:n], np.zeros((ny, nu)), np.diag(1 / u)])
    V = np.hstack([loop.V[:, :n], np.zeros((ny, nu)), np.diag(1 / y)])
    return replace(loop, S=S, U=U, V=V)
