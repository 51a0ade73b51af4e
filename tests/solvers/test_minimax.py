"""The exchange method on minimax problems whose answers are known."""

import numpy as np
import pytest

from solvers import Model, Status, Variable, solve
from solvers.minimax.exchange import solve_minimax
from solvers.minimax.pieces import Maximum, Pieces, Reduction


def reduction(x, *terms):
    n = len(x)
    return Reduction(x, 0.0, np.zeros(n), np.zeros((n, n)), np.eye(n), terms)


def run(reduce, start, **options):
    return solve_minimax(reduce, reduce(np.array(start, dtype=float)), **options)


def charalambous_bandler(x, curved):
    """The problem CB2, whose least maximum is 1.9522245."""
    a, b = x
    e = 2 * np.exp(b - a)
    values = np.array([a**2 + b**4, (2 - a) ** 2 + (2 - b) ** 2, e])
    gradients = np.array([[2 * a, 4 * b**3], [2 * a - 4, 2 * b - 4], [-e, e]])
    hessians = np.array([np.diag([2, 12 * b**2]), 2 * np.eye(2), [[e, -e], [-e, e]]])
    curvature = (lambda z: hessians.T @ z) if curved else None
    return reduction(x, Maximum({"f": Pieces.scalars(values, gradients, None, curvature)}))


@pytest.mark.parametrize("curved", [True, False], ids=["exact", "secant"])
def test_the_largest_of_smooth_functions_is_minimised(curved):
    result = run(lambda x: charalambous_bandler(x, curved), [2, 2], tolerance=1e-6)
    assert result.status == Status.CONVERGED
    assert result.local.value == pytest.approx(1.9522245, abs=1e-6)
    assert result.multipliers["f"].ravel() == pytest.approx([0.4305, 0.5695, 0], abs=1e-3)
    assert result.iterations <= 15


def test_a_run_that_is_cut_short_has_not_converged():
    result = run(lambda x: charalambous_bandler(x, True), [2, 2], max_iterations=1)
    assert result.status == Status.ITERATION_LIMIT
    assert max(result.residuals) > 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_a_multiple_eigenvalue_agrees_with_the_interior_point_method(seed):
    A = np.random.default_rng(seed).standard_normal((5, 4, 4))
    A = A + A.mT
    A[1:] -= A[1:].trace(axis1=1, axis2=2)[:, None, None] * np.eye(4) / 4

    def reduce(x):
        values, V = np.linalg.eigh(A[0] + A[1:].T @ x)
        values, V = values[::-1], V[:, ::-1]
        slopes = np.moveaxis(V.T @ A[1:] @ V, 0, 2)[None]
        pieces = Pieces(values[None], slopes, np.zeros(1), lambda Z: np.zeros((4, 4)))
        return reduction(x, Maximum({"A": pieces}))

    x, level = [Variable() for _ in range(4)], Variable()
    matrix = sum((xi * Ai for xi, Ai in zip(x, A[1:], strict=True)), A[0])
    expected = solve(Model(level, [matrix << level * np.eye(4)])).objective
    result = run(reduce, np.zeros(4))
    assert result.status == Status.CONVERGED
    assert result.local.value == pytest.approx(expected, abs=2e-4)
    assert np.linalg.eigvalsh(result.multipliers["A"][0])[-2] > 1e-3


def test_a_penalised_constraint_has_its_multiplier():
    def reduce(x):
        cost = Pieces.scalars(np.array([x @ [3, 4]]), np.array([[3.0, 4]]), None, lambda z: 0)
        disc = Pieces.scalars(np.array([x @ x - 1]), 2 * x[None], None, lambda z: 2 * z * np.eye(2))
        return reduction(x, Maximum({"cost": cost}), Maximum({"disc": disc}, 10, 0))

    result = run(reduce, [2, 0], tolerance=1e-6)
    assert result.status == Status.CONVERGED
    assert result.local.x == pytest.approx([-0.6, -0.8], abs=1e-5)
    assert result.multipliers["disc"].item() == pytest.approx(2.5, rel=1e-3)
