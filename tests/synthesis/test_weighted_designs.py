"""Designs with engineers' weights, whose poles may lie far from the bandwidth."""

import runpy
from pathlib import Path

import control
import numpy as np
import pytest

from sofdesign import PID, NoControllerError, Plant, Structure, design, mixed_sensitivity

s = control.tf("s")
WA = (0.5 * s + 1) / (s + 0.01)
WT = (s / 5 + 0.5) / (s / 1e5 + 1)
LAG = 1 / (s + 1) ** 2


def with_roll_off(pole):
    return mixed_sensitivity(LAG, WA, 0.1 * (s + 1) / (s / pole + 1))


def poles_with(G, result):
    return control.feedback(control.ss(G) * result.controller).poles()


# The values are those of a Nelder-Mead search on the controller's coefficients.
@pytest.mark.parametrize(
    ("plant", "options", "known"),
    [
        (with_roll_off(1e8), {}, 100),
        (mixed_sensitivity(1 / (s + 1), (0.5 * s + 1) / (s + 1e-4), 0.1, WT), {"order": 1}, 0.6919),
        (with_roll_off(1e3), {"order": 1}, 3.175),
        (with_roll_off(1e4), {"order": 2}, 1.322),
        (with_roll_off(1e6), {"structure": PID()}, 1.326),
    ],
)
def test_a_far_pole_of_a_weight_does_not_mislead(plant, options, known):
    assert design(plant, workers=1, **options).value <= 1.01 * known


def test_fixed_modes_are_found_in_any_coordinates():
    p = mixed_sensitivity(1 / (s + 1), (0.5 * s + 1) / (s + 1e-7), 0.1, WT)
    T = np.linalg.qr(np.random.default_rng(0).standard_normal((p.nx, p.nx)))[0]
    rotated = Plant(T.T @ p.A @ T, T.T @ p.B1, T.T @ p.B, p.C1 @ T, p.C @ T, p.D11, p.D12, p.D21)
    assert design(rotated, "stabilize").analysis.stable
    assert design(rotated, order=1, starts=2).value <= 1.01 * 0.6919


@pytest.mark.parametrize("seed", [0, 3, 9, 12, 14])
def test_full_order_reaches_the_riccati_optimum(seed):
    trial = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "weighted.py")["trial"]
    assert trial(seed)[0] <= 1.01


def test_a_discrete_design_reaches_the_lower_bound():
    G = control.c2d(LAG, 0.05)
    plant = mixed_sensitivity(G, control.c2d(WA, 0.05, "tustin"), 0.1)
    result = design(plant, order=plant.nx)
    assert result.value <= 1.01 * result.lower_bound()


def test_the_decay_rate_skips_the_poles_of_weights():
    result = design(mixed_sensitivity(LAG, WA, 0.1), order=3, min_decay=0.2)
    assert result.value <= 1.01 * 0.8005  # the Riccati optimum
    assert poles_with(LAG, result).real.max() <= -0.2


def test_the_damping_skips_the_poles_of_weights():
    G, resonant = 1 / (s + 1), (s**2 + s + 1) / (s**2 + 0.02 * s + 1)
    result = design(mixed_sensitivity(G, resonant, 0.1), order=1, min_damping=0.3, starts=2)
    poles = poles_with(G, result)
    assert (-poles.real / abs(poles)).min() >= 0.3


def test_a_fixed_mode_of_the_plant_itself_is_not_exempt():
    G = control.ss(np.diag([-1, -0.01]), [[1], [1]], [[1, 0]], 0)
    with pytest.raises(NoControllerError, match=r"fixed mode at -0\.01 "):
        design(mixed_sensitivity(G, 1 / (s + 0.02), 0.1), order=1, min_decay=0.2)


def test_an_unstable_controller_is_pointed_out():
    # One real pole lies between the zeros at 1 and infinity.
    plant = mixed_sensitivity((s - 1) / ((s - 2) * (s + 3)), 1 / (s + 1), 0.1)
    (warning,) = (w for w in design(plant, order=2).warnings if "controller is unstable" in w)
    assert "Every stabilising controller" in warning
    with pytest.raises(NoControllerError, match="no stable, stabilising controller of any order"):
        design(plant, order=2, structure=Structure(stable=True))


@pytest.mark.parametrize("options", [{"order": 1}, {"structure": PID(Kd=0)}])
def test_a_sound_controller_gets_no_warning(options):
    assert design(mixed_sensitivity(LAG, WA, 0.1), starts=2, **options).warnings == ()


def test_a_large_plant_keeps_its_weights_apart():
    n = 80  # a rod, heated at one end and measured a fifth of the way along
    A = n**2 / 10 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    G = control.ss(A, n**2 / 10 * np.eye(n, 1), np.eye(1, n, n // 5), 0)
    plant = mixed_sensitivity(G, (0.5 * s + 1) / (s + 1e-4), 0.1, WT)
    result = design(plant, structure=PID(Kd=0), min_decay=0.2, starts=2)
    assert poles_with(G, result).real.max() <= -0.2
    assert result.value < 1
