import csv

import numpy as np
import pytest
import scipy.linalg
from pytest import approx

from sofdesign.analysis import fixed_modes
from sofdesign.system.plant import Plant


def restated(A, B, C, how, dt=0):
    rng, n = np.random.default_rng(0), len(A)
    V = np.linalg.qr(rng.standard_normal((n, n)))[0] if "rotated" in how else np.eye(n)
    if "scaled" in how:
        V = V * 10 ** rng.uniform(-6, 6, (n, 1))
    inverse = np.linalg.inv(V)
    return Plant(V @ A @ inverse, None, V @ B, None, C @ inverse, dt=dt)


every_basis = pytest.mark.parametrize("how", ["plain", "rotated", "scaled", "rotated, scaled"])


@every_basis
@pytest.mark.parametrize(
    ("A", "dt", "poles"),
    [
        ([[0, 1], [2, -1]], 0, [1]),
        ([[1, 2], [-2, 1]], 0, [1 + 2j, 1 - 2j]),
        ([[0, 1], [-4, 0]], 0, [2j, -2j]),
        ([[0, 1], [0, 0]], 0, [0]),
        ([[3, 1], [0, 3]], 0, [3]),
        ([[-1, 1], [0, -1]], 0, []),
        ([[-1, 1], [0, 0.5]], 1, [-1]),
        ([[0.9, 1], [0, 0.5]], 1, []),
    ],
)
def test_copies_driven_by_one_input(A, dt, poles, how):
    B, C = np.tile([0, 1], 3), np.kron(np.eye(3), [1, 0])
    plant = restated(np.kron(np.eye(3), A), B, C, how, dt)
    modes = fixed_modes(plant)
    assert [mode.pole for mode in modes] == approx(poles, abs=1e-8)
    assert all(mode.uncontrollable and not mode.unobservable for mode in modes)
    dual = fixed_modes(Plant(plant.A.T, None, plant.C.T, None, plant.B.T, dt=dt))
    assert [(m.uncontrollable, m.unobservable) for m in dual] == [(False, True)] * len(poles)


def test_each_mode_says_why():
    plant = Plant(np.diag([1, 2, 3, 4, -5]), None, [0, 1, 0, 1, 0], None, [1, 0, 0, 1, 0])
    assert list(map(str, fixed_modes(plant))) == [
        "3 (uncontrollable and unobservable)",
        "2 (unobservable)",
        "1 (uncontrollable)",
    ]


@every_basis
@pytest.mark.parametrize(
    ("A", "B"),
    [
        (np.diag([1, 1 + 1e-7]), [1, 1]),
        (np.diag([1, 2]), [1e-8, 1]),
        (np.diag([-1e-9, 1]), [0, 1]),
        (np.eye(8, k=1), np.eye(8)[-1]),
        (scipy.linalg.block_diag(np.eye(4, k=1) - 1e-3 * np.eye(4), 1), [0, 0, 0, 0, 1]),
    ],
)
def test_no_false_alarm_on_nearly_fixed_modes(A, B, how):
    assert fixed_modes(restated(A, np.array(B), np.ones(len(A)), how)) == ()


def test_a_coupling_far_below_rounding_still_counts():
    assert fixed_modes(Plant([[1, 1e-30], [0, -1]], None, [0, 1], None, [1, 1])) == ()


def test_no_plant_that_has_been_stabilised_is_flagged(shared, reference_plant):
    with (shared / "complib" / "best_known.csv").open() as file:
        names = {row["plant"] for row in csv.DictReader(file) if np.isfinite(float(row["best"]))}
    assert len(names) > 100
    assert [name for name in sorted(names) if fixed_modes(reference_plant(name))] == []
