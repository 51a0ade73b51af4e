"""Small problems with known answers, which every method must solve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

from solvers import CallbackProblem, Model, Problem, Smooth, Variable, bmat, diag, trace

SYMMETRIC = np.array([[2.0, 1, 0], [1, -1, 2], [0, 2, 0.5]])
EIGENVALUES = np.linalg.eigvalsh(SYMMETRIC)
THREE_MINIMA = {-0.9565: (1.049, 1.418), -0.4434: (0.444, 4.017), 3.3886: (0.005, -2.025)}


@dataclass
class Known:
    """A problem, a start, the optimal value and, if it is unique, the minimiser."""

    problem: Problem
    start: object
    value: float
    x: object = None


KNOWN: dict[str, Callable[[], Known]] = {}


def known(build):
    KNOWN[build.__name__] = build
    return build


def disc(x):
    """Positive semidefinite on the unit disc."""
    return [[1 + x[0], x[1]], [x[1], 1 - x[0]]]


@known
def linear_largest_eigenvalue():
    t = Variable()
    return Known(Model(t, [t * np.eye(3) >> SYMMETRIC]), [10], EIGENVALUES[-1], EIGENVALUES[-1:])


@known
def linear_program():
    x = Variable(2)
    model = Model(-x[0] - 2 * x[1], [x >= 0, np.array([[1, 1], [1, 3]]) @ x <= [4, 6]])
    return Known(model, [1, 1], -5, [3, 1])


@known
def linear_with_an_equality():
    X = Variable(3, symmetric=True)
    model = Model(trace(SYMMETRIC @ X), [X >> 0, trace(X) == 1])
    return Known(model, {X: np.eye(3)}, EIGENVALUES[0])


@known
def linear_with_redundant_equalities():
    X = Variable(3, symmetric=True)
    model = Model(trace(SYMMETRIC @ X), [X >> 0, trace(X) == 1, 2 * trace(X) == 2])
    return Known(model, {X: np.eye(3)}, EIGENVALUES[0])


@known
def linear_lovasz_number_of_the_pentagon():
    X = Variable(5, symmetric=True)
    edges = [X[k, (k + 1) % 5] == 0 for k in range(5)]
    return Known(
        Model(-trace(np.ones((5, 5)) @ X), [X >> 0, trace(X) == 1, *edges]), None, -(5**0.5)
    )


@known
def linear_from_an_infeasible_start():
    A = np.array([[-1.0, 2, 0], [0, -2, 1], [-1, 0, -3]])
    Q = Variable(3, symmetric=True)
    gramian = solve_continuous_lyapunov(A, -np.eye(3))
    model = Model(trace(Q), [A @ Q + Q @ A.T + np.eye(3) << 0])
    return Known(model, {Q: -5 * np.eye(3)}, np.trace(gramian), model.pack({Q: gramian}))


@known
def convex_projection_on_the_cone():
    X = Variable(3, symmetric=True)
    model = Model(trace((X - SYMMETRIC) @ (X - SYMMETRIC)), [X >> 0])
    return Known(model, {X: np.eye(3)}, (np.minimum(EIGENVALUES, 0) ** 2).sum())


@known
def convex_nearest_correlation_matrix():
    # At the optimum X is singular, so its corner is 2a² − 1, where a is the entry beside the
    # diagonal. Minimising over a gives 4a³ − a − 1 = 0.
    target = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
    a = np.roots([4, 0, -1, -1]).real.max()
    X = Variable(3, symmetric=True)
    model = Model(trace((X - target) @ (X - target)), [X >> 0, diag(X) == 1])
    value = 4 * (a - 1) ** 2 + 2 * (2 * a**2 - 1) ** 2
    return Known(model, None, value, [1, a, 2 * a**2 - 1, 1, a, 1])


@known
def convex_exponential_on_the_disc():
    c = np.array([3.0, 4.0]) / 5
    f = Smooth(
        lambda x: np.exp(c @ x),
        lambda x: np.exp(c @ x) * c,
        lambda x, weight: weight * np.exp(c @ x) * np.outer(c, c),
    )
    X = Smooth(disc, lambda x: [[[1, 0], [0, -1]], [[0, 1], [1, 0]]], lambda x, Z: np.zeros((2, 2)))
    return Known(CallbackProblem(2, f, [X], convex=True), [0.5, 0], np.exp(-1), -c)


@known
def convex_with_an_inactive_constraint():
    problem = CallbackProblem(2, lambda x: np.cosh(x - [0.2, -0.3]).sum(), [disc])
    return Known(problem, [-0.5, 0.5], 2, [0.2, -0.3])


@known
def nonconvex_without_constraints():
    rosenbrock = CallbackProblem(2, lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)
    return Known(rosenbrock, [-1.2, 1], 0, [1, 1])


@known
def nonconvex_with_only_an_equality():
    x = Variable(2)
    model = Model(x[0] + x[1], [x.T @ x == 2])
    return Known(model, [0.5, -2], -2, [-1, -1])


@known
def nonconvex_hock_schittkowski_71():
    problem = CallbackProblem(
        4,
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        equalities=lambda x: x @ x - 40,
        inequalities=lambda x: np.r_[x.prod() - 25, x - 1, 5 - x],
    )
    return Known(problem, [1, 5, 5, 1], 17.0140173, [1, 4.7429994, 3.8211503, 1.3794082])


@known
def nonconvex_from_an_infeasible_start():
    x, y = Variable(), Variable()
    return Known(Model(-x * y, [x * x + 4 * y * y <= 8]), {x: 5, y: 3}, -2)


@known
def nonconvex_decay_rate():
    A = np.array([[-1.0, 3], [0, -2]])
    rate, X = Variable(), Variable(2, symmetric=True)
    model = Model(-rate, [A.T @ X + X @ A + 2 * rate * X << 0, X >> np.eye(2), trace(X) <= 100])
    return Known(model, {X: 2 * solve_continuous_lyapunov(A.T, -4 * np.eye(2))}, -1)


@known
def nonconvex_linear_quadratic_regulator():
    A, B = np.array([[-0.5, 1, 0], [-1, -0.5, 1], [0, 0, -1]]), np.array([[0.0], [0.5], [1]])
    F, Q, X = Variable(1, 3), Variable(3, symmetric=True), Variable()
    AF = A + B @ F
    constraints = [AF @ Q + Q @ AF.T + np.eye(3) << 0, bmat([[X, F @ Q], [Q @ F.T, Q]]) >> 0]
    start = {Q: solve_continuous_lyapunov(A, -2 * np.eye(3)), X: 1}
    riccati = solve_continuous_are(A, B, np.eye(3), np.eye(1))
    return Known(Model(trace(Q) + X, constraints), start, np.trace(riccati))


def three_minima():
    """Return a BMI with the local minima `THREE_MINIMA`, and its variables x, y and t."""
    A0 = np.array([[-10, -0.5, -2], [-0.5, 4.5, 0], [-2, 0, 0]])
    A1 = np.array([[9, 0.5, 0], [0.5, 0, -3], [0, -3, -1]])
    A2 = np.array([[-1.8, -0.1, -0.4], [-0.1, 1.2, -1], [-0.4, -1, 0]])
    K = np.array([[0, 0, 2], [0, -5.5, 3], [2, 3, 0]])
    x, y, t = Variable(), Variable(), Variable()
    bmi = A0 + x * A1 + y * A2 + x * y * K << t * np.eye(3)
    return Model(t, [bmi, x >= -0.5, x <= 2, y >= -3, y <= 7]), x, y, t


def differences(function, x, step=1e-6):
    """Return central differences along each unknown, stacked on the first axis."""
    steps = step * np.eye(len(x))
    return np.array([(function(x + h) - function(x - h)) / (2 * step) for h in steps])


def assert_kkt(problem, result, tolerance=1e-5):
    """Check the KKT conditions from the values of f, g and X alone."""

    def lagrangian(x):
        point = problem.at(x)
        return point.f - result.y @ point.g - sum(map(np.vdot, point.X.stacks, result.Z.stacks))

    point = problem.at(result.x)
    slope = max(1, np.abs(differences(lambda x: problem.at(x).f, result.x)).max())
    assert result.objective == point.f
    assert np.abs(differences(lagrangian, result.x)).max() <= tolerance * slope
    assert np.abs(point.g).max(initial=0) <= tolerance
    for X, Z in zip(point.X.stacks, result.Z.stacks, strict=True):
        assert np.linalg.eigvalsh(X).min() >= -tolerance
        assert np.linalg.eigvalsh(Z).min() >= -tolerance
        assert abs(np.vdot(X, Z)) <= tolerance * max(1, abs(point.f))
