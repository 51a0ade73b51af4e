import math

import control
import numpy as np
import pytest
from pytest import approx

from benchmarks.guarantees import in_unit, reachable, weighted_plant
from sofdesign import lq_plant, mixed_sensitivity
from sofdesign.guarantees import bound as module
from sofdesign.guarantees import lower_bound, optimum_exceeds

s = control.tf("s")
ROLL_OFF = mixed_sensitivity(
    1 / (s + 1) ** 3, (0.5 * s + 1) / (s + 0.01), 0.1, (s / 5 + 0.5) / (s / 1e5 + 1)
)


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_a_fast_pole_in_a_weight_does_not_lower_the_bound(rate):
    bound = lower_bound(in_unit(ROLL_OFF, rate))
    assert bound.method == "riccati"
    assert bound == approx(1.2142, rel=5e-4)  # SLICOT's SB10AD


@pytest.mark.parametrize("seed", [*range(5), 28, 167])
def test_the_bound_is_the_optimum_of_random_weighted_problems(seed):
    plant = weighted_plant(seed)
    bound = lower_bound(in_unit(plant, 1e5 if seed % 2 else 1e-3))
    assert bound.method == "riccati"
    assert not reachable(plant, "hinf", bound)
    assert reachable(plant, "hinf", 1.005 * bound)
    assert optimum_exceeds(plant, "hinf", 0.99 * bound)
    assert not optimum_exceeds(plant, "hinf", 1.01 * bound)


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_the_h2_bound_of_a_double_integrator_holds_in_any_unit_of_time(rate):
    plant = lq_plant([[0, rate], [0, 0]], [0, rate], np.eye(2), 1, 1)
    optimum = math.sqrt(2 * math.sqrt(3) / rate)
    assert lower_bound(plant, "h2") == approx(optimum, rel=1e-4)
    assert optimum_exceeds(plant, "h2", 0.999 * optimum)
    assert not optimum_exceeds(plant, "h2", optimum)


def test_a_bound_in_doubt_does_not_pass_for_the_optimum(monkeypatch, random_plant):
    monkeypatch.setattr(module, "QUICK_STATES", 0)
    monkeypatch.setattr(module, "LONG_STATES", 0)
    bound = lower_bound(ROLL_OFF)
    assert bound < 1.2 and bound.method == "relaxation"
    for objective in "hinf", "h2":
        assert lower_bound(random_plant(0).replace(D11=None), objective).method == "riccati"
