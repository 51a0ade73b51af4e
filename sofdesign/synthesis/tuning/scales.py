"""The frequencies that matter to a loop, and the size of a gain that crosses over there."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array
from sofdesign.analysis.stability_region import continuous_equivalent
from sofdesign.goals.loop_goal import LoopGoal
from sofdesign.goals.weights import Weight
from sofdesign.system.loops import Delayed, LoopModel, Rational

CROSSOVERS = 8


def band(models: Sequence[LoopModel], goals: Sequence[LoopGoal]) -> tuple[float, float]:
    """Return the range of all frequencies at which a model or a goal has a feature."""
    rates = [*_decisive(models, goals), *(abs(s) for w in _weights(goals) for s in w.rates)]
    return min(rates), max(rates)


def crossovers(models: Sequence[LoopModel], goals: Sequence[LoopGoal]) -> Array:
    """Return frequencies at which a good loop might have the gain one."""
    rates, model = _decisive(models, goals), models[0]
    low, high = min(rates) / 4, 8 * max(rates)
    if model.frequencies is not None:
        low, high = 2 * model.frequencies[0], model.frequencies[-1] / 3
    if isinstance(model, Delayed):
        high = min(high, 2 / model.tau[model.tau > 0].min())
    high = min(high, 1 / model.dt) if model.dt else high
    return np.geomspace(min(low, high / 20), high, CROSSOVERS)


def port_scales(model: LoopModel, crossover: float) -> tuple[Array, Array]:
    """Return u and y for which diag(y) G diag(u) has rows and columns of size one there."""
    G = np.abs(model.response(crossover * np.array([0.71, 1.41]))).min(axis=0)
    u, y = np.ones(model.nu), np.ones(model.ny)
    for _ in range(8):
        scaled = y[:, None] * G * u
        rows, columns = (np.sqrt(np.where(s > 0, s, 1)) for s in (scaled.max(1), scaled.max(0)))
        u, y = u / columns, y / rows
    return u, y


def _decisive(models: Sequence[LoopModel], goals: Sequence[LoopGoal]) -> list[float]:
    """Return the rates of the models and those that the goals ask for, far corners aside."""
    rates = [rate for model in models for rate in _rates(model)]
    for goal in goals:
        rates += [getattr(goal, name, 0) or 0 for name in ("min_decay", "max_frequency")]
        rates += [4 / (getattr(goal, "settling_time", 0) or math.inf)]
        rates += getattr(goal, "band", None) or ()
    for weight in _weights(goals):
        if weight.rates.size:
            w = np.geomspace(
                np.abs(weight.rates).min() / 1e3, np.abs(weight.rates).max() * 1e3, 200
            )
            rates += w[1:][np.diff(weight.modulus(w) > 1)].tolist()
    rates = [float(rate) for rate in rates if 0 < rate < math.inf]
    return rates or [_unit_gain_frequency(models[0])]


def _weights(goals: Sequence[LoopGoal]) -> Iterator[Weight]:
    for goal in goals:
        given = getattr(goal, "limits", None) or vars(goal).values()
        yield from (value for value in given if isinstance(value, Weight))


def _rates(model: LoopModel) -> list[float]:
    """Return the moduli of the poles and zeros, and the reciprocals of the delays."""
    if model.frequencies is not None:
        return model.frequencies[[0, -1]].tolist()  # type: ignore[no-any-return]
    delays = (1 / model.tau[model.tau > 0]).tolist() if isinstance(model, Delayed) else []
    G = model.rational if isinstance(model, Delayed) else model
    assert isinstance(G, Rational)
    sizes = np.abs(continuous_equivalent(G.poles, G.dt))
    if G.nu == G.ny and (known := [*sizes[(sizes > 0) & (sizes < math.inf)], *delays]):
        states = np.diag(np.arange(len(G.A) + G.nu) < len(G.A))
        zeros = scipy.linalg.eigvals(np.block([[G.A, G.B], [G.C, G.D]]), states)
        zeros = np.abs(continuous_equivalent(zeros[np.isfinite(zeros)], G.dt))
        sizes = np.r_[sizes, zeros[(zeros > min(known) / 1e3) & (zeros < 1e3 * max(known))]]
    return [*(np.minimum(sizes, 1 / G.dt) if G.dt else sizes), *delays]


def _unit_gain_frequency(model: LoopModel) -> float:
    w = np.geomspace(1e-9, 1 / model.dt if model.dt else 1e9, 73)
    distance = np.abs(np.log(np.abs(model.response(w)).max(axis=(1, 2)) + 1e-300))
    return float(w[distance.argmin()]) if np.ptp(distance) > 1e-9 else min(1, w[-1])
