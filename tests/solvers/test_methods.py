"""Every method on every problem with a known answer."""

import numpy as np
import pytest

from solvers import (
    METHODS,
    AugmentedLagrangian,
    CallbackProblem,
    FilterSDP,
    InteriorPoint,
    Model,
    SequentialSDP,
    Status,
    Variable,
    solve,
    trace,
)
from tests.solvers.problems import KNOWN, SYMMETRIC, THREE_MINIMA, assert_kkt, three_minima

VARIANTS = {name: name for name in METHODS} | {
    "interior-point-nt": InteriorPoint(scaling="nt"),
    "augmented-lagrangian-bfgs": AugmentedLagrangian(hessian="bfgs"),
    "sequential-sdp-bfgs": SequentialSDP(hessian="bfgs"),
    "filter-sdp-bfgs": FilterSDP(hessian="bfgs"),
}
every_method = pytest.mark.parametrize("method", VARIANTS.values(), ids=list(VARIANTS))


@every_method
@pytest.mark.parametrize("name", KNOWN)
def test_known_answer(name, method):
    known = KNOWN[name]()
    result = solve(known.problem, known.start, method)
    assert result.status == Status.CONVERGED
    assert result.objective == pytest.approx(known.value, rel=1e-5, abs=1e-5)
    if known.x is not None:
        np.testing.assert_allclose(result.x, known.x, atol=1e-3)
    assert_kkt(known.problem, result)


@every_method
def test_each_start_reaches_a_local_minimum_and_one_the_least(method):
    model, x, y, t = three_minima()
    found = set()
    for x0, y0 in [(0, -2.5), (1.5, 0), (1, 2), (0.3, 5), (-0.3, 1), (1.8, 6)]:
        result = solve(model, {x: x0, y: y0, t: 100}, method)
        assert result.status == Status.CONVERGED
        assert_kkt(model, result)
        value = min(THREE_MINIMA, key=lambda v: abs(v - result.objective))
        values = model.unpack(result.x)
        assert result.objective == pytest.approx(value, abs=1e-4)
        assert (values[x].item(), values[y].item()) == pytest.approx(THREE_MINIMA[value], abs=2e-3)
        found.add(value)
    assert min(THREE_MINIMA) in found


@every_method
def test_multipliers_are_the_least_eigenvalue_and_its_slack(method):
    X = Variable(3, symmetric=True)
    cone = X >> 0
    model = Model(trace(SYMMETRIC @ X), [X << 9 * np.eye(3), cone, trace(X) == 1])
    result = solve(model, method=method)
    least = np.linalg.eigvalsh(SYMMETRIC)[0]
    assert result.y == pytest.approx([least], abs=1e-5)
    slack = SYMMETRIC - least * np.eye(3)
    np.testing.assert_allclose(model.multiplier(cone, result.Z), slack, atol=1e-5)


@every_method
def test_hopeless_problems_never_converge(method):
    x = Variable()
    infeasible = Model(x, [x >= 1, x <= -1])
    inconsistent = Model(x, [x >= -5, x == 1, x == 2])
    unbounded = Model(x, [x <= 1])
    for model in (infeasible, inconsistent, unbounded):
        result = solve(model, method=method, max_iterations=100)
        assert result.status != Status.CONVERGED
        assert max(result.residuals) > 1e-3


@every_method
def test_a_local_minimum_of_the_violation_is_not_a_solution(method):
    x, y = Variable(), Variable()
    model = Model(x + 4 * y, [x * y >= 1, x >= 0, y >= 0])
    result = solve(model, {x: 0.3, y: -1}, method, max_iterations=100)
    assert (result.status == Status.CONVERGED) == (result.objective == pytest.approx(4, abs=1e-5))


@every_method
def test_steps_back_from_where_the_objective_is_undefined(method):
    problem = CallbackProblem(1, lambda x: x[0] - np.log(x[0]), inequalities=lambda x: 50 - x)
    result = solve(problem, [10], method)
    assert result.status == Status.CONVERGED
    assert result.x == pytest.approx([1], abs=1e-4)


def test_phase_one_admits_failure():
    X = Variable(2, symmetric=True)
    result = solve(Model(trace(X), [X >> np.eye(2), trace(X) <= 1]))
    assert result.status == Status.NO_FEASIBLE_POINT
