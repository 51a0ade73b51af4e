"""The penalties of the modified barrier method."""

import mpmath
import numpy as np
import pytest
from scipy.linalg import logm

from solvers import Model, ModifiedBarrier, Variable
from solvers.blocks import Blocks
from solvers.multipliers.penalties import PENALTIES, second_difference
from tests.solvers.problems import differences

MU = 0.7


def term(name, point, Z):
    return PENALTIES[name]((point.X + MU * point.X.identity()).cholesky(), Z, MU)


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize(
    "x", [[1, 0.3, -0.2, 0.1, 0.4, 2], [1, 0, 0, 1, 0, 1], [1, 0, 0, 1 + 1e-7, 0, 3]]
)
def test_derivatives_also_at_equal_eigenvalues(name, x):
    X, x = Variable(3, symmetric=True), np.array(x, dtype=float)
    at = Model(X[0, 0], [X >> 0, X[0] >= 0]).at
    root = np.random.default_rng(0).standard_normal((3, 3))
    Z = Blocks([(root @ root.T)[None], np.array([1.0, 2, 3])[:, None, None]])

    def gradient(x):
        return -at(x).adjoint(term(name, at(x), Z).next_Z)

    expected = differences(lambda x: term(name, at(x), Z).value, x)
    np.testing.assert_allclose(gradient(x), expected, atol=1e-7)
    hessian = term(name, at(x), Z).add_hessian(at(x), np.zeros((6, 6)))
    np.testing.assert_allclose(hessian, differences(gradient, x), atol=1e-6)


def test_logarithmic_value():
    X, Z = np.array([[1, 0.5], [0.5, -0.2]]), np.array([[2.0, 1], [1, 3]])
    factor = Blocks([(X + MU * np.eye(2))[None]]).cholesky()
    value = PENALTIES["logarithmic"](factor, Blocks([Z[None]]), MU).value
    assert value == pytest.approx(-MU * np.vdot(Z, logm(np.eye(2) + X / MU)))


@pytest.mark.parametrize("gap", [1e-14, 1e-8, 3e-5, 6e-5, 1e-2, 1e9])
def test_second_difference_at_any_spacing(gap):
    points = 1e-3 * np.array([1 + gap, 1, 1 + 2 * gap])
    with mpmath.workdps(60):
        a, b, c = map(mpmath.mpf, points)
        rotations = [(a, b, c), (b, c, a), (c, a, b)]
        exact = sum(mpmath.log(u) / ((u - v) * (u - w)) for u, v, w in rotations)
    assert second_difference(*points) == pytest.approx(float(exact), rel=1e-8)


def test_unknown_penalty():
    with pytest.raises(ValueError, match="reciprocal, logarithmic"):
        ModifiedBarrier(penalty="exponential")
