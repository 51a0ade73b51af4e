"""Sample times, repeated names and empty channels, as python-control treats them."""

import control
import numpy as np
import pytest

from sofdesign import InputError, Plant, analyze, design, mixed_sensitivity
from sofdesign.system import System, closed_loop


@pytest.mark.parametrize(
    ("G", "period", "expected"),
    [
        (control.tf(1, [1, -0.5], 0.3), 0.1 * 3, 0.3),
        (control.tf(1, [1, -0.5], True), 0.1, 0.1),
        (control.tf(1, [1, -0.5], 0.1), True, 0.1),
        (control.tf(2, 1), 0.1, 0.1),
    ],
)
def test_a_weight_and_a_model_find_their_common_timebase(G, period, expected):
    assert mixed_sensitivity(G, control.tf(1, [1, -0.9], period)).dt == expected


def test_weights_must_agree_with_each_other():
    W1, W2 = control.tf(1, [1, -0.9], 0.1), control.tf(1, [1, -0.9], 0.2)
    with pytest.raises(InputError, match=r"W2 has dt = 0\.2, but W1 has dt = 0\.1"):
        mixed_sensitivity(control.tf(2, 1), W1, W2)


def test_a_controller_may_differ_in_its_period_by_rounding():
    plant = Plant(0.5, 1, 1, [1, 0], 1, D12=[0, 1], dt=0.3)
    K = control.ss(0.1, 1, -0.1, 0, 0.1 * 3)
    assert design(plant, initial=K, starts=1).value <= analyze(plant, K).hinf


@pytest.mark.parametrize("C1", [1, None])
def test_a_closed_loop_without_disturbances_is_refused_clearly(C1):
    with pytest.raises(InputError, match="nw = 0"):
        closed_loop(Plant(A=1, B1=None, B=1, C1=C1, C=1), -2)


def test_one_output_may_serve_as_both_z_and_y():
    P = control.ss(-1, [[1, 2]], [[1], [3]], 0, outputs=["pos", "force"], inputs=["d", "u"])
    plant = Plant.from_control(P[[0, 1, 0], [0, 1]], 1, 1)
    assert np.array_equal(plant.C1, [[1], [3]])
    assert plant.signals == (("d",), ("u",), ("z[0]", "z[1]"), ("y[0]",))


def test_weights_are_told_from_the_loop():
    plant = mixed_sensitivity(control.tf(1, [1, 2]), control.tf(1, [1, 0.01]), 0.1)
    assert plant.weight_states == plant.augmented(2).weight_states == (1,)
    assert plant.without_weights().A.tolist() == [[-2]]
    assert plant.replace(A=2 * plant.A).weight_states == (1,)
    assert plant.replace(C=[1, 1]).weight_states == ()
    with pytest.raises(InputError, match="state 0 cannot belong to a weight"):
        plant.replace(weight_states=[0])
    with pytest.raises(InputError, match="indices of states"):
        plant.replace(weight_states=[2])


def test_a_complex_system_is_refused():
    with pytest.raises(InputError, match="B must be real"):
        System(-1, np.array([[1j]]), 1, 0)


def test_poles_many_decades_apart_all_stay_in_a_realisation():
    generator, s = np.random.default_rng(0), 1j * np.geomspace(1e-5, 1e5, 21)
    for _ in range(100):
        poles = -(10 ** generator.uniform(-5, 5, generator.integers(2, 7)))
        zeros = -(10 ** generator.uniform(-5, 5, generator.integers(0, len(poles))))
        G = control.tf(np.poly(zeros), np.poly(poles))
        p = Plant.from_control(G, 1, 1)
        found = (p.C @ np.linalg.solve(s[:, None, None] * np.eye(p.nx) - p.A, p.B[None])).ravel()
        assert found == pytest.approx(G(s), rel=1e-4, abs=0)
