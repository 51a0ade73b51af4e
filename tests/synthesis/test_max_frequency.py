"""A bound on the modulus of the closed-loop poles."""

import json

import numpy as np
import pytest

from sofdesign import NoControllerError, Plant, design, lq_plant
from sofdesign.cli import main


@pytest.mark.parametrize("dt", [0, 0.01])
def test_the_bound_holds_a_single_pole(tune, dt):
    # Without it the pole of x' = x + u lies near −10.
    plant = lq_plant(1 + dt if dt else 1, dt or 1, 1, 100, 1, dt=dt)
    pole = tune(plant, "h2", max_frequency=3).analysis.poles.item().real
    assert (np.log(pole) / dt if dt else pole) == pytest.approx(-3, rel=2e-3)


def test_the_optimum_of_a_double_integrator():
    # Under s² + b s + a the squared norm is (100 + a²)/(2ab) + b/2; the poles meet at a = b = 4.
    plant = Plant([[0, 1], [0, 0]], [0, 1], [0, 1], [[10, 0], [0, 0]], np.eye(2), D12=[0, 1])
    result = design(plant, "h2", max_frequency=2)
    assert abs(result.analysis.poles).max() <= 2
    assert result.value**2 == pytest.approx(116 / 32 + 2, rel=1e-4)
    assert result.status == "converged"


def test_a_fast_fixed_mode_is_named():
    plant = Plant(np.diag([-1, -50]), [1, 1], [1, 0], [1, 1], [1, 1])
    with pytest.raises(NoControllerError, match=r"fixed mode at -50 .*max_frequency = 10"):
        design(plant, max_frequency=10)


def test_a_decay_rate_above_the_bound_is_impossible():
    with pytest.raises(NoControllerError, match=r"impossible.*min_decay = 3 .*max_frequency = 2"):
        design(lq_plant(1, 1, 1, 1, 1), "h2", min_decay=3, max_frequency=2)


def test_the_flag(capsys):
    assert main(["design", "cart-pendulum", "--max-frequency", "9", "--starts", "2", "--json"]) == 0
    (check,) = json.loads(capsys.readouterr().out)["checks"]
    assert check["value"] <= check["limit"] == 9
