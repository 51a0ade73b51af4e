import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofdesign._base.lyapunov import Lyapunov


@pytest.mark.parametrize("n", [1, 4, 49, 131])
@pytest.mark.parametrize("discrete", [False, True])
def test_both_equations_are_satisfied(n, discrete):
    A, B = np.random.default_rng(n).standard_normal((2, n, n))
    A /= 1.05 * np.abs(np.linalg.eigvals(A)).max()
    A, W = A if discrete else A - np.eye(n), B + B.T
    lyapunov = Lyapunov(A, discrete)
    assert lyapunov.stable
    assert_allclose(np.sort(lyapunov.poles), np.sort(np.linalg.eigvals(A)), atol=1e-10)
    for M, X in ((A, lyapunov.solve(W)), (A.T, lyapunov.solve_transposed(W))):
        assert_allclose(M @ X @ M.T - X if discrete else M @ X + X @ M.T, -W, atol=1e-10)


def test_a_discrete_pole_near_minus_one_does_not_spoil_the_rest():
    A = np.array([[-1 + 1e-9, 1], [0, 0.5]])
    assert Lyapunov(A, True).solve(np.eye(2))[1, 1] == pytest.approx(4 / 3, rel=1e-14)


def test_instability_and_overflow_are_reported():
    assert not Lyapunov(np.zeros((1, 1))).stable
    assert not Lyapunov(-np.eye(1), discrete=True).stable
    with pytest.raises(np.linalg.LinAlgError):
        Lyapunov(np.array([[np.inf]]))
