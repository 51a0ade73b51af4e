"""Powell's damped BFGS update."""

import numpy as np
import pytest

from solvers.hessian import damped_update

G, s = np.diag([1.0, 2, 3]), np.array([1.0, -1, 0.5])


def test_positive_curvature_meets_the_secant_condition():
    q = np.array([2.0, -1, 1])
    assert damped_update(G, s, q) @ s == pytest.approx(q)


def test_negative_curvature_leaves_a_fifth_of_the_old():
    updated = damped_update(G, s, -s)
    assert s @ updated @ s == pytest.approx(0.2 * s @ G @ s)
    assert np.linalg.eigvalsh(updated).min() > 0


def test_no_step_changes_nothing():
    assert (damped_update(G, 0 * s, s) == G).all()
