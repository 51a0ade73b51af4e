"""Diagnostics on problems built so that one condition fails."""

import numpy as np
import pytest

from solvers import METHODS, CallbackProblem, diagnose, solve
from tests.solvers.problems import KNOWN, disc

T, F, U = True, False, None


def parabola(x):
    """Positive semidefinite where x₁ ≥ x₀². It is affine, so only the cone is curved."""
    return [[1, x[0]], [x[0], x[1]]]


def problem(f, matrix=None, **constraints):
    return CallbackProblem(2, f, [matrix] if matrix else [], **constraints)


# At the origin: KKT, MFCQ, nondegeneracy, strict complementarity, second order.
CASES = {
    "regular thanks to the cone's curvature": (
        problem(lambda x: x[1] - 0.5 * x[0] ** 2, parabola),
        (T, T, T, T, T),
    ),
    "more concave than the cone is convex": (
        problem(lambda x: x[1] - 2 * x[0] ** 2, parabola),
        (T, T, T, T, F),
    ),
    "a curve of minima": (problem(lambda x: x[1] - x[0] ** 2, parabola), (T, T, T, T, F)),
    "not stationary": (problem(lambda x: x[0] + x[1], parabola), (F, T, T, U, U)),
    "a multiplier of the wrong sign": (problem(lambda x: -x[1], parabola), (F, T, T, U, U)),
    "infeasible": (problem(lambda x: x[1], equalities=lambda x: x[1] - 1), (F, U, U, U, U)),
    "an active constraint with no multiplier": (
        problem(lambda x: x @ x, parabola),
        (T, T, T, F, T),
    ),
    "the same constraint twice": (
        problem(lambda x: x[1] + x[0] ** 2, inequalities=lambda x: [x[1], 2 * x[1]]),
        (T, T, F, T, T),
    ),
    "a double eigenvalue that two unknowns cannot split freely": (
        problem(lambda x: x[1], lambda x: [[x[1], x[0]], [x[0], x[1]]]),
        (T, T, F, T, T),
    ),
    "an equality as two inequalities": (
        problem(lambda x: x[1] + x[0] ** 2, inequalities=lambda x: [x[1], -x[1]]),
        (T, F, F, T, T),
    ),
    "dependent equalities": (
        problem(lambda x: x[1] + x[0] ** 2, equalities=lambda x: [x[1], 2 * x[1]]),
        (T, F, F, T, T),
    ),
    "an equality tangent to the cone": (
        problem(lambda x: x[0], parabola, equalities=lambda x: x[1]),
        (F, F, F, U, U),
    ),
    "a saddle without constraints": (problem(lambda x: x[0] * x[1]), (T, T, T, T, F)),
    "concave only where the equality forbids": (
        problem(lambda x: x[0] ** 2 - x[1] ** 2, equalities=lambda x: x[1]),
        (T, T, T, T, T),
    ),
    "copositive but indefinite, which the test cannot decide": (
        problem(lambda x: x @ x + 4 * x[0] * x[1], inequalities=lambda x: x),
        (T, T, T, F, U),
    ),
}


def verdicts(report):
    return tuple(condition.holds for condition in vars(report).values())


@pytest.mark.parametrize("name", CASES)
def test_each_failure_is_told_apart(name):
    case, expected = CASES[name]
    assert verdicts(diagnose(case, [0, 0])) == expected


def test_figures_by_hand():
    # Z = diag(0, 1), so (2.4) adds 2 to the Lagrangian's curvature of −1 along x₀.
    report = diagnose(CASES["regular thanks to the cone's curvature"][0], [0, 0])
    figures = [condition.figure for condition in vars(report).values()]
    assert figures == pytest.approx([0, 1, 1, 1, 1], abs=1e-5)
    assert str(report).splitlines()[-1].split() == ["second_order", "holds", "1.00e+00"]


@pytest.mark.parametrize("method", METHODS)
def test_verdicts_survive_a_solver_s_error(method):
    regular = KNOWN["convex_nearest_correlation_matrix"]().problem
    assert verdicts(diagnose(regular, solve(regular, None, method).x)) == (T, T, T, T, T)
    touching = CallbackProblem(2, lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [disc])
    assert verdicts(diagnose(touching, solve(touching, None, method).x)) == (T, T, T, F, T)


def test_bad_arguments():
    case = problem(lambda x: x[1], parabola)
    with pytest.raises(ValueError, match="2 unknowns"):
        diagnose(case, [0, 0, 0])
    with pytest.raises(ValueError, match="not finite"):
        diagnose(case, [0, np.nan])
    with pytest.raises(ValueError, match="tolerance"):
        diagnose(case, [0, 0], tolerance=0)
