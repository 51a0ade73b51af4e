"""The subproblem, and the remedies of the sequential methods."""

import numpy as np
import pytest

from solvers import (
    AugmentedLagrangian,
    CallbackProblem,
    FilterSDP,
    Model,
    SequentialSDP,
    Smooth,
    Status,
    SuccessiveLinearization,
    Variable,
    solve,
    trace,
)
from solvers.result import without_multipliers
from solvers.sequential.elastic import violation
from solvers.sequential.filter_sdp import Filter
from solvers.sequential.subproblem import Subproblem
from tests.solvers.problems import KNOWN, SYMMETRIC, assert_kkt, disc

SEQUENTIAL = ["sequential-sdp", "filter-sdp", "successive-linearization"]


def exact_step(model, x, G, *arguments):
    start = without_multipliers(model.at(np.array(x, dtype=float)))
    return Subproblem(start, G, 1e-9, exact=True).solve(*arguments)


def test_the_subproblem_projects_on_the_cone():
    X = Variable(3, symmetric=True)
    model = Model(trace((X - SYMMETRIC) @ (X - SYMMETRIC)), [X >> 0])
    origin = model.at(np.zeros(6))
    G = origin.lagrangian_hessian(origin.g, 0.0 * origin.X)
    step, (values, V) = exact_step(model, origin.x, G, 1e3, 0.0), np.linalg.eigh(SYMMETRIC)
    np.testing.assert_allclose(model.unpack(step.dx)[X], V * values.clip(0) @ V.T, atol=1e-5)
    np.testing.assert_allclose(step.Z.stacks[0][0], 2 * V * (-values).clip(0) @ V.T, atol=1e-4)


def test_a_small_trust_region_leaves_the_least_violation():
    x = Variable(2)
    model = Model(x[1], [x[0] == 3, x[1] >= -0.25])
    step = exact_step(model, [0, 0], np.zeros((2, 2)), 100.0, 0.0, 1.0)
    assert [*step.dx, step.violation, *step.y] == pytest.approx([1, -0.25, 2, 100], abs=1e-6)


def test_violation_is_the_l1_norm():
    x = Variable(2)
    model = Model(x[0], [x == [1, -2], x >= [4, -1], x[0] * np.eye(2) >> np.diag([8, 3])])
    assert violation(model.at(np.zeros(2))) == pytest.approx(1 + 2 + 4 + 8)


@pytest.mark.parametrize("method", SEQUENTIAL)
def test_inconsistent_linearisations_are_survived(method):
    # At the start the tangent of x² ≥ 1 asks for x ≥ 5.05, which the bound forbids.
    x = Variable()
    model = Model(x, [x * x >= 1, x <= 2, x >= 0])
    result = solve(model, [0.1], method)
    assert (result.status, result.x) == (Status.CONVERGED, pytest.approx([1], abs=1e-6))
    assert_kkt(model, result)


def test_restoration_ignores_the_objective():
    x = Variable(2)
    model, seen = Model(1e3 * (x[0] - 50) + x[1], [x[0] >= 50, x[1] >= -1]), []
    result = solve(model, None, "filter-sdp", callback=lambda w, _: seen.append(w.point.x))
    restoring = np.array([x for x in seen if x[0] < 49])
    assert len(restoring) > 2
    assert (np.diff(restoring[:, 0]) > 0).all()
    assert (restoring[:, 1] > -0.1).all()
    assert result.x == pytest.approx([50, -1], abs=1e-4)


def test_the_filter_keeps_what_is_not_dominated():
    kept = Filter(((9.0, -np.inf),)).add(1, 5).add(3, 2).add(2, 1)
    assert set(kept.pairs) == {(9, -np.inf), (1, 5), (2, 1)}
    trials = [(0.5, 100), (1.5, 4), (5, 0), (1, 5), (3, 2), (10, -100)]
    assert [kept.accepts(*trial) for trial in trials] == [True] * 3 + [False] * 3


@pytest.mark.parametrize("method", ["sequential-sdp", "filter-sdp"])
def test_no_maratos_effect(method):
    # Powell's example: however near the solution, a plain step raises both f and the violation.
    x = Variable(2)
    model = Model(2 * (x.T @ x - 1) - x[0], [x.T @ x == 1])
    result = solve(model, [np.cos(0.3), np.sin(0.3)], method)
    assert result.status == Status.CONVERGED
    assert [record.step for record in result.history[2:]] == [1] * (result.iterations - 1)
    assert result.iterations <= 8


def test_without_memory_every_step_lowers_the_penalty_function():
    known = KNOWN["nonconvex_without_constraints"]()
    result = solve(known.problem, known.start, SuccessiveLinearization(1), max_iterations=40)
    assert (np.diff([record.objective for record in result.history]) < 0).all()


@pytest.mark.parametrize("method", [*SEQUENTIAL, "augmented-lagrangian"])
def test_infeasible_and_unbounded_problems_end_early(method):
    X = Variable(2, symmetric=True)
    infeasible = Model(trace(X), [X >> np.eye(2), trace(X) <= 1])
    assert solve(infeasible, None, method, max_iterations=50).status == Status.NO_FEASIBLE_POINT
    unbounded = Model(-trace(X), [X >> np.eye(2)])
    assert solve(unbounded, None, method, max_iterations=100).status == Status.DIVERGED


@pytest.mark.parametrize(
    "method",
    [
        AugmentedLagrangian("bfgs"),
        SequentialSDP("bfgs"),
        FilterSDP("bfgs"),
        SuccessiveLinearization(),
    ],
    ids=lambda method: type(method).__name__,
)
def test_first_derivatives_suffice(method):
    def forbidden(x, weights):
        pytest.fail("a second derivative was evaluated")

    f = Smooth(lambda x: np.exp(x).sum(), np.exp, forbidden)
    result = solve(CallbackProblem(2, f, [Smooth(disc, second=forbidden)]), None, method)
    assert result.x == pytest.approx([-(0.5**0.5)] * 2, abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (SequentialSDP, {"hessian": "sr1"}, "exact, bfgs"),
        (FilterSDP, {"radius": 0}, "radius"),
        (SuccessiveLinearization, {"memory": 0}, "memory"),
        (AugmentedLagrangian, {"mu_factor": 2}, "mu_factor"),
    ],
)
def test_bad_options(kind, options, message):
    with pytest.raises(ValueError, match=message):
        kind(**options)


def test_batched_blocks_get_their_own_multipliers_back():
    # Of three discs and a bound, only the second disc is active.
    def circle(radius):
        return lambda x: np.array(disc(x)) + (radius - 1) * np.eye(2)

    matrices = [circle(3), lambda x: [[5 + x[0]]], circle(1), circle(2)]
    problem = CallbackProblem(3, np.sum, matrices, equalities=lambda x: x[2] - 1)
    result = solve(problem, None, "sequential-sdp")
    traces = [np.trace(Z[0]) for Z in result.Z.stacks]
    assert [*traces, *result.y] == pytest.approx([0, 0, 2**0.5, 0, 1], abs=1e-5)
