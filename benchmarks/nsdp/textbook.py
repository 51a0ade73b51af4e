"""One problem for each way in which a nonlinear SDP solver is known to fail."""

import numpy as np
from numpy import block, trace

from benchmarks.nsdp.answers import least, least_invariant_ellipsoid, riccati
from benchmarks.nsdp.cases import (
    INFEASIBLE,
    case,
    diagonal_matrix,
    equal,
    geq,
    he,
    leq,
    preceq,
    succeq,
)

I2, I3 = np.eye(2), np.eye(3)
POSITIVE = np.array([[1, 2, 3], [4, 1, 0.5], [0.2, 6, 2]])
UNSTABLE = np.array([[-2.0, 3], [2, 1]]), np.array([[1.0], [2]])
COMPANION = np.array([[0.0, 1, 0], [0, 0, 1], [1, -1, -2]]), np.array([[0.0], [0], [1]])
STABLE = np.array([[-5.0, 1, 0], [-5, -5, -1], [2, 2, -4]]), np.array([[-2.0], [-1], [-1]])
COVARIANCE = 1e-4 * np.array([[4, 3, -2], [3, 1, 2], [-2, 2, 3]])


@case(np.abs(np.linalg.eigvals(POSITIVE)).max() ** 2)
def scaled_mu_bound(new):
    """For a positive matrix the bound is the Perron root."""
    gamma, d = new(), new(3)
    D = diagonal_matrix(d)
    return gamma, [succeq(gamma * D, POSITIVE.T @ D @ POSITIVE), geq(d, 1)]


@case(trace(riccati(*UNSTABLE)))
def lqr_bmi(new):
    (A, B), P, K = UNSTABLE, new(2, symmetric=True), new(1, 2)
    return trace(P), [succeq(P), preceq(he(P @ (A + B @ K)) + I2 + K.T @ K)]


@case(least(lambda a: trace(riccati(UNSTABLE[0] + a / 2 * I2, UNSTABLE[1])) / a, 0.5, 20))
def invariant_ellipsoid_by_feedback(new):
    A, B = UNSTABLE
    Q, K, a, u = new(2, symmetric=True, start=I2), new(1, 2), new(start=1), new(start=1)
    effort = block([[u, K @ Q], [Q @ K.T, Q]])
    invariance = block([[he((A + B @ K) @ Q) + a * Q, I2], [I2, -a * I2]])
    return trace(Q) + u, [succeq(effort), preceq(invariance)]


@case(trace(riccati(*COMPANION)))
def lqr_equality(new):
    (A, B), P, K = COMPANION, new(3, symmetric=True, start=I3), new(1, 3, start=[-2, -2, -1])
    return trace(P), [succeq(P), equal(he(P @ (A + B @ K)) + I3 + K.T @ K)]


@case(1)
def waechter_biegler(new):
    """The minimiser is (1, 0, 0.5)."""
    x, s, t = new(start=-2), new(start=3), new(start=1)
    return x, [equal(x * x - s, 1), equal(x - t, 0.5), geq(s), geq(t)]


@case(INFEASIBLE)
def hyperbola_outside_the_disc(new):
    """On the disc, xy ≤ ½."""
    x, y = new(start=0.5), new(start=0.2)
    return x + y, [succeq(block([[1 + x, y], [y, 1 - x]])), equal(x * y, 1)]


@case(3 - 3**0.5)
def rank_one_lifting(new):
    """The least eigenvalue of W."""
    W = np.array([[4, 1, 0], [1, 3, 1], [0, 1, 2]])
    X, x = new(3, symmetric=True, start=I3), new(3, start=[1, 1, 1])
    return trace(W @ X), [succeq(X), equal(X, x @ x.T), equal(trace(X), 1)]


@case(1)
def equality_as_two_inequalities(new):
    """The minimiser is (0.6, 0.8)."""
    x, y = new(start=1), new(start=1)
    distance = (x - 1.2) * (x - 1.2) + (y - 1.6) * (y - 1.6)
    return distance, [geq(x * x + y * y, 1), leq(x * x + y * y, 1)]


@case(-4)
def henrion_lasserre(new):
    """The corner entry bounds the objective; the start is its maximum."""
    x, y = new(), new()
    return -x * x - y * y, [succeq(block([[1 - 4 * x * y, x], [x, 4 - x * x - y * y]]))]


@case(np.linalg.eigvalsh(COVARIANCE)[0] ** 2)
def small_covariance(new):
    X = new(3, symmetric=True)
    return trace((X - COVARIANCE) @ (X - COVARIANCE)), [succeq(X)]


@case(-50)
def resonator_decay_rate(new):
    """The poles have the real part −50."""
    A, t, P = np.array([[0, 1], [-1e6, -100]]), new(), new(2, symmetric=True)
    return -t, [succeq(P, I2), preceq(he(P @ A) + 2 * t * P)]


@case(-1 / least_invariant_ellipsoid(*STABLE, lambda Q: np.linalg.eigvalsh(Q)[-1]))
def ball_around_invariant_ellipsoid(new):
    (A, B), g, P, a = STABLE, new(), new(3, symmetric=True), new()
    invariance = block([[he(P @ A) + a * P, P @ B], [B.T @ P, -a]])
    return -g, [succeq(P, g * I3), geq(a), preceq(invariance)]


@case(1 + np.log(1e6), callbacks=True)
def logarithm_near_its_pole(new):
    x = new(start=1)
    return 1e6 * x - np.log(x), [geq(x)]
