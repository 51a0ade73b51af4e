"""Linear problems: sparse coefficients, hopeless cases and SDPLIB."""

import csv
import tracemalloc

import numpy as np
import pytest
from scipy.sparse import csr_array

from solvers import Model, Status, Variable, bmat, read_sdpa, solve, sparse
from solvers.functions import StackedDerivative
from solvers.sdpa import SDPAProblem

METHODS = ["interior-point", "shifted-interior-point", "modified-barrier"]


@pytest.mark.parametrize("batch", [1, sparse.BATCH])
@pytest.mark.parametrize(
    ("k", "p", "density"),
    [(9, 1, 0.3), (5, 3, 0.1), (2, 7, 1), (1, 40, 0.001), (2, 30, 0.01), (1, 4, 0)],
)
def test_sparse_derivative_agrees_with_the_dense_one(k, p, density, batch, monkeypatch):
    monkeypatch.setattr(sparse, "BATCH", batch)
    rng = np.random.default_rng(0)
    A = rng.standard_normal((8, k, p, p)) * (rng.random((8, k, p, p)) < density)
    A, P, Q = (M + M.mT for M in (A, *rng.standard_normal((2, k, p, p))))
    ours, dense = sparse.SparseAffine(P, csr_array(A.reshape(8, -1))), StackedDerivative(A)
    x, gram, expected = rng.standard_normal(8), np.ones((8, 8)), np.ones((8, 8))
    ours.add_gram(P, Q, gram)
    dense.add_gram(P, Q, expected)
    np.testing.assert_allclose(gram, expected, atol=1e-9)
    np.testing.assert_allclose(ours.value(x), P + dense.apply(x), atol=1e-12)
    np.testing.assert_allclose(ours.adjoint(Q), dense.adjoint(Q), atol=1e-12)
    np.testing.assert_array_equal(ours.stacked(), A)


def test_cut_of_a_ring_never_forms_its_matrices(monkeypatch):
    # The relaxation of the largest cut is exact on a ring of even length: every edge is cut.
    n = 120
    entries = [[k, 1, k, k, 1] for k in range(1, n + 1)] + [
        [0, 1, k, k, 0.5] for k in range(1, n + 1)
    ]
    entries += [[0, 1, k, k + 1, -0.25] for k in range(1, n)] + [[0, 1, 1, n, -0.25]]
    problem = SDPAProblem(np.ones(n), [n], np.array(entries))
    tracemalloc.start()
    result = solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.objective == pytest.approx(n, rel=1e-6)
    assert peak < 0.5 * 8 * n**3
    monkeypatch.setattr(sparse, "MAX_STACKED", n**2)
    with pytest.raises(MemoryError, match="in full"):
        problem.blocks[0].stacked()


@pytest.mark.parametrize("method", METHODS)
def test_infeasible_problems_end_quickly(method):
    x = Variable()
    for constraints in ([x >= 1, x <= 0.9999], [x >= -5, x == 1, x == 2], [x >= 2, x == 1]):
        result = solve(Model(x, constraints), method=method, max_iterations=100)
        assert result.status == Status.NO_FEASIBLE_POINT


@pytest.mark.parametrize("method", METHODS)
def test_unbounded_problem_ends_quickly(method):
    x, y = Variable(), Variable()
    result = solve(Model(x + 2 * y, [x + y >= 1]), method=method, max_iterations=30)
    assert result.status == Status.DIVERGED


def test_hard_problems_are_not_taken_for_hopeless():
    x, y = Variable(), Variable()
    far, far_down = Model(x, [1e-9 * x >= 1, x >= 0]), Model(-x, [x >= 0, x <= 1e12])
    no_interior, not_attained = Model(x, [x >= 3, x <= 3]), Model(x, [bmat([[x, 1], [1, y]]) >> 0])
    for model, value in [(far, 1e9), (far_down, -1e12), (no_interior, 3), (not_attained, 0)]:
        result = solve(model)
        assert result.status == Status.CONVERGED or (model, result.status) == (
            not_attained,
            "stalled",
        )
        assert result.objective == pytest.approx(value, rel=1e-6, abs=1e-4)


def test_a_stalled_run_ends_on_its_best_iterate():
    x, y = Variable(), Variable()
    model = Model(x + 2 * y, [bmat([[x, 1], [1, y]]) >> 0])
    result = solve(model, method="interior-point", tolerance=1e-30)
    assert result.status == Status.STALLED
    assert max(result.residuals) == min(record.residual for record in result.history)
    assert result.objective == pytest.approx(8**0.5, rel=1e-12)
    # Handing over to another method must not lose that iterate.
    default = solve(model, tolerance=1e-30)
    assert default.status == Status.STALLED
    assert max(default.residuals) <= max(result.residuals)
    assert default.objective == pytest.approx(8**0.5, rel=1e-12)


@pytest.mark.parametrize(
    ("method", "too_slow"),
    [
        ("interior-point", ()),
        ("modified-barrier", ("arch0", "control4", "gpp100", "theta2", "truss5")),
    ],
)
def test_sdplib(shared, method, too_slow):
    with (shared / "sdplib" / "optima.csv").open() as file:
        optima = {row["problem"]: row["optimum"] for row in csv.DictReader(file)}
    assert len(optima) == 18
    hopeless = {"primal infeasible": Status.NO_FEASIBLE_POINT, "dual infeasible": Status.DIVERGED}
    for name in sorted(optima.keys() - too_slow):
        problem = read_sdpa(shared / "sdplib" / f"{name}.dat-s")
        result = solve(problem, method=method, tolerance=1e-6)
        assert result.status == hopeless.get(optima[name], Status.CONVERGED), name
        if result.status == Status.CONVERGED:
            assert result.objective == pytest.approx(float(optima[name]), rel=1e-4), name
