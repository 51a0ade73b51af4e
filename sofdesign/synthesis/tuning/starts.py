"""Stabilising controllers to start from, at each of several crossover frequencies."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign.formulations.derivatives.poles import abscissa
from sofdesign.formulations.loop_criteria.open_loop import loop_lft
from sofdesign.structures.pattern import Pattern
from sofdesign.structures.pid import PIDForm
from sofdesign.structures.series import SeriesForm
from sofdesign.synthesis.tuning.family import Family
from sofdesign.synthesis.tuning.problem import Run, TuningProblem
from sofdesign.synthesis.tuning.shaping import shaped_gains
from sofdesign.system.loops import LoopModel
from solvers.unconstrained.bfgs import BFGS

PASSES, MOST_PASSES = 4, 80  # of random starts over all crossovers
RESCUES = 24  # unstable starts from which the abscissa is lowered
START_PADE = 4
SLOW = 0.02  # of the crossover


def stabilising_runs(problem: TuningProblem, count: int, clock: Clock) -> list[Run]:
    """Return up to `count` runs with a finite merit: the best of each crossover first."""
    request = problem.request
    families = [Family.of(request, crossover) for crossover in problem.crossovers]
    groups: list[list[Run]] = [[] for _ in families]
    unstable: list[tuple[int, Run]] = []

    def offer(number: int, run: Run) -> None:
        run = problem.ranked(run)
        if math.isfinite(run.merit):
            groups[number] += [run] * all(
                abs(run.merit - other.merit) > 0.01 for other in groups[number]
            )
        else:
            unstable.append((number, run))

    if isinstance(request.form, Pattern):
        for number, gain in shaped_gains(problem, clock):
            offer(number, _run_from(problem, gain, problem.crossovers[number]))
    generator = np.random.default_rng(request.seed)
    for done in range(MOST_PASSES):
        found = sum(map(len, groups))
        if (done >= PASSES and found >= 2 * count) or (found and clock.expired):
            break
        for number, crossover in enumerate(problem.crossovers):
            offer(
                number,
                Run(families[number], _random(problem, families[number], crossover, generator)),
            )
    for number, run in islice(unstable, RESCUES):
        if sum(map(len, groups)) < count and not clock.expired:
            offer(number, lower_abscissa(problem, run, clock))

    places = [pair for group in groups for pair in enumerate(sorted(group, key=lambda r: r.merit))]
    # A crossover's second start comes before another's first only if it is far better.
    places.sort(key=lambda pair: pair[1].merit + pair[0])
    return [*_initial(problem, clock), *(run for _, run in places[:count])]


def lower_abscissa(problem: TuningProblem, run: Run, clock: Clock) -> Run:
    """Move towards stability by BFGS on the abscissa, with Padé models of any delays."""
    models, order, family = [*problem.loops], problem.request.form.order, run.family
    if any(model.realization is None for model in models) or not len(run.theta):
        return run
    loops, rate = (
        [loop_lft(m, order, START_PADE) for m in models],
        float(np.median(problem.crossovers)),
    )

    def worst(theta: Array, ceiling: float) -> tuple[float, Array]:
        try:
            F = family.gain(theta)
            found = max((abscissa(loop.closed(F)) for loop in loops), key=lambda each: each.value)
        except (np.linalg.LinAlgError, ValueError):
            return math.inf, theta
        if found.value < -0.1 * rate:  # or a line search would go on to a gain without bound
            return -0.1, 0 * theta
        return found.value / rate, found.gradient.ravel() @ family.jacobian(theta) / rate

    return Run(family, BFGS(worst, run.theta).run(100, clock, -0.01).x)


def _initial(problem: TuningProblem, clock: Clock) -> Iterator[Run]:
    """Yield the user's controller, in the family in which it is of the most ordinary size."""
    if (gain := problem.request.initial) is not None:
        runs = [_run_from(problem, gain, crossover) for crossover in problem.crossovers]
        run = min(runs, key=lambda run: abs(math.log(np.linalg.norm(run.theta) + 1e-100)))
        if not problem.is_stable(run.gain):
            run = lower_abscissa(problem, run, clock)
        yield from [run := problem.ranked(run)] * math.isfinite(run.merit)


def _run_from(problem: TuningProblem, gain: Array, crossover: float) -> Run:
    """Return the start that is most like a controller, which may have a lower order."""
    request, form = problem.request, problem.request.form
    assert not isinstance(form, SeriesForm)
    if isinstance(form, PIDForm):
        family = Family.of(request, crossover)
        return Run(family, family.gains.nearest(form.conformed(gain)))
    k = form.order + len(gain) - len(form.fixed)
    if np.isnan(form.fixed[: form.order, form.order :]).all() and not form.bounded and k:
        # Slow poles get a diagonal block of their own, where no large entries have to cancel.
        gain = _slowest_first(gain, k, form.dt)
        sizes = np.abs(np.linalg.eigvals(gain[:k, :k]) - bool(form.dt)) / (form.dt or 1)
        slow, fixed = (
            np.count_nonzero(sizes < SLOW * crossover) * (problem.band[0] < SLOW * crossover),
            form.fixed.copy(),
        )
        fixed[slow : form.order, :slow] = np.nan_to_num(fixed[slow : form.order, :slow])
        form = replace(form, fixed=fixed)
    family, idle = Family.of(replace(request, form=form), crossover), np.arange(k, form.order)
    gain = form.padded(gain, 3 * crossover)
    gain[idle, form.order :] = np.outer(family.u[idle], family.y[form.order :])
    return Run(family, family.gains.nearest(form.conformed(gain).clip(form.lower, form.upper)))


def _slowest_first(gain: Array, k: int, dt: float) -> Array:
    """Return the controller in Schur form, with its poles nearest to s = 0 first."""
    for size in np.sort(np.abs(np.linalg.eigvals(gain[:k, :k]) - bool(dt)))[::-1]:
        with suppress(np.linalg.LinAlgError):

            def is_slow(re: float, im: float, size: float = size) -> bool:
                return math.hypot(re - bool(dt), im) < 0.99 * size

            U = scipy.linalg.schur(gain[:k, :k], sort=is_slow)[1]
            gain = np.vstack([U.T @ gain[:k], gain[k:]])
            gain = np.hstack([gain[:, :k] @ U, gain[:, k:]])
    return gain


def _random(
    problem: TuningProblem, family: Family, crossover: float, generator: np.random.Generator
) -> Array:
    """Return a controller like c G(0)⁻¹ with some lag and lead, and a loop gain near one."""
    form, model = problem.request.form, problem.request.nominal
    if isinstance(form, SeriesForm):
        return form.start(model, crossover, generator)
    full = not isinstance(form, PIDForm) or len(form.loops) == model.nu * model.ny
    X = _inverse_gain(model, crossover, full) * 10 ** generator.uniform(-1, 0.3)
    if generator.random() < (0.5 if model.unstable_poles else 0.1):
        X = X * generator.choice([-1, 1], (model.nu, 1))
    if isinstance(form, PIDForm):
        Kp = np.array([X[pair] for pair in form.loops])
        lag, lead, filter_ = 10 ** generator.uniform([-1.3, -1.3, -1.5], [0.3, 0.3, -0.5])
        drawn = [Kp, Kp * crossover * lag, Kp / crossover * lead, 0 * Kp + filter_ / crossover]
        terms = np.where(np.isnan(form.fixed), np.clip(drawn, form.lower, form.upper), form.fixed)
        return family.gains.nearest(form.gain(terms))
    k, gain = form.order, np.pad(X, (form.order, 0))
    for i, rate in enumerate(np.sort(crossover * 10 ** generator.uniform(-2.5, 1.3, k))):
        # Below the crossover a lag, and above it a lead, for one measurement.
        j, size = i % model.ny, generator.uniform(0.2, 1)
        lags, step = rate < crossover, model.dt or 1
        gain[i, i] = math.exp(-rate * model.dt) if model.dt else -rate
        speed = min(max(rate, crossover) * step, 1 if model.dt else math.inf)
        gain[i, k + j] = family.u[i] * family.y[k + j]
        gain[k:, i] = X[:, j] * size * speed / gain[i, k + j] * (1 if lags else -3)
        gain[k:, k + j] += 0 if lags else 3 * size * X[:, j]
    return family.gains.nearest(form.conformed(gain).clip(form.lower, form.upper))


def _inverse_gain(model: LoopModel, crossover: float, full: bool) -> Array:
    """Return G(0)⁻¹, or else the reciprocals of its entries, scaled to the loop gain one."""
    G = model.response(crossover * np.array([0.71, 1.41]))
    G0 = model.gain_at_zero if model.gain_at_zero.any() else G[0].real + G[0].imag
    if not full:
        sizes = np.abs(G).min(axis=0)
        return np.where(G0 < 0, -1, 1).T / np.where(sizes > 0, sizes, np.inf).T
    X = np.linalg.pinv(G0)
    return np.asarray(X / np.abs(np.linalg.eigvals(G @ X)).max(axis=1).min())
