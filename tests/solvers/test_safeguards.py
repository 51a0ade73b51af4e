"""What all methods share: restoration, true statuses, negative curvature and the hand-over."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are, solve_discrete_are

from benchmarks.nsdp import CASES, UNITS
from solvers import METHODS, CallbackProblem, Model, Status, Variable, bmat, solve, trace
from tests.solvers.problems import disc

TEXTBOOK = [name for name, case in CASES.items() if case.family == "textbook"]
every_method = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("name", TEXTBOOK)
def test_the_default_solves_each_textbook_problem_in_any_units(name, unit):
    outcome = CASES[name].run(unit=unit)
    assert outcome.solved, outcome


@pytest.mark.parametrize(
    "name", ["lqr_equality", "waechter_biegler", "rank_one_lifting", "equality_as_two_inequalities"]
)
def test_the_interior_point_method_meets_awkward_equalities_alone(name):
    outcome = CASES[name].run("interior-point")
    assert outcome.solved, outcome


def unstable_plant(order, seed):
    generator = np.random.default_rng(seed)
    while True:
        A, B = generator.standard_normal((order, order)), generator.standard_normal((order, 1))
        if np.linalg.eigvals(A).real.max() > 0:
            return A, B


def regulator(A, B):
    P, K = Variable(len(A), symmetric=True), Variable(*B.T.shape)
    product = P @ (A + B @ K)
    model = Model(trace(P), [P >> 0, product + product.T + np.eye(len(A)) + K.T @ K << 0])
    return model, np.trace(solve_continuous_are(A, B, np.eye(len(A)), np.eye(B.shape[1])))


@pytest.mark.parametrize(("order", "seed"), [*((n, n) for n in range(2, 7)), (7, 0), (7, 1)])
def test_an_unstable_plant_is_regulated_from_a_zero_start(order, seed):
    model, riccati = regulator(*unstable_plant(order, seed))
    result = solve(model)
    assert (result.status, result.objective) == ("converged", pytest.approx(riccati, rel=1e-5))


@pytest.mark.parametrize("form", ["gain", "quadratic", "negated", "no objective"])
def test_a_riccati_equality_of_an_unstable_plant_from_a_zero_start(form):
    (A, B), identity = unstable_plant(2, 3), np.eye(2)
    P, K = Variable(2, symmetric=True), Variable(1, 2)
    if form == "gain":
        residual = P @ (A + B @ K) + (A + B @ K).T @ P + identity + K.T @ K
    else:
        residual = P @ A + A.T @ P + identity - P @ B @ B.T @ P
    equation = (-residual if form == "negated" else residual) == 0
    model = Model(None if form == "no objective" else trace(P), [P >> 0, equation])
    result = solve(model, method="interior-point")
    assert result.status == "converged"
    riccati = solve_continuous_are(A, B, identity, 1)
    assert model.unpack(result.x)[P] == pytest.approx(riccati, rel=1e-5)
    assert solve(model, max_iterations=result.iterations - 20).iterations <= result.iterations - 20


def test_a_nearly_uncontrollable_mode_is_no_trap():
    # With a shift by the identity, the violation rises with P before it falls.
    model, riccati = regulator(np.diag([1.0, -1.0]), np.array([[0.02], [1.0]]))
    assert solve(model, method="interior-point").objective == pytest.approx(riccati, rel=1e-5)


def test_restoration_in_discrete_time():
    (A, B), identity = unstable_plant(3, 1), np.eye(3)
    P, K = Variable(3, symmetric=True), Variable(1, 3)
    product = P @ (2 * A + B @ K)
    model = Model(trace(P), [bmat([[P - identity - K.T @ K, product.T], [product, P]]) >> 0])
    riccati = np.trace(solve_discrete_are(2 * A, B, identity, np.eye(1)))
    assert solve(model).objective == pytest.approx(riccati, rel=1e-5)


@every_method
def test_every_method_has_the_restoration(method):
    problem, start, _ = CASES["lqr_bmi"].build()
    result = solve(problem, start, method, callback=lambda w, _: bool(w.point.X.cholesky()))
    assert (result.status, result.residuals.feasibility) == (Status.INTERRUPTED, 0)


def test_a_start_that_one_group_of_unknowns_can_repair_keeps_the_others():
    P, k, seen = Variable(), Variable(), []
    model = Model(P, [P >= 0, 2 * P * (1 + k) + 1 + k * k <= 0])
    solve(model, {k: -7}, callback=lambda w, _: seen.append(w.point))
    first = next(point for point in seen if point.X.cholesky())
    assert model.unpack(first.x)[k] == -7


def test_a_start_outside_the_domain_of_the_objective_is_restored_if_it_is_infeasible():
    def objective(x):
        return x.sum() - np.log(x).sum()

    result = solve(CallbackProblem(2, objective, inequalities=lambda x: x), [-1, 0])
    assert result.x == pytest.approx([1, 1], abs=1e-4)
    with pytest.raises(ValueError, match="not finite"):
        solve(CallbackProblem(2, objective), [-1, 0])


@every_method
def test_a_maximum_is_left(method):
    outcome = CASES["henrion_lasserre"].run(method)
    assert outcome.solved, outcome


def test_a_saddle_without_curvature_is_left():
    x = Variable(3)
    model = Model(x[0] * x[1] * x[2], [x.T @ x <= 3])
    assert solve(model).objective == pytest.approx(-1, abs=1e-5)
    assert solve(model, second_order=False).objective == 0


def test_negative_curvature_that_leaves_the_feasible_set_is_not_followed():
    x = Variable(2)
    result = solve(Model(x[0] * x[1], [x >= 0, x <= 1]), method="sequential-sdp")
    assert (result.status, result.objective) == ("converged", pytest.approx(0, abs=1e-7))


def test_an_objective_that_falls_only_at_infeasible_points_has_not_diverged():
    x = Variable(2)
    result = solve(Model(x[0], [x[1] >= 1, x[1] <= 0]))
    assert result.status == Status.NO_FEASIBLE_POINT


def test_a_failed_run_names_the_constraint_and_a_solved_one_none():
    x = Variable(2)
    impossible = (x[0] * x[0] + 2 <= 0).named("impossible")
    violated = solve(Model(x[1], [x >= -1, impossible]), method="interior-point").violated
    assert "impossible" in violated.constraint
    assert violated.amount == pytest.approx(2, abs=1e-3)
    assert solve(Model(x[1], [x >= -1, x <= 1])).violated is None


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([3, 0], "matrix 0 is violated by 2"),
        ([0, -0.9], "inequality 1 is violated by 0.4"),
        ([0.5, 0.5], "equality 0 is violated by 0.25"),
    ],
)
def test_names_of_the_constraints_of_callbacks(start, message):
    problem = CallbackProblem(
        2, np.sum, [disc], equalities=lambda x: x[0] * x[1], inequalities=lambda x: x + 0.5
    )
    assert str(solve(problem, start, max_iterations=0, equilibrate=False).violated) == message


def test_only_the_default_hands_over(monkeypatch):
    class GivesUp:
        def iterates(self, start, tolerance):
            yield from ()
            return Status.STALLED

    monkeypatch.setitem(METHODS, "interior-point", GivesUp)
    problem = CallbackProblem(2, lambda x: 3 * x[0] + 4 * x[1], [disc])
    result = solve(problem)
    assert [run[:2] for run in result.runs] == [
        ("interior-point", "stalled"),
        ("sequential-sdp", "converged"),
    ]
    assert sum(run.iterations for run in result.runs) == result.iterations
    assert result.objective == pytest.approx(-5)
    assert solve(problem, method="interior-point").runs == (("interior-point", "stalled", 0),)
    assert solve(problem, max_iterations=2).iterations == 2
