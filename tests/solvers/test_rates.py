"""The rates of convergence that Yamashita and Yabe prove, for sections 3 and 4."""

import numpy as np
import pytest

from solvers import AugmentedLagrangian, Model, SequentialSDP, Status, Variable, bmat, solve
from tests.solvers.problems import KNOWN


def nearest_point_of_the_disc():
    x = Variable(2)
    offset = x - np.array([[1.2], [1.6]])
    return Model(0.5 * offset.T @ offset, [bmat([[1 + x[0], x[1]], [x[1], 1 - x[0]]]) >> 0])


def residuals(problem, start, method):
    result = solve(problem, start, method, tolerance=1e-11)
    assert result.status == Status.CONVERGED
    return np.array([record.residual for record in result.history])


@pytest.mark.parametrize("mu", [1, 0.3, 0.1])
def test_the_augmented_lagrangian_is_linear_at_a_rate_that_mu_sets(mu):
    # The active eigenvalue is 1 − ‖x‖ and f has unit curvature, so the rate is μ / (1 + μ).
    errors = residuals(nearest_point_of_the_disc(), None, AugmentedLagrangian(mu=mu, mu_factor=1))
    ratios = errors[1:] / errors[:-1]
    updates = ratios[(ratios < 0.9) & (errors[1:] < 1e-5)]
    scaled = mu / 1.6  # μ is relative to the first gradient
    assert len(updates) > 3
    assert updates == pytest.approx(scaled / (1 + scaled), rel=0.05)


def test_the_modified_barrier_is_linear():
    errors = residuals(nearest_point_of_the_disc(), None, "modified-barrier")
    tail = np.log10(errors[errors < 1e-4])
    line = np.polyfit(np.arange(len(tail)), tail, 1)
    assert len(tail) > 4
    assert -1.5 < line[0] < -0.2
    assert np.abs(tail - np.polyval(line, np.arange(len(tail)))).max() < 1


def test_full_steps_converge_quadratically():
    known = KNOWN["nonconvex_linear_quadratic_regulator"]()
    result = solve(known.problem, known.start, SequentialSDP(full_steps=True), tolerance=1e-9)
    errors = np.array([record.residual for record in result.history])
    near = (errors[:-1] < 0.1) & (errors[:-1] > 1e-6)  # below that, rounding ends the squaring
    assert result.status == Status.CONVERGED
    assert near.sum() >= 2
    assert (errors[1:][near] <= 2 * errors[:-1][near] ** 2).all()
