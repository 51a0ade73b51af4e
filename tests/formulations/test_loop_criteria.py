"""Each criterion of loop tuning, against its goal and finite differences."""

import control
import numpy as np
import pytest

from sofdesign import delay
from sofdesign.formulations.loop_criteria import criteria_for
from sofdesign.formulations.loop_criteria.open_loop import OpenLoop
from sofdesign.goals import (
    IAE,
    Gain,
    Impulse,
    IntegralAction,
    Margins,
    Poles,
    RobustPerformance,
    Step,
    Variance,
)
from sofdesign.system.loops import as_loop_model

s = control.tf("s")
LAG = (0.2 * s + 1) / (s + 1) / (0.7 * s + 1) / (0.4 * s + 1)
PAIR = control.tf([[[1], [0.3]], [[-0.4], [1]]], [[[1, 2, 1], [2, 1]], [[3, 1], [0.5, 1.5, 1]]])
MODELS = {"lag": LAG, "delay": delay(LAG, 0.3), "discrete": LAG.sample(0.1), "pair": PAIR}
GOALS = [
    Gain("T"),
    Gain(["S", "KS"], [2 * (s + 0.1) / (s + 1), 3], band=(0.3, 5)),
    IntegralAction(),
    Variance("SG"),
    Margins(6, 45),
    RobustPerformance(0.4 * (s + 1) / (s + 0.1), (s + 0.2) / (0.5 * s + 1)),
    Poles(0.1, 0.3, 50),
    Step(overshoot=0.05, settling_time=3, peak=1),
    Step("SG", settling_time=2),
    Impulse("SG", 3, 0.1, 1),
    IAE("SG"),
]


@pytest.mark.parametrize("goal", GOALS, ids=lambda goal: goal.describe())
@pytest.mark.parametrize("name", MODELS)
def test_a_criterion_has_the_value_and_the_derivatives_of_its_goal(name, goal):
    if name == "delay" and isinstance(goal, Poles):
        return
    model = as_loop_model(MODELS[name])
    n, dt = model.nu, model.dt
    identity, mixing = np.eye(n), np.array([[1, 0.2], [0.1, 0.6]])[:n, :n]
    F = np.block([[identity * bool(dt), identity * (dt or 1)], [1.2 * mixing, 0.8 * identity]])
    step = 5e-4 * np.random.default_rng(0).standard_normal(F.shape)
    step[:n] = 0
    loop = OpenLoop(model, n, (0.1, 10))
    for criterion in criteria_for(goal, loop):
        criterion.thorough = True
        here, ahead, behind = (criterion.pieces(gain) for gain in (F, F + step, F - step))
        assert here.value == pytest.approx(criterion._exact(F), abs=2e-2)  # the grid of μ is coarse

        def top(pieces):
            return np.unravel_index(pieces.values.argmax(), pieces.values.shape)

        def slope(pieces):
            k, i = top(pieces)
            return pieces.slopes[k, i, i].real @ step.ravel()

        assert slope(here) == pytest.approx((ahead.value - behind.value) / 2, rel=2e-3, abs=1e-9)
        if goal.describe().startswith("step of SG"):  # the curvature of its peak is left out
            continue
        (k, i), Z = top(here), np.zeros(here.slopes.shape[:3])
        Z[k, i, i] = 1
        bend = step.ravel() @ here.curvature(Z) @ step.ravel()
        assert bend == pytest.approx((slope(ahead) - slope(behind)) / 2, rel=5e-2, abs=1e-12)


@pytest.mark.parametrize(
    ("G", "stable", "unstable"),
    [
        (delay(1 / s, 1), (0.1, 0.5), [(0.1, 1.6), (-0.1, 0.5), (0.6, 0.5)]),
        (delay(1 / (s - 1), 0.2), (0.5, 2), [(0.5, 0.9), (0.5, 8)]),
        (delay(control.tf(1, 1), 1), (0.1, 0.9), [(0.1, 1.02)]),
        (control.frd(1 / s / (s + 1) ** 2, np.logspace(-3, 2, 300)), (0.05, 1), [(0.05, 2.1)]),
    ],
)
def test_the_argument_principle_decides_stability(G, stable, unstable):
    loop = OpenLoop(as_loop_model(G), 1, (0.5, 5))
    assert loop.is_stable(np.array([[0, 1], stable]))
    assert not any(loop.is_stable(np.array([[0, 1], gains])) for gains in unstable)
