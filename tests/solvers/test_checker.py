"""The derivative checker."""

import numpy as np
import pytest

from solvers import CallbackProblem, Smooth, check_derivatives
from tests.solvers.problems import KNOWN

X = [0.3, -0.7]


def problem(gradient=1.0, hessian=1.0, jacobian=1.0, partial=1.0, curvature=1.0):
    """Each argument multiplies one entry of a derivative."""
    f = Smooth(
        lambda x: np.exp(x).sum(),
        lambda x: np.exp(x) * [1, gradient],
        lambda x, weight: weight * np.diag(np.exp(x) * [hessian, 1]),
    )
    h = Smooth(lambda x: [x[0], x[0] * x[1]], lambda x: [[1, 0], [jacobian * x[1], x[0]]])
    matrix = Smooth(
        lambda x: [[1, x[0]], [x[0], x[1] ** 3]],
        lambda x: [[[0, 1], [1, 0]], [[0, 0], [0, partial * 3 * x[1] ** 2]]],
        lambda x, Z: np.diag([0, curvature * 6 * x[1] * Z[1, 1]]),
    )
    return CallbackProblem(2, f, [matrix], inequalities=h)


@pytest.mark.parametrize("name", KNOWN)
def test_right_derivatives_pass(name):
    known = KNOWN[name]().problem
    assert check_derivatives(known, np.random.default_rng(0).uniform(0.5, 2, known.size)) == []


@pytest.mark.parametrize("factor", [1.01, np.nan])
@pytest.mark.parametrize(
    ("wrong", "place"),
    [
        ("gradient", ("the objective", 1, (1,), ())),
        ("hessian", ("the objective", 2, (0, 0), ())),
        ("jacobian", ("the inequalities", 1, (0,), (1,))),
        ("partial", ("matrix 0", 1, (1,), (1, 1))),
        ("curvature", ("matrix 0", 2, (1, 1), ())),
    ],
)
def test_one_wrong_entry_is_located(wrong, place, factor):
    (mismatch,) = check_derivatives(problem(**{wrong: factor}), X)
    assert mismatch[:4] == place
    assert mismatch.given / mismatch.differenced == pytest.approx(factor, nan_ok=True)


def test_the_message():
    assert check_derivatives(problem(), X) == []
    assert str(*check_derivatives(problem(jacobian=2), X)) == (
        "the derivative of the inequalities, entry [1], along x[0] is -1.4; differences give -0.7"
    )
