"""Expressions against the same formulas in numpy, and what the modelling layer refuses."""

import numpy as np
import pytest
from scipy import linalg, sparse

import solvers
from solvers import Model, ModelError, ModelWarning, Variable, bmat, diag, trace
from solvers.modelling.lowering import normal_form

generator = np.random.default_rng(0)
A, B, C = (generator.standard_normal(shape) for shape in [(3, 3), (3, 2), (2, 3)])
F, Q, t = Variable(2, 3, name="F"), Variable(3, symmetric=True), Variable()
f, q, s = generator.standard_normal((2, 3)), A + A.T, 0.7
v = Variable(3)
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
    assert len(normal_form(matrix).slots) == 4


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
    (lambda: A @ Q >> 0, "not symmetric"),
    (lambda: Q >> A, "not symmetric"),
    (lambda: B @ F @ Q + Q @ B @ F << 0, "not symmetric"),
    (lambda: F >> 0, "2 × 3 matrix inequality is not symmetric"),
    (lambda: Q >> 1, r"c \* np.eye"),
    (lambda: Q << t, r"c \* np.eye"),
    (lambda: Q + F, "cannot add"),
    (lambda: Q @ F, "cannot multiply"),
    (lambda: Q / 0, "divide"),
    (lambda: Q + np.nan, "finite"),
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
    (lambda: t.value({t: 1j}), "is real, but its value is not"),
    (lambda: Variable((2, 3)), "whole numbers"),
    (lambda: 0 << Q << np.eye(3), "put them in a list"),
    (lambda: (Q >> 0) + (t >= 0), "put them in a list"),
    (lambda: Q + linalg.expm(Q), "must hold scalars"),
    (lambda: Q > 0, "needs a margin"),
    (lambda: A < Q, "needs a margin"),
    (lambda: abs(t), "not smooth"),
    (lambda: t**t, "exponent"),
    (lambda: 2**t, "exponent"),
    (lambda: 1j * Q >> 0, "not Hermitian"),
    (lambda: 1j * t >= 0, "no order"),
    (lambda: Model(1j * t), "objective is complex"),
    (lambda: solvers.log(1j * t), "real argument"),
    (lambda: solvers.log_det(A @ Q), "symmetric or Hermitian"),
    (lambda: bmat([[1, solvers.log(t)], [solvers.exp(t), 1]]) >> 0, "not symmetric"),
    (lambda: 1e12 * np.eye(3) + A @ Q >> 0, "not symmetric"),
    (lambda: t >= np.inf, "finite"),
    (lambda: Q + v, "ambiguous"),
    (lambda: v - v.T, "ambiguous"),
    (lambda: np.hstack([v, v]), "ambiguous"),
    (lambda: np.kron(A, v), "ambiguous"),
    (lambda: sparse.csr_matrix(A) * Q, "the matrix product is @"),
    (lambda: Q[0][1], r"write v\[0, k\]"),
    (lambda: Q.reshape(2, 4), "cannot give"),
    (lambda: v.sum(1), "no axis 1"),
    (lambda: np.linalg.eigvalsh(Q), "does not take expressions"),
    (lambda: np.linalg.norm(Q, 2), "Frobenius"),
    (lambda: np.zeros((3, 3)).__iadd__(Q), "cannot hold an expression"),
    (lambda: v + [Q, Q, Q], "must hold scalars"),  # noqa: RUF005
    (lambda: Model([Q >> 0]), "objective comes first"),
    (lambda: Model(t, maximize=t), "not both"),
    (lambda: Model(t, [Q]), "is not a constraint"),
    (lambda: solvers.apply(np.sin, v).value({v: [1, 2, 3]}), "sin has 3 entries, not 1"),
]


@pytest.mark.parametrize(("statement", "reason"), REFUSED)
def test_refused_with_the_reason(statement, reason):
    with pytest.raises(ModelError, match=reason):
        statement()


@pytest.mark.parametrize(
    ("statement", "meaning", "advice"),
    [
        (lambda: Q[[0, 1], [1, 2]], q[:2, 1:], "np.ix_"),
        (lambda: Q[0][0], q[:1], r"v\[0, k\]"),
        (lambda: Q[:, 0] @ Q[1], np.outer(q[0], q[1]), "np.outer"),
        (lambda: Q[:, :1] + q[1], (q[0] + q[1])[:, None], "taken as a column"),
    ],
)
def test_a_meaning_that_differs_from_numpy_is_kept_with_a_warning(statement, meaning, advice):
    with pytest.warns(ModelWarning, match=advice) as caught:
        np.testing.assert_allclose(statement().value(VALUES), meaning)
    assert caught[0].filename == __file__


def test_lists_and_object_arrays_of_scalars_are_matrices():
    for rows in ([[t, 1], [1, t**2]], np.array([[t, 1], [1, t**2]])):
        np.testing.assert_allclose((F[:, :2] @ rows).value(VALUES), f[:, :2] @ [[s, 1], [1, s**2]])
    np.testing.assert_allclose(np.sum([t, t]).value(VALUES), 2 * s)
