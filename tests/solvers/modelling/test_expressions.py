"""Expressions against the same formulas in numpy, and what the modelling layer refuses."""

import doctest

import numpy as np
import pytest

import solvers
from solvers import Model, ModelError, Variable, bmat, diag, trace

generator = np.random.default_rng(0)
A, B, C = (generator.standard_normal(shape) for shape in [(3, 3), (3, 2), (2, 3)])
F, Q, t = Variable(2, 3, name="F"), Variable(3, symmetric=True), Variable()
f, q, s = generator.standard_normal((2, 3)), A + A.T, 0.7
VALUES = {F: f, Q: q, t: s}

FORMULAS = {
    "sum": lambda F, Q, t: 1 - (A + B @ F - Q / 4).T,
    "lyapunov": lambda F, Q, t: (A + B @ F) @ Q + Q @ (A + B @ F).T,
    "square": lambda F, Q, t: (F - C).T @ (F + C),
    "scalar times matrix": lambda F, Q, t: t * Q + Q * t - (t + 1) * (A + B @ F),
    "scalar times scalar": lambda F, Q, t: t * t * A,
    "slice": lambda F, Q, t: (F @ Q)[1:, ::2] + F[0, -1] * np.ones((1, 2)),
}


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=list(FORMULAS))
def test_value(formula):
    np.testing.assert_allclose(formula(F, Q, t).value(VALUES), formula(f, q, s))


def test_trace_and_diagonal_are_expressions_like_any_other():
    np.testing.assert_allclose(
        (2 * trace(B @ F @ Q) - t).value(VALUES), 2 * np.trace(B @ f @ q) - s
    )
    np.testing.assert_allclose((C @ (diag(Q) + 1)).value(VALUES)[:, 0], C @ (np.diag(q) + 1))
    np.testing.assert_allclose((trace(Q) * F).value(VALUES), np.trace(q) * f)


def test_block_matrix_keeps_one_slot_for_shared_factors():
    def rows(F, Q, zero):
        AF, CF = A + B @ F, C + 2 * F
        return [[AF @ Q + Q @ AF.T, Q @ CF.T], [CF @ Q, zero]]

    matrix = bmat(rows(F, Q, 0))
    np.testing.assert_allclose(matrix.value(VALUES), np.block(rows(f, q, np.zeros((2, 2)))))
    assert len(matrix.slots) == 4


@pytest.mark.parametrize("seed", range(20))
def test_block_matrix_of_random_products(seed):
    G, g = Variable(3, 3), A @ A
    picks = np.random.default_rng(seed).integers(6, size=(2, 2, 3, 2))

    def rows(G, Q):
        factors = [G, G.T, Q, A @ G + Q, -Q @ A, np.eye(3)]
        return [[sum(factors[i] @ factors[j] for i, j in terms) for terms in row] for row in picks]

    np.testing.assert_allclose(bmat(rows(G, Q)).value({G: g, Q: q}), np.block(rows(g, q)))


def test_inequalities_point_the_right_way():
    for constraint in (Q >> q / 2, q / 2 << Q, -Q << -q / 2, Q >= q / 2, q / 2 <= Q, 0 << Q / 2):  # noqa: SIM300
        np.testing.assert_allclose(constraint.expression.value(VALUES), q / 2)


def test_pack_and_unpack():
    G = Variable(2, 2, basis=np.array([[1.0], [0], [0], [2]]))
    model = Model(t + trace(G), [Q >> F.T @ F])
    values = VALUES | {G: np.diag([3.0, 6])}
    assert model.size == 1 + 1 + 6 + 6
    for variable, value in model.unpack(model.pack(values)).items():
        np.testing.assert_allclose(value, values[variable])


def test_a_scalar_times_a_matrix_is_bilinear_and_convex_in_the_matrix():
    constraints = [A @ Q + Q @ A.T << t * Q]
    model = Model(t, constraints)
    assert not model.linear
    assert list(model.convex) == list(model.pack({t: 1}) == 0)
    assert Model(t, constraints, nonconvex=[Q]).convex.sum() == 1
    assert Model(t, [Q << t * np.eye(3)]).linear


REFUSED = [
    (lambda: t * (F @ Q), "product of three variables"),
    (lambda: F @ Q @ F.T, "product of three variables"),
    (lambda: A @ Q >> 0, "not symmetric"),
    (lambda: Q >> A, "not symmetric"),
    (lambda: B @ F @ Q + Q @ B @ F << 0, "not symmetric"),
    (lambda: F >> 0, "2 × 3 matrix inequality is not symmetric"),
    (lambda: Q >> 1, r"c \* np.eye"),
    (lambda: Q << t, r"c \* np.eye"),
    (lambda: Q + F, "cannot add"),
    (lambda: Q @ F, "cannot multiply"),
    (lambda: Q * A, "the matrix product is @"),
    (lambda: 1 / t, "divide"),
    (lambda: Q / t, "divide"),
    (lambda: Q / 0, "divide"),
    (lambda: Q + np.nan, "finite"),
    (lambda: 1j * Q, "real"),
    (lambda: 0 <= t <= 1, "two constraints"),
    (lambda: trace(F), "not square"),
    (lambda: Q[1:1], "selects nothing"),
    (lambda: bmat([[Q, F], [F, 0]]), "has shape"),
    (lambda: bmat([[Q, 0], [0, 0]]), "all zeros"),
    (lambda: Variable(2, 3, symmetric=True), "cannot have shape"),
    (lambda: Variable(2, basis=np.eye(3)), "one row for each entry"),
    (lambda: Model(Q), "must be a scalar"),
    (lambda: Model(1), "no variables"),
    (lambda: Model(t, [True]), "constraint 0 is a bool"),
    (lambda: F.value({F: f.T}), "F has shape"),
    (lambda: F.value({}), "no value is given for F"),
    (lambda: Q.value({Q: A}), "its value is not"),
]


@pytest.mark.parametrize(("statement", "reason"), REFUSED)
def test_refused_with_the_reason(statement, reason):
    with pytest.raises(ModelError, match=reason):
        statement()


@pytest.mark.parametrize("module", [solvers.callbacks, solvers.modelling.model])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed
