"""Polynomial, logarithmic and complex problems, from zero unless a start is given."""

import numpy as np
from scipy.linalg import sqrtm

import solvers
from benchmarks.nsdp.answers import least, response, riccati
from benchmarks.nsdp.cases import case, equal, geq, he, leq, preceq, succeq
from benchmarks.nsdp.control import DAMPED
from benchmarks.nsdp.matrices import DEFINITE, INDEFINITE, TALL

I2, I3 = np.eye(2), np.eye(3)
HERMITIAN = INDEFINITE + 1j * np.array([[0, 1, -2], [-1, 0, 0.5], [2, -0.5, 0]])
LEFT, RIGHT = np.array([1 + 1j, -2, 0.5j]), np.array([2j, 1 - 1j, 3])


def log_det(M):
    if isinstance(M, solvers.Expression):
        return solvers.log_det(M)
    return np.log(np.linalg.eigvalsh(M)).sum()


@case(np.log(np.linalg.det(DEFINITE)) + 3)
def gaussian_likelihood(new):
    """The precision matrix is the inverse of the sample covariance."""
    X = new(3, symmetric=True)
    return np.trace(DEFINITE @ X) - log_det(X), []


@case(np.log(3**1.5 / 0.5))
def largest_ellipse_in_a_triangle(new):
    """Steiner's inellipse covers π/(3√3) of the triangle, whose area is ½."""
    E, centre = new(2, symmetric=True), new(2)
    sides = [(-I2[:, :1], 0), (-I2[:, 1:], 0), (np.ones((2, 1)), 1)]
    return -log_det(E), [leq(np.linalg.norm(E @ a) + a.T @ centre, b) for a, b in sides]


@case(np.log(2 * 3 * 2))
def least_ellipse_around_a_rectangle(new):
    """Its half-axes are √2 times the half-sides 3 and 2."""
    E, b = new(2, symmetric=True), new(2)
    corners = np.array([[0, 6, 6, 0], [1, 1, 5, 5]])
    return -log_det(E), [leq(((E @ corners + b[:, :]) ** 2).sum(axis=0), 1)]


@case(-np.log(4 * 3 - 1**2) - np.log(3 * 1 - 0.5**2) + np.log(3))
def maximum_determinant_completion(new):
    """For a chordal pattern, det X is the cliques' determinants over the separator's."""
    X, band = new(3, symmetric=True), np.abs(np.subtract.outer(range(3), range(3))) < 2
    return -log_det(X), [equal(X[band], DEFINITE[band])]


@case(-np.log(np.exp([-1, -2, -4]).sum()))
def gibbs_distribution(new):
    p = new(3)
    return (p * np.log(p)).sum() + np.array([[1, 2, 4]]) @ p, [equal(p.sum(), 1)]


@case(np.trace(sqrtm(DEFINITE)) ** 2)
def a_optimal_design(new):
    """By Cauchy and Schwarz, X is a multiple of the square root of C."""
    X = new(3, symmetric=True)
    return np.trace(DEFINITE @ np.linalg.inv(X)), [succeq(X), equal(np.trace(X), 1)]


@case(np.linalg.norm(np.linalg.lstsq(TALL, np.ones(3))[1]) ** 0.5)
def least_residual_norm(new):
    x = new(2)
    return np.linalg.norm(TALL @ x - np.ones((3, 1))), []


@case(3 * 2 ** (2 / 3))
def box_of_least_surface(new):
    """The volume is 2, and the box a cube."""
    x = new(3)
    return x[0] * x[1] + x[1] * x[2] + x[0] * x[2], [geq(x[0] * x[1] * x[2], 2), geq(x, 0.1)]


@case(np.abs(np.linalg.eigvals(DAMPED[0])).max())
def spectral_radius_by_a_cubic(new):
    A, r, P = DAMPED[0], new(), new(3, symmetric=True)
    return r, [succeq(P, I3), preceq(A.T @ P @ A, r**2 * P), geq(r)]


@case(np.trace(riccati(*DAMPED[:2])))
def lqr_with_a_cubic_objective(new):
    (A, B, _), Q, K = DAMPED, new(3, symmetric=True), new(1, 3)
    return np.trace(Q) + K @ Q @ K.T, [succeq(Q), preceq(he((A + B @ K) @ Q) + I3)]


@case(-(2**0.75))
def quartic_matrix_inequality(new):
    """The feasible set is x⁴ + y⁴ ≤ 1, and the minimiser has x = y."""
    x, y = new(), new()
    return -x - y, [succeq(np.block([[1 + x**2, y**2], [y**2, 1 - x**2]]))]


@case(np.linalg.eigvalsh(HERMITIAN)[0])
def least_hermitian_eigenvalue(new):
    X = new(3, hermitian=True)
    return np.trace(HERMITIAN @ X), [succeq(X), equal(np.trace(X), 1)]


@case(np.abs(LEFT * RIGHT).sum() ** 2)
def complex_mu_of_a_rank_one_matrix(new):
    G, square, d = np.outer(LEFT, RIGHT), new(), new(3)
    D = d[:, :] * I3
    return square, [preceq(G.conj().T @ D @ G, square * D), geq(d, 1)]


@case(np.abs(np.linalg.eigvals(HERMITIAN @ DEFINITE + 1j * I3)).max() ** 2)
def mu_of_a_repeated_scalar(new):
    """With a full Hermitian scaling, the bound is the spectral radius."""
    G, square, D = HERMITIAN @ DEFINITE + 1j * I3, new(), new(3, hermitian=True)
    return square, [preceq(G.conj().T @ D @ G, square * D), succeq(D, I3)]


_RESPONSES = [response(*DAMPED, frequency).item() for frequency in (0, 1, 2, 3)]


@case(least(lambda k: np.abs(np.subtract(_RESPONSES, k)).max(), -2, 2))
def constant_fit_to_a_frequency_response(new):
    error, k = new(), new()
    blocks = [np.block([[error, g - k], [np.conj(g) - k, error]]) for g in _RESPONSES]
    return error, [succeq(M) for M in blocks]
