"""Starts of free order: placed poles, and reduced controllers for mixed sensitivity."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.loop_criteria.pade import rational_model
from sofdesign.goals.gain import Gain
from sofdesign.goals.poles import Poles
from sofdesign.goals.robust_performance import RobustPerformance
from sofdesign.goals.weights import Weight
from sofdesign.synthesis.full_order.starts import riccati_gains, stabilising_gains
from sofdesign.synthesis.tuning.problem import TuningProblem
from sofdesign.synthesis.tuning.scales import port_scales
from sofdesign.system.loops import Rational

#: Pairs of a regularisation, which here is a load disturbance, and a factor on the optimal γ.
LEVELS = ((1e-3, 1.01), (0.3, 1.05))
MOST_STATES = 40


def shaped_gains(problem: TuningProblem, clock: Clock) -> Iterator[tuple[int, Array]]:
    """Yield the number of a crossover with a controller for it, of at most the order asked for."""
    model, order = problem.request.nominal, problem.request.form.order
    if model.realization is None or not order:
        return
    G = Rational(*rational_model(model, 2), model.dt)
    for goal in problem.request.goals:
        if isinstance(goal, Poles) and len(G.A):
            loop = LFT(G.A, G.B, -G.C, -G.D if G.D.any() else None, len(G.A), G.dt)
            rate = goal.min_decay or (goal.max_frequency or 3 * np.median(problem.crossovers)) / 3
            number = int(np.abs(np.log(problem.crossovers / rate)).argmin())
            scales, seed = port_scales(model, rate), problem.request.seed
            placed = stabilising_gains(loop, *scales, rate, [order], goal.min_decay or 0, seed)
            yield from ((number, gain) for gain in placed if len(gain) == order + model.nu)
    own = [*_own_limits(problem)]
    for number, crossover in enumerate(problem.crossovers if len(G.A) <= MOST_STATES else ()):
        u, y = port_scales(model, crossover)
        effort = "KS", Weight((3 * float(np.outer(u, y).max()),))
        for limits in [("S", _tracking(crossover, model.dt)), effort], [*own, effort]:
            plant = Gain(*zip(*limits, strict=True)).generalised_plant(G)
            if plant is None or clock.expired:
                continue
            for gains in riccati_gains(LFT.of(plant), u, y, crossover, True, LEVELS):
                highest = min(order + model.nu, max(map(len, gains), default=0))
                yield from ((number, gain) for gain in gains if len(gain) == highest)


def _own_limits(problem: TuningProblem) -> Iterator[tuple[str, Weight]]:
    """Yield the limits that the goals put on whole maps of the reference, or else one on S."""
    found: list[tuple[str, Weight]] = []
    for goal in problem.request.goals:
        if isinstance(goal, Gain) and not goal.band and goal.inputs is goal.outputs is None:
            found += zip(goal.maps, goal.limits, strict=True)
        elif isinstance(goal, RobustPerformance):
            for name, w in ("S", goal.performance_weight), ("T", goal.uncertainty_weight):
                found.append((name, Weight(w.denominator, w.numerator, w.dt)))
    found = [(name, limit) for name, limit in found if name in ("S", "T", "KS")]
    yield from found if any(name == "S" for name, _ in found) else [*found, ("S", Weight((2.0,)))]


def _tracking(crossover: float, dt: float) -> Weight:
    """Return a limit on S that rises from nearly 0 to 2 around the crossover."""
    zero, pole = 1e-3 * crossover, 2 * crossover
    if dt:
        return Weight((2, -2 * math.exp(-zero * dt)), (1, -math.exp(-pole * dt)), dt)
    return Weight((2, 2 * zero), (1, pole))
