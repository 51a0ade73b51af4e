import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofdesign import InputError
from sofdesign.cli.expressions import goal, transfer_function

s = 0.7j


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/(s+1)^3", 1 / (s + 1) ** 3),
        ("2 exp(-3s)/((10s + 1)(s + 2))", 2 * np.exp(-3 * s) / ((10 * s + 1) * (s + 2))),
        (
            "-1e-2*e^(-s/4)*(1 - 2 s)/(s(s**2+1))",
            -0.01 * np.exp(-s / 4) * (1 - 2 * s) / (s * (s**2 + 1)),
        ),
        ("(1/s)(s + k)/(s + sqrt(pi))", (s + 3) / s / (s + np.sqrt(np.pi))),
        ("exp(-s)", np.exp(-s)),
        ("[1/s, 0; exp(-2s)/(s+1), 4]", [[1 / s, 0], [np.exp(-2 * s) / (s + 1), 4]]),
    ],
)
def test_a_typed_transfer_function_has_its_value(text, value):
    assert_allclose(
        transfer_function(text, k=3.0).response([0.7])[0], np.atleast_2d(value), atol=1e-12
    )


def test_a_function_of_z_takes_the_sample_time():
    z = np.exp(0.07j)
    assert_allclose(
        transfer_function("0.2 z^-2/(z - 0.8)", 0.1).response([0.7]), 0.2 / z**2 / (z - 0.8)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/s(s+1)", "ambiguous"),
        ("1/(s+1", "brackets"),
        ("s + 1", "improper"),
        ("exp(2s)/s", "negative"),
        ("exp(-s) + 1/s", "different delays"),
        ("exp(-s^2)", "multiple of s"),
        ("1/(z - 1)", "--dt"),
        ("1/s^0.5", "whole number"),
        ("1/(s+1)^1e6", "degree"),
        ("1/(s - s)", "cannot be evaluated"),
        ("s % 2", "only numbers"),
        ("[1, 2; 3]", "each row"),
    ],
)
def test_a_bad_transfer_function_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        transfer_function(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Gain(S, 1.4)", "peak of S <= 1.4"),
        (
            "gain([S, KS], [s/(s+1), 10], band=(1, inf))",
            "peak of [S/limit; KS/10] from 1 to inf rad/s <= 1",
        ),
        ("IAE", "IAE of SG <= 1"),
        (
            "Step('T', overshoot=0.1, inputs=0, models=nominal)",
            "step of T from input 0: overshoot <= 0.1 on the nominal model",
        ),
    ],
)
def test_a_goal_is_typed_as_in_python(text, words):
    assert goal(text).describe() == words


@pytest.mark.parametrize(
    ("text", "message"), [("Speed(1)", "one of"), ("Gain(S, top=2)", "top"), ("Gain", "map")]
)
def test_a_bad_goal_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        goal(text)
