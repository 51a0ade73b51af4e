"""Finite differences at any scale, and at the edge of a domain."""

import numpy as np
import pytest

from solvers.differences import central_differences, second_differences


@pytest.mark.parametrize(
    ("function", "x", "first", "second"),
    [
        (np.log, 1e-9, 1e9, -1e18),
        (lambda x: np.log(1 - x), 1 - 2**-20, -(2**20), -(2**40)),
        (lambda x: np.exp(1e6 * x), 0, 1e6, 1e12),
        (lambda x: np.exp(1e-5 * x), 0, 1e-5, None),
        (lambda x: 1 / x, 1e-7, -1e14, 2e21),
        (lambda x: np.exp(x) - x, 0, 0, 1),
        (lambda x: x + np.sqrt(x) ** 4, 0, 1, None),
    ],
    ids=["near zero", "near one", "steep", "flat", "near a pole", "stationary", "on the edge"],
)
def test_derivatives(function, x, first, second):
    x = np.array([float(x)])
    assert central_differences(function, x).item() == pytest.approx(first, rel=1e-6, abs=1e-10)
    if second:
        hessian = second_differences(lambda x: function(x)[0], x)
        assert hessian.item() == pytest.approx(second, rel=1e-3)


def test_hessian_of_a_nearly_singular_log_det():
    def log_det(x):
        return np.log(x[0] * x[2] - x[1] ** 2)

    x, curvature = np.array([1, 1 - 1e-5, 1]), np.array([[0, 0, 1], [0, -2, 0], [1, 0, 0]])
    determinant, gradient = x[0] * x[2] - x[1] ** 2, curvature @ x
    exact = curvature / determinant - np.outer(gradient, gradient) / determinant**2
    np.testing.assert_allclose(second_differences(log_det, x), exact, rtol=1e-3)
