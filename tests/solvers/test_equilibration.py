"""Units change neither the answer nor the status."""

import numpy as np
import pytest

from solvers import Model, Variable, bmat, solve, trace
from solvers.equilibration import equilibrated
from solvers.sdpa import SDPAProblem
from tests.solvers.problems import SYMMETRIC


def in_units(of_x, of_y, of_f, of_row):
    x, y = Variable(), Variable()
    u, v = x / of_x, y / of_y
    matrix = bmat([[of_row**2 * (2 - u * v), of_row * u], [of_row * u, 3 - v * v * v * v]])
    return Model(of_f * (u * u - 5 * v), [matrix >> 0, of_row * (u + v) == of_row])


def test_the_equilibrated_problem_does_not_depend_on_the_units():
    values = []
    for powers in [(20, -13, 30, -9), (-17, 11, -25, 14)]:
        model = in_units(*np.exp2(powers))
        point = equilibrated(model.at(np.zeros(2))).at(np.array([0.7, 0.7]))
        values.append([point.f, *point.g, *point.X.stacks[0].ravel()])
    assert values[0] == pytest.approx(values[1], rel=1e-12)
    assert 0.03 < np.abs(values).min() < np.abs(values).max() < 30


def test_a_problem_in_good_units_is_left_alone():
    model = in_units(1, 1, 1, 1)
    assert equilibrated(model.at(np.zeros(2))) is model


def test_results_and_callbacks_are_in_the_users_units():
    X, seen = Variable(3, symmetric=True), []
    cone = 1e-5 * X >> 0
    model = Model(1e6 * trace(SYMMETRIC @ X), [cone, 1e3 * trace(X) == 1])
    result = solve(model, callback=lambda w, record: seen.append((w.point.f, record.objective)))
    least = np.linalg.eigvalsh(SYMMETRIC)[0]
    assert [result.objective, *result.y] == pytest.approx([1e3 * least] * 2, rel=1e-6)
    slack = SYMMETRIC - least * np.eye(3)
    np.testing.assert_allclose(1e-11 * model.multiplier(cone, result.Z), slack, atol=1e-5)
    np.testing.assert_allclose(*zip(*seen, strict=True))


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_a_minimum_far_below_the_data_gets_its_digits(size):
    X, target = Variable(2, symmetric=True), size * np.diag([3, -2e-3])
    result = solve(Model(trace((X - target) @ (X - target)), [X >> 0]), {X: np.eye(2)})
    assert result.status == "converged"
    assert result.objective == pytest.approx((2e-3 * size) ** 2, rel=1e-4, abs=0)


def test_loose_bounds_do_not_set_the_units():
    x = Variable(2)
    disc = bmat([[1 + x[0], x[1]], [x[1], 1 - x[0]]]) >> 0
    result = solve(Model(x[0] + x[1], [disc, x <= 1e8, x >= -1e8]))
    assert result.objective == pytest.approx(-(2**0.5), rel=1e-6)


@pytest.mark.parametrize(("cost", "constant"), [(1e-9, 1), (1, 1e-9), (1e9, 1e9)])
def test_sparse_problems_in_other_units(cost, constant):
    entries = np.array([[0, 1, 1, 2, -constant], [1, 1, 1, 1, 1], [2, 1, 2, 2, 1]])
    result = solve(SDPAProblem(cost * np.array([1, 4]), [2], entries))
    assert result.status == "converged"
    assert result.objective == pytest.approx(4 * cost * constant, rel=1e-6, abs=0)
