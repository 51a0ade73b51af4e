"""The controllers that theory gives, of every order, as gains for a task."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.lft import LFT
from sofdesign.synthesis.full_order.normalised import Normalised, StateSpace
from sofdesign.synthesis.full_order.placement import Placement
from sofdesign.synthesis.full_order.reduction import reductions, without_fastest_pole
from sofdesign.synthesis.full_order.riccati import Synthesis, regularised

#: Pairs of a regularisation ε and a factor on the optimal γ, the most nearly optimal first.
LEVELS = ((1e-5, 1 + 2e-6), (1e-3, 1.0001), (1e-4, 1.002), (1e-8, 1.002), (3e-2, 1.1))
RADII = (0.3, 1.0, 3.0)  # of placed poles, in units of the typical rate
PLACED_STATES = 12


def riccati_gains(
    loop: LFT,
    u: Array,
    y: Array,
    rate: float,
    peak: bool,
    levels: Sequence[tuple[float, float]] = LEVELS,
) -> Iterator[list[Array]]:
    """Yield, for each level, the H∞ controller (or else the LQG one) with its reductions."""
    with suppress(np.linalg.LinAlgError):
        plant = Normalised.of(loop, u, y, rate)
        for epsilon, factor in levels:
            gains = []
            with suppress(np.linalg.LinAlgError):
                P = regularised(plant.P, len(u), len(y), epsilon)
                problem = Synthesis(P, len(u), len(y))
                K = problem.controller(factor * problem.optimum() if peak else math.inf)
                K = without_fastest_pole(K) if peak and factor < 1.001 else K
                gains = _gains(plant, reductions(replace(plant, P=P), K))
            yield gains


def stabilising_gains(
    movable: LFT, u: Array, y: Array, rate: float, orders: list[int], decay: float, seed: int
) -> list[Array]:
    """Return controllers that aim at a decay rate, whatever the objective."""
    gains: list[Array] = []
    with suppress(np.linalg.LinAlgError, ValueError):
        plant = Normalised.of(movable, u, y, rate)
        least = math.tanh(decay * plant.dt / 2) / plant.speed if plant.dt else decay / rate
        gains += _gains(plant, _observer_based(plant, 1.1 * least))
        for order in orders if movable.nx <= PLACED_STATES else ():
            placement = Placement(plant.P, order, np.random.default_rng(seed))
            radii = [max(r, (1.2 + 0.3 * r) * least) for r in RADII]
            radii += [placement.exact_radius(r) for r in radii]
            gains += _gains(plant, map(placement.controller, radii))
    return gains


def _observer_based(plant: Normalised, shift: float) -> Iterator[StateSpace]:
    """Yield the LQG controller of the shifted plant with unit weights, and its reductions."""
    (ny, nu), identity = plant.D22.shape, np.eye(len(plant.P.A))
    P = regularised(plant.P._replace(A=plant.P.A + shift * identity), nu, ny, 1)
    with suppress(np.linalg.LinAlgError):
        for K in reductions(replace(plant, P=P), Synthesis(P, nu, ny).controller(math.inf)):
            yield K._replace(A=K.A - shift * np.eye(len(K.A)))


def _gains(plant: Normalised, controllers: Iterator[StateSpace]) -> list[Array]:
    gains = []
    for K in controllers:
        with suppress(np.linalg.LinAlgError):
            gains.append(plant.gain(K))
    return [gain for gain in gains if np.isfinite(gain).all()]
