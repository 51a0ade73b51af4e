import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from sofdesign import models
from sofdesign.analysis import analyze
from sofdesign.errors import InputError

STABILISED = [
    (models.cart_pendulum(), [[5, 40, 7, 10]]),
    (models.quarter_car(), [[0, -1]]),
    (models.two_mass_spring(), [[-0.5, -1.5]]),
    (models.mass_chain(3), [[0, 0, -1, 0], [0, 0, 0, -1]]),
    (models.flexible_beam(4), -np.eye(2)),
    (models.heat_flow(2), -4 * np.eye(3)),
    (models.heat_flow(6), -4 * np.eye(3)),
]


@pytest.mark.parametrize(("plant", "gain"), STABILISED, ids=[p.name for p, _ in STABILISED])
def test_a_static_gain_gives_finite_norms(plant, gain):
    plant = plant.dense()
    loop = analyze(plant, gain)
    assert loop.stable
    assert 0 < loop.h2 < np.inf
    assert 0 < loop.hinf < np.inf
    assert plant.ny < plant.nx
    assert not plant.D11.any()
    assert not plant.D21.any()
    assert np.linalg.matrix_rank(plant.D12) == plant.nu
    names = [name for group in plant.signals for name in group]
    assert len(set(names)) == len(names)


def test_cart_pendulum_has_the_textbook_characteristic_polynomial():
    M, m, length, b, g = 1.0, 0.2, 0.5, 0.5, 9.81
    mechanics = [1, b / M, -(M + m) * g / (M * length), -b * g / (M * length), 0]
    assert_allclose(np.poly(models.cart_pendulum().A), np.polymul(mechanics, [1, 20]), atol=1e-9)


def test_a_leaning_pendulum_balances_a_steady_push():
    plant = models.cart_pendulum()
    # The drive cancels the push of 1 N, and the rod leans into it by 1 / (m g).
    state = np.array([0, -1 / (0.2 * 9.81), 0, 0, -1])
    assert_allclose(plant.A @ state + plant.B1[:, 0] - plant.B[:, 0], 0, atol=1e-12)


def test_quarter_car_obeys_statics_and_its_first_output_is_the_acceleration():
    plant = models.quarter_car()
    # 1 kN stretches the 16 kN/m spring and leaves the tyre alone; a ramp lifts both masses.
    assert_allclose(np.linalg.solve(-plant.A, plant.B)[:, 0], [1 / 16, 0, 0, 0], atol=1e-12)
    assert_allclose(np.linalg.solve(-plant.A, plant.B1)[:, 0], [0, 1, 0, 1], atol=1e-12)
    assert_allclose([*plant.C1[0], plant.D12[0, 0]], [*plant.A[1], plant.B[1, 0]])


def test_two_mass_spring_has_a_rigid_and_an_elastic_mode():
    assert_allclose(np.poly(models.two_mass_spring().A), [1, 0, 2, 0, 0], atol=1e-12)


def test_mass_chain_has_the_frequencies_of_a_fixed_free_chain():
    n = 7
    expected = 2 * np.sin((2 * np.arange(1, n + 1) - 1) * np.pi / (4 * n + 2))
    assert_allclose(np.sort(abs(np.linalg.eigvals(models.mass_chain(n).A)))[::2], expected)


def test_flexible_beam_sags_as_beam_theory_says():
    plant = models.flexible_beam(60)
    a, x = 0.41, 0.57
    expected = np.pi**4 * a * (1 - x) * (2 * x - x**2 - a**2) / 6
    assert (plant.C1 @ np.linalg.solve(-plant.A, plant.B1))[0, 0] == pytest.approx(expected, 1e-5)


def test_heat_flow_approaches_the_modes_of_the_plate():
    rates = np.linalg.eigvalsh(models.heat_flow(20).A.toarray())[::-1]
    assert_allclose(rates[:4], 3 - 0.1 * np.pi**2 * np.array([2, 5, 5, 8]), rtol=0.02)


def test_heat_flow_stays_sparse():
    plant = models.heat_flow(64)
    assert (plant.nx, plant.nw, plant.nz) == (4096, 4096, 4099)
    for matrix in (plant.A, plant.B1, plant.C1, plant.D11):
        assert scipy.sparse.issparse(matrix)
        assert matrix.nnz <= 5 * plant.nx


@pytest.mark.parametrize("model", [models.mass_chain, models.flexible_beam, models.heat_flow])
@pytest.mark.parametrize("size", [0, -3, 2.5, "4", 10**6])
def test_a_bad_size_is_refused(model, size):
    with pytest.raises(InputError, match="whole number from"):
        model(size)
