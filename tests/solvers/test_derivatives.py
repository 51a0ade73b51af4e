"""Derivatives against finite differences, and the Kronecker kernel against its definition."""

import numpy as np
import pytest

from solvers import CallbackProblem, Model, Smooth, Variable, bmat, diag, solve, trace
from solvers.blocks import Blocks
from solvers.interior_point.relaxation import elastic, phase_one
from solvers.modelling import compiled, kronecker, model
from solvers.units import Rescaled, Substitution
from tests.solvers.problems import differences, disc, three_minima


def normal(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def output_feedback(basis=None):
    F, Q, gamma = Variable(2, 3, basis=basis), Variable(4, symmetric=True), Variable()
    A, C = normal(4, 4) + normal(4, 2) @ F @ normal(3, 4), normal(2, 4) + F @ normal(3, 4)
    B = normal(4, 1) + normal(4, 2) @ F @ normal(3, 1)
    rows = [[A @ Q + Q @ A.T, Q @ C.T, B], [C @ Q, -gamma * np.eye(2), 0], [B.T, 0, -gamma]]
    return Model(gamma, [Q >> 0, bmat(rows) << 0])


def every_kind_of_product():
    G, S, v, t = Variable(3, 3), Variable(3, symmetric=True), Variable(3), Variable()
    matrices = [
        G @ G + G.T @ G.T + S @ S >> t * S,
        G @ normal(3, 3) @ normal(3, 3).T @ G.T << v @ v.T,
    ]
    entries = [G @ v == t * v, S @ G <= 1, diag(G.T @ S) + t >= v, S[1:, :2] == t * t * np.eye(2)]
    return Model(trace(G @ S) + v.T @ v - 2 * t, matrices + entries)


def callbacks():
    return CallbackProblem(
        3,
        Smooth(lambda x: np.sin(x).sum(), np.cos),
        [disc, lambda x: np.cos(np.add.outer(x, x))],
        equalities=Smooth(
            lambda x: x**3, lambda x: np.diag(3 * x**2), lambda x, y: np.diag(6 * x * y)
        ),
        inequalities=lambda x: x[:2] * x[2],
    )


def shifted(relative):
    point = output_feedback().at(normal(17))
    slopes = [A.stacked() for A in point.derivatives] if relative else None
    return phase_one(point, 1.0, point.X @ point.X, point.X, True, slopes).problem


def rescaled():
    point = output_feedback().at(normal(17))
    x = Substitution(point.x, np.exp(0.3 * normal(12)), np.arange(3, 15))
    D = [np.exp(0.3 * normal(*X.shape[:2])) for X in point.X.stacks]
    return Rescaled(point.problem, x, 3.0, np.ones_like(point.g), D)


PROBLEMS = {
    "output feedback": output_feedback,
    "restricted gain": lambda: output_feedback(normal(6, 4)),
    "every product": every_kind_of_product,
    "scalars": lambda: three_minima()[0],
    "callbacks": callbacks,
    "phase one": lambda: shifted(relative=False),
    "relative shift": lambda: shifted(relative=True),
    "elastic": lambda: elastic(callbacks().at(np.ones(callbacks().size)), 1.0).problem,
    "other units": rescaled,
}
PATHS = {
    "stacked": [(compiled, "STACKED_ENTRIES", np.inf)],
    "kronecker": [(compiled, "STACKED_ENTRIES", 0)],
    "large": [
        (compiled, "STACKED_ENTRIES", 0),
        (kronecker, "BATCH", 40),
        (model, "PACKED_ORDER", 0),
    ],
}


@pytest.fixture(params=PATHS)
def path(request, monkeypatch):
    for setting in PATHS[request.param]:
        monkeypatch.setattr(*setting)


@pytest.fixture(params=PROBLEMS)
def point(request, path):
    problem = PROBLEMS[request.param]()
    return problem.at(normal(problem.size))


def symmetric_like(X, seed):
    generator = np.random.default_rng(seed)
    return Blocks(generator.standard_normal(stack.shape) for stack in X.stacks).sym()


def differenced_stacks(point):
    return [differences(block.value, point.x) for block in point.problem.blocks]


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-6 * np.abs(expected).max(initial=1))


def test_first_derivatives(point):
    at, dx, Z = point.problem.at, np.cos(point.x), symmetric_like(point.X, 0)
    close(point.gradient, differences(lambda x: at(x).f, point.x))
    close(point.jacobian, differences(lambda x: at(x).g, point.x).T)
    close(point.adjoint(Z), differences(lambda x: at(x).X.inner(Z), point.x))
    stacks = zip(differenced_stacks(point), point.derivatives, point.apply(dx).stacks, strict=True)
    for A, derivative, dX in stacks:
        close(derivative.stacked(), A)
        close(dX, np.tensordot(dx, A, 1))


def test_lagrangian_hessian(point):
    y, Z = normal(len(point.g)), symmetric_like(point.X, 0)
    expected = differences(lambda x: point.problem.at(x).lagrangian_gradient(y, Z), point.x, 1e-4)
    close(point.lagrangian_hessian(y, Z), expected)


def test_gram_matrix(point):
    P, Q = symmetric_like(point.X, 1), symmetric_like(point.X, 2)
    stacks = zip(differenced_stacks(point), P.stacks, Q.stacks, strict=True)
    expected = sum(np.einsum("ikab,jkba->ij", A @ left, A @ right) for A, left, right in stacks)
    close(point.add_gram(P, Q, np.ones_like(expected)), expected + 1)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"objective": lambda x: x}, "value of the objective has shape"),
        ({"objective": Smooth(sum, lambda x: [1, 1, 1])}, "first derivative of the objective"),
        ({"objective": Smooth(sum, None, lambda x, w: 0)}, "second derivative of the objective"),
        ({"matrices": [disc, lambda x: [[1, 2], [0, 1]]]}, "matrix 1 is not symmetric"),
        ({"matrices": [lambda x: np.ones((2, 3))]}, "value of matrix 0 has shape"),
        ({"matrices": [Smooth(disc, disc)]}, "first derivative of matrix 0"),
        ({"equalities": Smooth(np.sin, np.cos)}, "first derivative of the equalities"),
    ],
)
def test_a_faulty_callback_is_named(parts, message):
    with pytest.raises(ValueError, match=message):
        solve(CallbackProblem(2, **{"objective": sum} | parts))
