"""What a model tells the methods about itself."""

import numpy as np

from solvers import Model, Variable, log_det, sum_squares, trace

A, B = np.array([[-2.0, 3], [2, 1]]), np.array([[1.0], [2]])


def groups(model):
    return [list(group) for group in model.affine_groups()]


def unknowns(model, *variables):
    return sorted(k for v in variables for k in range(model.size)[model.unknowns(v)])


def test_each_factor_of_a_product_has_a_group_and_the_rest_joins_both():
    P, K, t = Variable(2, symmetric=True), Variable(1, 2), Variable()
    PA = P @ (A + B @ K)
    model = Model(t * t, [PA + PA.T << t * np.eye(2), P >> 0])
    assert groups(model) == [unknowns(model, P, t), unknowns(model, K, t)]


def test_an_unknown_that_multiplies_itself_is_in_no_group():
    P, K = Variable(2, symmetric=True), Variable(1, 2)
    PA = P @ (A + B @ K)
    model = Model(trace(P), [PA + PA.T + K.T @ K + np.eye(2) == 0])
    assert groups(model) == [unknowns(model, P)]


def test_groups_split_a_variable_whose_entries_multiply_each_other():
    x = Variable(3)
    assert groups(Model(x[2], [x[0] * x[1] >= x[2]])) == [[0, 2], [1, 2]]
    assert groups(Model(x.T @ x, [x >= 1])) == [[0, 1, 2]]


def test_a_convex_objective_leaves_the_unknowns_convex():
    P = Variable(2, symmetric=True)
    for cost in (sum_squares(A * P - 1) - 2 * log_det(P), (A**2 * P**2).sum() + trace(A @ P)):
        assert Model(cost).convex.all()
        assert not Model(cost).linear
        assert not Model(maximize=cost).convex.any()
    for cost in ((A * P**2).sum(), -log_det(P @ P), sum_squares(P**2 - 1), ((1j * P) ** 2).sum()):
        assert not Model(cost).convex.any()


def test_every_row_of_the_constraints_has_a_name():
    P, x = Variable(2, symmetric=True), Variable(2)
    model = Model(trace(P), [x >= 0, P >> 0, np.eye(2) == P, P << 2 * np.eye(2)])
    assert [name[:12] for name in model.equality_names()] == ["constraint 2"] * 3
    packed, scalars = model.block_names()
    assert [name[:12] for name in packed] == ["constraint 1"] * 2 + ["constraint 3"] * 2
    assert len(set(packed)) == len(set(scalars)) == 2
