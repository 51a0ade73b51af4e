import json

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofdesign import FrequencyData, InputError, Plant, Uncertain, delay
from sofdesign.system.loops import as_loop_model, model_from_dict

s = control.tf("s")
W = np.logspace(-2, 1, 60)
COLUMN = control.tf(
    [[[12.8], [-18.9]], [[6.6], [-19.4]]], [[[16.7, 1], [21, 1]], [[10.9, 1], [14.2, 1]]]
)
DELAYS = [
    2.0,
    [[1, 3], [7, 3]],
    [[1, 2], [1, 2]],
    [[0, 0], [3, 3]],
    [[1, 2], [3, 4]],
    [[0, 1], [2, 0]],
]


@pytest.mark.parametrize("tau", DELAYS)
def test_a_delayed_model_and_its_realisation_have_the_exact_response(tau):
    G = COLUMN + np.array([[1, 0], [2, 3]])
    model, point = delay(G, tau), 0.3j
    expected = G(point) * np.exp(-point * np.array(tau))
    assert_allclose(model.response([0.3])[0], expected)
    A, B, C, D, delays = model.realization
    M = C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D
    closed = M[:2, :2] + M[:2, 2:] @ np.linalg.solve(
        np.diag(np.exp(point * delays)) - M[2:, 2:], M[2:, :2]
    )
    assert_allclose(closed, expected)


@pytest.mark.parametrize("tau", DELAYS)
def test_a_discrete_delay_is_a_power_of_z(tau):
    G = control.tf([[[1], [2]], [[1, 0], [4]]], [[[1, -1], [1, -0.5]], [[1, -0.2], [1, -1]]], 0.5)
    expected = G(np.exp(0.15j)) * np.exp(-0.3j * np.array(tau))
    model = delay(G, tau)
    assert_allclose(model.response([0.3])[0], expected)
    assert model.integrators == 2


@pytest.mark.parametrize(
    ("G", "unstable", "integrators", "gain"),
    [
        (3 / (s + 1) ** 3, 0, 0, 3),
        (control.tf(2, 1, 0), 0, 0, 2),
        (delay(5 / s, 2), 0, 1, 5),
        (control.tf(1, [1, 0, 2, 0, 0]), 0, 2, 0.5),
        (
            control.similarity_transform(control.ss(1 / s**2 / (s - 2)), np.vander([1, 2, 3])),
            1,
            2,
            -0.5,
        ),
        (1 / (1e6 * s + 1) / (1e-3 * s + 1), 0, 0, 1),
        (control.tf(0.3, [1, -1], 0.1), 0, 1, 3),
        ((2 / s / (s + 1)).sample(1e-4), 0, 1, 2),
        ((2 / s**2 / (s + 1)).sample(1e-2), 0, 2, 2),
        (((s + 1) ** -3).sample(1e-2), 0, 0, 1),
        (control.frd(-2 / s / (s + 1), W), 0, 1, -2),
    ],
)
def test_poles_and_the_gain_at_zero(G, unstable, integrators, gain):
    model = as_loop_model(G)
    assert (model.unstable_poles, model.integrators) == (unstable, integrators)
    assert_allclose(model.gain_at_zero, [[gain]], rtol=1e-4)


def test_an_integrator_that_the_columns_share_counts_once():
    G = control.tf([[[1], [1]], [[1], [1]]], [[[1, 0], [1, 0]], [[1, 0], [1, 1, 0]]])
    assert delay(G, [[1, 3], [7, 3]]).integrators == 1


def test_the_inverse_gain_at_zero_vanishes_where_only_one_direction_integrates():
    G = control.tf([[[1], [0]], [[0], [4]]], [[[1, 0], [1]], [[1], [1, 1]]])
    assert_allclose(np.linalg.inv(as_loop_model(G).gain_at_zero), np.diag([0, 0.25]), atol=1e-8)


@pytest.mark.parametrize(
    "G",
    [
        control.tf(2, 1),
        delay(COLUMN, DELAYS[1]),
        delay(FrequencyData(1 / (1j * W - 1), W, unstable_poles=1), 1),
    ],
)
def test_a_model_survives_plain_data(G):
    model = as_loop_model(G)
    again = model_from_dict(json.loads(json.dumps(model.to_dict())))
    assert again.fingerprint() == model.fingerprint() != delay(model, 1).fingerprint()
    assert_allclose(again.response(W), model.response(W))


def test_uncertain_builds_loop_models_and_generalised_plants():
    G = Uncertain(lambda k, tau: delay(k / (s + 1), tau), k=(1, 3), tau=(0, 0.5, 2))
    assert G.nominal_parameters == {"k": 2, "tau": 0.5}
    assert_allclose(G.at(k=3, tau=0).gain_at_zero, 3)
    assert Uncertain(lambda a: Plant(a, 1, 1, 1, 1), a=(0, 1)).at(a=1).A == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: delay(s + 1, 1), "improper"),
        (lambda: delay(1 / s, -1), "negative"),
        (lambda: delay(1 / s, np.nan), "finite"),
        (lambda: delay(1 / s, "1"), "numeric"),
        (lambda: delay(COLUMN, [1, 2]), "2x2"),
        (lambda: delay(control.tf(1, [1, 0.5], 0.1), 0.25), "whole number of samples"),
        (lambda: delay("G", 1), "python-control"),
        (lambda: as_loop_model(control.frd([1, 2, 3], [1, 3, 2])), "out of order"),
        (lambda: FrequencyData([1, np.nan], [1, 2]), "finite"),
        (lambda: FrequencyData([1, 1], [1, 40], dt=0.1), "Nyquist"),
        (lambda: FrequencyData([1, 1], [1, 2], unstable_poles=-1), "whole number"),
        (lambda: Uncertain(lambda k: k / s, k=(2, 1)), "empty"),
        (lambda: Uncertain(lambda k: k / s, k=2), r"\(low, high\)"),
        (lambda: Uncertain(lambda k: 1 / k / s, k=(0, 1)).at(k=0), r"build\(k=0\) raised Zero"),
        (lambda: Uncertain(lambda k: None, k=(0, 1)), "NoneType"),
        (lambda: Uncertain(lambda k: COLUMN if k else 1 / s, k=(0, 1)).at(k=0), "nominal"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
