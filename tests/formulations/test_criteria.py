"""Each criterion, against its goal and finite differences."""

import numpy as np
import pytest

from sofdesign import Plant, analyze
from sofdesign.formulations.criteria import criteria_for
from sofdesign.formulations.derivatives.hinf import LevelSets
from sofdesign.formulations.derivatives.smooth_h2 import SmoothH2
from sofdesign.formulations.derivatives.smooth_hinf import SmoothHinf, frequency_grid
from sofdesign.formulations.lft import LFT
from sofdesign.goals.norm import Objective
from sofdesign.goals.plant_goal import PlantGoal, PoleBound
from sofdesign.system.controller import Controller

F = np.array([[1, -2, 0.5], [0.3, 1, -1]]) * 1e-3
STEP = np.array([[1, 1, -2], [-1, 0.5, 1]]) * 1e-6


def random_plant(seed, dt, nz=3, nw=2, real_poles=False):
    normal = np.random.default_rng(seed).standard_normal
    A = normal((6, 6))
    A = A + A.T if real_poles else A
    eigenvalues = np.linalg.eigvals(A)
    A = 0.8 * A / abs(eigenvalues).max() if dt else A - (eigenvalues.real.max() + 0.3) * np.eye(6)
    shapes = (6, nw), (6, 2), (nz, 6), (3, 6), (nz, nw), (nz, 2), (3, nw), (3, 2)
    return Plant(A, *map(normal, shapes), dt=dt)


GOALS = [Objective(name) for name in ("h2", "hinf", "abscissa")]
GOALS += [kind(0.5) for kind in PlantGoal.kinds().values() if PoleBound in kind.__bases__]


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("goal", GOALS, ids=repr)
def test_a_criterion_has_the_value_and_the_slope_of_its_goal(goal, dt):
    plant = random_plant(0, dt)
    plant = plant.without_feedthrough() if goal == GOALS[0] and not dt else plant
    (criterion,) = criteria_for(goal, [plant], 0, 1.0)

    def figure(gain):
        return goal.value(plant, Controller.of(plant, gain))

    found = criterion.evaluator()(F, np.inf)
    assert found.value == pytest.approx(figure(F), rel=1e-6)
    change = (figure(F + STEP) - figure(F - STEP)) / 2
    assert np.vdot(found.gradient, STEP) == pytest.approx(change, rel=1e-2)


def test_carried_peaks_do_not_hide_new_ones():
    level_sets = LevelSets(None)
    for seed in range(60):
        plant = random_plant(seed, 0)
        level_sets.loop = LFT.of(plant)
        assert level_sets(0 * F).value == pytest.approx(analyze(plant, 0 * F).hinf, rel=1e-4)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("channels", [(3, 2), (2, 3)])
@pytest.mark.parametrize("kind", ["h2", "hinf"])
def test_hessians_match_differences(kind, channels, dt):
    # With real poles the grid stands still, so the expansion is exact.
    loop = LFT.of(random_plant(1, dt, *channels, real_poles=True))
    grid = frequency_grid(loop, [])

    def at(gain):
        return (
            SmoothH2(loop.closed(gain)) if kind == "h2" else SmoothHinf(loop.closed(gain), grid, 4)
        )

    here, ahead, behind = at(F).expansion(), at(F + STEP), at(F - STEP)
    assert here.gradient @ STEP.ravel() == pytest.approx((ahead.value - behind.value) / 2, rel=1e-5)
    bend = (ahead.expansion().gradient - behind.expansion().gradient) / 2
    assert here.hessian @ STEP.ravel() == pytest.approx(bend, rel=1e-4)


def test_smoothing_tends_to_the_norm_of_a_defective_loop():
    plant = Plant(np.eye(4, k=1) - np.eye(4), np.eye(4), np.ones(4), np.eye(4), np.ones(4))
    loop = LFT.of(plant)
    smooth = SmoothHinf(loop, frequency_grid(loop, []), 2048)
    assert np.exp(smooth.value) == pytest.approx(analyze(plant, 0).hinf, rel=1e-3)
