"""Starts from pole placement."""

import control
import numpy as np
import pytest

from sofdesign import Plant, design, load_plant


def test_enough_states_place_the_poles_anywhere():
    G = control.ss(control.tf(1, [1, 0, 2, 0, 0]))
    result = design(Plant(G.A, None, G.B, None, G.C), "stabilize", order=3, min_decay=2, starts=1)
    assert control.feedback(G, result.controller, 1).poles().real.max() <= -2


def test_poles_are_placed_with_several_controls_in_discrete_time():
    normal = np.random.default_rng(0).standard_normal
    plant = Plant(normal((5, 5)), None, normal((5, 2)), None, normal((2, 5)), dt=0.5)
    result = design(plant, "stabilize", order=2, min_decay=2, starts=1)
    loop = plant.to_control().feedback(result.controller, 1)
    assert abs(loop.poles()).max() <= np.exp(-2 * 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_the_abscissa_of_the_two_mass_benchmark(seed):
    # Henrion and Overton put all six poles at -0.7746.
    plant = load_plant("two-mass-spring").replace(C=[0, 1, 0, 0], D21=None, D22=None)
    assert design(plant, "abscissa", order=2, seed=seed, starts=1).value <= -0.70
