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
from sofdesign.synthesis.search import Search
from sofdesign.synthesis.stabilize import STABLE, lower_abscissa, lower_abscissas, place_poles
from solvers.unconstrained.bfgs import BFGS

# The decades of the sizes of random gains, and of the changes in basin hopping.
MODERATE, HIGH, HIGHEST, WIDE = (-1.0, 2.0), (1.0, 2.7), (2.3, 3.5), (-1.0, 3.3)
CHANGE = (1.0, 3.5)
PRICES = (1e-2, 1e-2, 1e-5, 1e-5, 1.0, 1.0)  # of control, for the projected ones
NEAR_BOUND = 5e-3  # this close to a lower bound, no other basin is worth seeking
SPARE = 1.5  # guesses for each start that is wanted
ENOUGH = 2  # with fewer starts than this, the slow attempts follow
SECOND_TRY = 12
BATCH = 24


def stabilizing(search: Search, count: int) -> Array:
    """Return up to `count` stabilising gains as rows: first the user's, then those from guesses."""
    task, generator = search.task, np.random.default_rng(search.seed)
    with search.stage("stabilise"):
        found = _from_guesses(search, np.array(search.initial), len(search.initial))
        if (lacking := count - len(found)) > 0:
            found += _from_guesses(search, _guesses(task, lacking, generator), lacking)
        if (lacking := min(count, ENOUGH) - len(found)) > 0:
            found += _from_guesses(search, _guesses(task, SECOND_TRY, generator), lacking)
        if len(found) < min(count, ENOUGH):
            found += _from_attempts(search, min(count, ENOUGH + 1) - len(found), bool(found))
    return np.reshape(found, (len(found), task.gains.size))


def of_all_sizes(search: Search, count: int) -> Array:
    """Return up to `count` more stabilising gains, from random ones both small and large."""
    generator = np.random.default_rng([search.seed, 0, 1])
    guesses = _random(search.task, 3 * count, WIDE, generator)
    return np.array(_from_guesses(search, guesses, count))


def perturbations(search: Search, count: int, draw: int) -> Array:
    """Return up to `count` more stabilising gains, from large random changes of the best.

    This is basin hopping (Wales and Doye, 1997). Each `draw` has its own random stream.
    """
    task, best = search.task, search.best.theta
    generator = np.random.default_rng([search.seed, draw, 1])
    guesses = math.ceil(SPARE * count)
    n = math.ceil(guesses / 6)  # of each of the six kinds below
    left, right = (generator.standard_normal((n, size)) for size in task.gains.offset.shape)
    rank_one = (left[:, :, None] * right[:, None]).reshape(n, -1) @ np.sign(task.gains.basis)
    new = _random(task, 2 * n, HIGHEST, generator)
    kinds = (
        best * _sizes(n, CHANGE),
        new[:n],
        best * 10 ** generator.uniform(0, 2, (n, best.size)),
        best + 10 ** generator.uniform(*CHANGE, (n, 1)) * rank_one,
        new[n:],
        _random(task, n, HIGH, generator),
    )
    in_turn = np.stack(kinds, axis=1).reshape(-1, best.size)
    return np.array(_from_guesses(search, in_turn[:guesses], count, needed=0))


def is_settled(search: Search) -> bool:
    """Whether time is up, or no controller of any order does notably better than the best."""
    if search.clock.expired or not search.candidates:
        return search.clock.expired
    best, task = search.best, search.task
    bound = max(criterion.lower_bound(task.gains(best.theta)) for criterion in task.objectives)
    near = not best.violation and best.objective <= bound * (1 + NEAR_BOUND)
    return near or Merit(task).is_negligible(best)


def _guesses(task: Task, count: int, generator: np.random.Generator) -> Array:
    """Return a gain near zero, projected regulators and filters, and random gains."""
    noise = generator.standard_normal((len(PRICES) + 1, task.gains.size))
    guesses = [1e-3 * noise[-1]]
    for number, price in enumerate(PRICES[: count // 3]):
        theta = projected(task, price * 10 ** generator.uniform(-1, 1), dual=number % 2 == 1)
        if theta is not None:
            # The noise couples the states of a dynamic controller, which the projection leaves out.
            guesses.append(theta + 0.03 * noise[number])
    random = _random(task, max(math.ceil(SPARE * count) - len(guesses), 2), MODERATE, generator)
    return np.vstack([guesses, random])


def _random(
    task: Task, count: int, decades: tuple[float, float], generator: np.random.Generator
) -> Array:
    return _sizes(count, decades) * generator.standard_normal((count, task.gains.size))


def _sizes(count: int, decades: tuple[float, float]) -> Array:
    """Return a column of sizes that spread evenly over the decades, however few are taken."""
    places = (0.3 + 0.618 * np.arange(count)) % 1
    return np.asarray(10 ** np.interp(places, [0, 1], decades))[:, None]


def _from_guesses(search: Search, guesses: Array, wanted: int, needed: int = ENOUGH) -> list[Array]:
    """Return the guesses that descent on the abscissa makes stable, and offer the first."""
    if not len(guesses):
        return []
    thetas, alphas, evaluations = lower_abscissas(
        search.task, guesses, wanted, needed, search.clock
    )
    search.iterations += evaluations
    search.abscissa = min(search.abscissa, np.nanmin(alphas, initial=math.inf))
    found = list(thetas[alphas < STABLE][:wanted])
    merit = Merit(search.task)
    for theta in found[: 1 if search.candidates else len(search.initial) + 1]:
        search.offer(merit.candidate(theta))
    return found if search.candidates else [t for t in found if _offered(search, merit, t)]


def _offered(search: Search, merit: Merit, theta: Array) -> bool:
    search.offer(candidate := merit.candidate(theta))
    return math.isfinite(candidate.merit)


def _from_attempts(search: Search, count: int, any_known: bool) -> list[Array]:
    """Return up to `count` gains from one `attempt` after another."""
    task, merit = search.task, Merit(search.task)
    found: list[Array] = []
    tried, patience, allowance = 0, _patience(task), search.clock.share(0.2)
    # Once a gain is found, more of them are worth only a part of that patience.
    while len(found) < count and tried < (patience // 8 if found or any_known else patience):
        batch = range(tried, tried + min(count - len(found), BATCH))
        for theta, alpha in search.pool.map(
            partial(attempt, task, search.seed, search.clock), batch
        ):
            search.abscissa = min(search.abscissa, alpha)
            if alpha < STABLE and _offered(search, merit, theta):
                found.append(theta)
            if search.is_cut_by(allowance if found or any_known else search.clock):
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
    guess = 10 ** generator.uniform(*MODERATE) * generator.standard_normal(task.gains.size)
    theta, alpha = lower_abscissa(task, guess, clock)
    if alpha >= STABLE and not clock.expired:
        placed = place_poles(task, guess, task.rate * 10 ** generator.uniform(-0.6, 0.3))
        if placed is not guess:
            second = lower_abscissa(task, placed, clock)
            return min((theta, alpha), second, key=lambda outcome: outcome[1])
    return theta, alpha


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
