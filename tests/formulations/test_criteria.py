"""Each criterion, against its goal and finite differences."""

import control
import numpy as np
import pytest

from sofdesign import Plant, analyze, mixed_sensitivity
from sofdesign.formulations.criteria import criteria_for
from sofdesign.formulations.criteria.criterion import Sharpness
from sofdesign.formulations.derivatives.hinf import LevelSets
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


@pytest.mark.parametrize("slow", [1e-3, 3e-3, 1e-2, 3e-2])
@pytest.mark.parametrize("integral", [0.1, 1, 4])
def test_the_peak_at_a_slow_double_pole_is_found(slow, integral):
    s = control.tf("s")
    G, weight = 1e4 / (s + 10) / (s + 100), (s / 1.4 + 30) ** 2 / (s + slow) ** 2
    plant = mixed_sensitivity(G, weight, 0.5)
    gain = np.array([[0, 1], [integral, 0.1]])
    found = LevelSets(LFT.of(plant.augmented(1)))(gain).value
    # S is about s / (10 Ki) there, and |s / (s + a)²| has the peak 1 / (2a).
    assert found == pytest.approx(900 / (20 * slow * integral), rel=0.03)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("channels", [(3, 2), (2, 3)])
@pytest.mark.parametrize("kind", ["h2", "hinf"])
def test_hessians_match_differences(kind, channels, dt):
    # With real poles the grid stands still, so the expansion is exact.
    plant = random_plant(1, dt, *channels, real_poles=True)
    (criterion,) = criteria_for(Objective(kind), [plant], 0, 1.0)
    gains = np.array([F, F + STEP, F - STEP])
    found = criterion.smoothed(gains, Sharpness(6, 4))(gains, np.zeros(3, int))
    slope, bend = ((part[1] - part[2]) / 2 for part in found[:2])
    assert found.gradient[0] @ STEP.ravel() == pytest.approx(slope, rel=1e-5)
    error = np.linalg.norm(found.hessian[0] @ STEP.ravel() - bend) / np.linalg.norm(bend)
    assert error < (1e-4 if kind == "h2" else 0.3)  # the latter is an estimate


@pytest.mark.parametrize("kind", ["h2", "hinf"])
def test_smoothing_tends_to_the_norm_of_a_defective_loop(kind):
    plant = Plant(np.eye(2, k=1) - np.eye(2), np.eye(2), np.ones(2), np.eye(2), np.ones(2))
    (criterion,), zero = criteria_for(Objective(kind), [plant], 0, 1.0), np.zeros((1, 1, 1))
    smooth = criterion.smoothed(zero, Sharpness(8, 4))(zero, [0])
    assert np.exp(smooth.value[0]) == pytest.approx(getattr(analyze(plant, 0), kind), rel=5e-3)


def test_the_bound_of_parrott_is_the_part_that_feedback_cannot_reach():
    # z = (x, 0.6 w + u): the controls act on a state that z does not see.
    plant = Plant(-np.eye(2), [1, 1], [0, 1], [[1, 0], [0, 0]], [0, 1], D11=[0, 0.6], D12=[0, 1])
    (criterion,) = criteria_for(Objective("hinf"), [plant], 0, 1.0)
    assert criterion.lower_bound(np.array([[-2.0]])) == pytest.approx(1)
