"""Models with smooth terms, complex data and multipliers, against known answers."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from solvers import (
    Model,
    ModelError,
    ModelWarning,
    Smooth,
    Status,
    Variable,
    apply,
    block_diag,
    bmat,
    diag,
    inv,
    kron,
    log,
    log_det,
    norm,
    solve,
    sqrt,
    sum_squares,
    trace,
)
from solvers.blocks import Blocks
from solvers.modelling import compiled
from solvers.modelling.lowering import normal_form
from tests.solvers.problems import differences

C = np.array([[4.0, 1, -1], [1, 3, 0.5], [-1, 0.5, 1]])
HERMITIAN = C + 1j * np.array([[0, 1, -2], [-1, 0, 0.5], [2, -0.5, 0]])
I3 = np.eye(3)


def solved(model, start=None):
    result = solve(model, start)
    assert result.status == Status.CONVERGED
    return result, model.unpack(result.x)


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-4)


def test_log_det_is_maximised_from_a_start_outside_its_domain():
    X = Variable(3, symmetric=True)
    bound = X << C
    model = Model(maximize=log_det(X), subject_to=bound)
    for start in (None, {X: -100 * I3}):
        result, values = solved(model, start)
        close(result.objective, np.log(np.linalg.det(C)))
        close(values[X], C)
        close(model.multiplier(bound, result), np.linalg.inv(C))


@pytest.mark.parametrize(
    "term",
    [
        lambda x: log(x[0]) + log(1e-3 - x[0]),
        lambda x: log(log(log(x[0]))),
        lambda x: log(x[0] * x[1]),
        lambda x: log(1e-4 * x[0] - 5) + sqrt(-1e4 * x[1]),
        lambda x: sqrt(x).sum(),
        lambda x: (1 / x).sum() + log(-x[0] - 1),
        lambda x: trace(inv(diag(x))),
        lambda x: log_det(bmat([[x[0], 1 + 2j], [1 - 2j, x[1]]])),
    ],
)
def test_a_start_is_moved_into_the_domain(term):
    model = Model(term(Variable(2)))
    assert not model.at(np.zeros(2)).finite
    point = model.at(model.into_domain(np.zeros(2)))
    assert point.finite
    assert np.isfinite(point.gradient).all()


def test_an_empty_domain_is_reported():
    x = Variable()
    with pytest.raises(ValueError, match="not finite"):
        solve(Model(log(x) + log(-x)))


def test_a_norm_may_start_at_zero():
    x = Variable(3)
    result, _ = solved(Model(maximize=C[0] @ x, subject_to=[norm(x) <= 1]))
    close(result.objective, np.linalg.norm(C[0]))


def quartic(X):
    assert np.array_equal(X, X.T)
    return np.sum((X - C) ** 4)


@pytest.mark.parametrize("given", [0, 1, 2])
def test_a_function_of_the_user_has_the_derivatives_of_the_same_expression(given):
    derivatives = [lambda X: 4 * (X - C) ** 3, lambda X, w: np.diag(12 * w * (X - C).ravel() ** 2)]
    X = Variable(3, symmetric=True)
    terms = apply(Smooth(quartic, *derivatives[:given]), X @ X), ((X @ X - C) ** 4).sum()
    ours, exact = (Model(t, t * X << I3).at(np.cos(np.arange(6.0))) for t in terms)
    for derivative in (
        lambda point: point.gradient,
        lambda point: point.derivatives[0].stacked(),
        lambda point: point.lagrangian_hessian(point.g, exact.X),
    ):
        actual, expected = derivative(ours), derivative(exact)
        np.testing.assert_allclose(actual, expected, atol=1e-5 * abs(expected).max())


def test_large_products_in_an_objective_have_the_same_hessian(monkeypatch):
    X, Y = Variable(3, symmetric=True), Variable(3, 3)
    objective = log(trace((X - C) @ Y @ C + 9 * I3)) + trace(Y @ Y.T @ X)
    monkeypatch.setattr(compiled, "STACKED_ENTRIES", 0)
    model, x = Model(objective), 0.1 * np.cos(np.arange(15))
    hessian = np.zeros((15, 15))
    model.objective.add_curvature(x, np.ones(1), hessian)
    close(hessian, differences(lambda x: model.at(x).gradient, x))


def test_bilinear_inequalities_keep_the_kronecker_form():
    P, d, t = Variable(3, symmetric=True), Variable(3), Variable()
    for e in (kron(C, P), kron(P, C), block_diag(P, t**2), t * diag(d), C * P, P - trace(P)):
        assert normal_form(e)
    x = Variable(200)
    assert not normal_form(sum(x[k] * C for k in range(200)))


def test_multipliers_of_every_kind_reproduce_the_lagrangian():
    X, x, H = Variable(3, symmetric=True), Variable(3), Variable(3, hermitian=True)
    z = Variable(2, complex=True)
    constraints = [
        x >= [0, -np.inf, 1],
        X + H.real == C,
        H << HERMITIAN,
        x[0] + x[1] == x[2],
        np.triu(X) <= 2,
        X >= -1,
        X >> diag(x),
        z[0].real * HERMITIAN == H,
        z == 1j * x[:2],
    ]
    model, generator = Model(None, constraints), np.random.default_rng(0)
    point = model.at(generator.standard_normal(model.size))
    y = generator.standard_normal(len(point.g))
    Z = Blocks(generator.standard_normal(stack.shape) for stack in point.X.stacks).sym()
    packed = Z.stacks[0][0]
    packed[:6, 6:] = packed[6:, :6] = 0
    result = solve(model, max_iterations=0)
    result = replace(result, y=y, Z=Z)
    values = model.unpack(point.x)
    terms = [np.vdot(model.multiplier(c, result), c.expression.value(values)) for c in constraints]
    close(np.sum(terms).real, y @ point.g + Z.inner(point.X))


def test_multipliers_are_the_prices_of_the_constraints():
    x, y, z = Variable(), Variable(), Variable()
    total, floor, fixed = x + y == z, x >= 3, z == 4
    model = Model(x**2 + y**2, [total, [floor, [fixed]]])
    result, _ = solved(model)
    close([model.multiplier(c, result).item() for c in (total, floor, fixed)], [2, 4, 2])
    close(model.multiplier(floor, result.Z), 4)
    with pytest.raises(ModelError, match="whole result"):
        model.multiplier(total, result.Z)
    with pytest.raises(ModelError, match="not a constraint of the model"):
        model.multiplier(x >= 3, result)


def test_least_eigenvalue_of_a_hermitian_matrix():
    t = Variable()
    bound = t * I3 << HERMITIAN
    model = Model(maximize=t, subject_to=bound)
    (result, _), (values, vectors) = solved(model), np.linalg.eigh(HERMITIAN)
    close(result.objective, values[0])
    close(model.multiplier(bound, result), np.outer(vectors[:, 0], vectors[:, 0].conj()))


def test_a_hermitian_equality_has_one_row_for_each_real_unknown():
    H = Variable(3, hermitian=True)
    model = Model(None, H == HERMITIAN)
    assert model.size == len(model.equality_names()) == 9
    close(solved(model)[1][H], HERMITIAN)
    assert len(Model(None, diag(H) == 1).equality_names()) == 3


def test_infinite_bounds_are_left_out():
    x = Variable(3)
    lower = np.array([-np.inf, 0, 2]) <= x
    model = Model(sum_squares(x + 1), [lower, x <= np.inf])
    result, values = solved(model)
    assert result.Z.order == 2
    close(values[x].ravel(), [-1, 0, 2])
    close(model.multiplier(lower, result).ravel(), [0, 2, 6])


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix])
def test_sparse_data(kind):
    X, S = Variable(3, symmetric=True), kind(C)
    close((S @ X + X @ S - S + (S - X)).value({X: I3}), 2 * C - I3)
    close((S >> X).expression.value({X: S}), 0)


def test_a_start_for_another_variable_warns():
    x, other = Variable(), Variable(name="other")
    with pytest.warns(ModelWarning, match="other is not a variable of the model"):
        assert Model(x).pack({x: 2, other: 1}) == [2]


def test_a_model_prints_as_it_was_written():
    P, t, x = Variable(3, symmetric=True, name="P"), Variable(name="t"), Variable(2, name="x")
    constraints = [C @ P + P @ C << -2 * t * (P - I3), (P >> 0).named("cone"), x[:1] ** 2 <= t / 2]
    model = Model(maximize=log_det(P) - x.sum(), subject_to=[*constraints, x == [1, 2]])
    assert repr(model).splitlines() == [
        "maximize log_det(P) - x.sum()",
        "over t (1x1), P (3x3), x (2x1): 9 unknowns",
        "  constraint 0 (<3x3> @ P + P @ <3x3> << -2 * t * (P - I))",
        "  constraint 1 (cone)",
        "  constraint 2 (x[:1]**2 <= t / 2)",
        "  constraint 3 (x == [1, 2])",
        "  the domain of log_det(P)",
    ]
    assert model.equality_names()[1] == "constraint 3 (x == [1, 2]), entry [1]"
    misses = model.violations(model.pack({P: -2 * I3, t: 0, x: [3, 2]}))
    assert list(misses.values()) == [0, 2, 9, 2, 2]


def test_a_long_sum_can_be_differentiated_and_pickled():
    x = Variable(2)
    model = Model(sum((x[k % 2] - k) ** 2 for k in range(600)) / 600 + log(norm(x + 1) ** 3))
    copy = pickle.loads(pickle.dumps(model))
    close(copy.at(np.ones(2)).gradient, [(1 - 299) + 0.75, (1 - 300) + 0.75])
