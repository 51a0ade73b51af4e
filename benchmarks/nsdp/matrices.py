"""Eigenvalue, nearness and factorisation problems, from zero unless a start is given."""

import numpy as np
from numpy import block, trace
from scipy.linalg import eigh, sqrtm

from benchmarks.nsdp.answers import least
from benchmarks.nsdp.cases import (
    UNBOUNDED,
    case,
    diagonal_matrix,
    equal,
    geq,
    leq,
    preceq,
    succeq,
)

I2, I3 = np.eye(2), np.eye(3)
INDEFINITE = np.array([[2.0, 1, 0], [1, -1, 2], [0, 2, 0.5]])
DEFINITE = np.array([[4.0, 1, -1], [1, 3, 0.5], [-1, 0.5, 1]])
TALL = np.array([[3.0, 1], [-1, 2], [0.5, 1]])
EIGENVALUES, SINGULAR_VALUES = np.linalg.eigvalsh(INDEFINITE), np.linalg.svdvals(TALL)


def squares(M):
    return trace(M.T @ M)


@case(eigh(INDEFINITE, DEFINITE)[0][0])
def generalised_rayleigh_quotient(new):
    x = new(3)
    return x.T @ INDEFINITE @ x, [equal(x.T @ DEFINITE @ x, 1)]


@case(EIGENVALUES[:2].sum())
def ky_fan_on_the_stiefel_manifold(new):
    U = new(3, 2, start=I3[:, :2])
    return trace(U.T @ INDEFINITE @ U), [equal(U.T @ U, I2)]


@case(((SINGULAR_VALUES - 1) ** 2).sum())
def nearest_orthonormal_columns(new):
    U = new(3, 2)
    return squares(U - TALL), [equal(U.T @ U, I2)]


@case(-SINGULAR_VALUES[0])
def largest_singular_value(new):
    """The start is a saddle."""
    u, v = new(3), new(2)
    return -u.T @ TALL @ v, [leq(u.T @ u, 1), leq(v.T @ v, 1)]


@case(2 * SINGULAR_VALUES.sum())
def nuclear_norm_by_factors(new):
    U, V = new(3, 2), new(2, 2)
    return squares(U) + squares(V), [equal(U @ V.T, TALL)]


@case(-trace(sqrtm(DEFINITE)))
def matrix_square_root(new):
    """The square root is operator monotone."""
    X = new(3, symmetric=True)
    return -trace(X), [preceq(X @ X, DEFINITE)]


@case(2 * trace(sqrtm(DEFINITE)))
def inverse_as_an_equality(new):
    """tr CX + tr X⁻¹ is least at the inverse square root of C."""
    X, Y = new(3, symmetric=True, start=I3), new(3, symmetric=True, start=I3)
    return trace(DEFINITE @ X) + trace(Y), [succeq(X), equal(X @ Y, I3)]


@case(3)
def cone_complementarity(new):
    """tr XY ≥ 3, with equality where Y = X⁻¹ (El Ghaoui, Oustry and AitRami)."""
    X, Y = new(3, symmetric=True), new(3, symmetric=True)
    return trace(X @ Y), [succeq(block([[X, I3], [I3, Y]])), succeq(X, DEFINITE), preceq(X, 9 * I3)]


@case(-1)
def purest_density_matrix(new):
    """A concave objective, whose maximum is the centre of the feasible set."""
    X = new(3, symmetric=True)
    return -squares(X), [succeq(X), equal(trace(X), 1)]


_A = np.roots([4, 0, -1, -1]).real.max()


@case(4 * (_A - 1) ** 2 + 2 * (2 * _A**2 - 1) ** 2)
def nearest_correlation(new):
    """Higham's example. X is singular, with a beside the diagonal and 2a² − 1 in the corner."""
    X, target = new(3, symmetric=True), np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    return squares(X - target), [succeq(X), *(equal(X[k, k], 1) for k in range(3))]


@case(
    least(lambda t: ((np.clip(EIGENVALUES, t, 5 * t) - EIGENVALUES) ** 2).sum(), 0, 3),
    (EIGENVALUES**2).sum(),
)
def nearest_with_bounded_condition(new):
    """The eigenvalues are clipped to [t, 5t]. Writing X = zY adds local minima with z = 0."""
    X, Y, z = new(3, symmetric=True), new(3, symmetric=True, start=I3), new(start=1)
    return squares(X - INDEFINITE), [equal(X, z * Y), succeq(Y, I3), preceq(Y, 5 * I3), geq(z)]


@case((1 + 0.5) / (1 - 0.5))
def diagonal_preconditioner(new):
    """For order two, a unit diagonal is best (Forsythe and Straus)."""
    M, condition, d = np.array([[4, 3], [3, 9]]), new(), new(2)
    D = diagonal_matrix(d)
    return condition, [preceq(D, M), preceq(M, condition * D), geq(d)]


@case(-(5**0.5))
def lovasz_number_of_the_pentagon(new):
    X = new(5, symmetric=True)
    edges = [equal(X[k, (k + 1) % 5]) for k in range(5)]
    return -trace(np.ones((5, 5)) @ X), [succeq(X), equal(trace(X), 1), *edges]


@case(5 * np.cos(4 * np.pi / 5))
def max_cut_of_the_pentagon_by_factors(new):
    """Burer and Monteiro's form of the relaxation, with enough columns to have one minimum."""
    V = new(5, 3, start=np.cos(np.arange(15) ** 2))
    X = V @ V.T
    return trace(np.roll(np.eye(5), 1, 0) @ X), [equal(X[k, k], 1) for k in range(5)]


@case(np.cos(np.pi / 5))
def fastest_mixing_on_a_path(new):
    """Boyd, Diaconis, Sun and Xiao: on n nodes the rate is cos(π/n)."""
    rate, w, identity = new(), new(4), np.eye(5)
    incidence = np.diff(identity, axis=0)
    M = identity - incidence.T @ diagonal_matrix(w) @ incidence - 1 / 5
    degrees = np.abs(incidence).T @ w
    return rate, [preceq(M, rate * identity), succeq(M, -rate * identity), geq(w), leq(degrees, 1)]


def _trust_region_dual(shift):
    return shift + np.ones(3) @ np.linalg.solve(INDEFINITE + shift * I3, np.ones(3))


@case(least(_trust_region_dual, 1e-6 - EIGENVALUES[0], 10))
def s_procedure(new):
    """The least t with xᵀAx + 2bᵀx + t ≥ 0 on the unit ball."""
    t, shift, b = new(), new(), np.ones((3, 1))
    return t, [geq(shift), succeq(block([[INDEFINITE + shift * I3, b], [b.T, t - shift]]))]


@case(UNBOUNDED)
def unbounded_linear(new):
    X = new(3, symmetric=True)
    return trace(INDEFINITE @ X), [succeq(X, I3)]


@case(UNBOUNDED)
def unbounded_bilinear(new):
    x, y = new(), new()
    return -x * y, [succeq(block([[x, I2[:1, :1]], [I2[:1, :1], y]]))]
