"""Analysis and synthesis of linear systems, from zero unless a start is given."""

import numpy as np
from numpy import block, trace
from scipy.linalg import solve_discrete_are

from benchmarks.nsdp.answers import (
    abscissa,
    gramian,
    least,
    least_invariant_ellipsoid,
    peak_gain,
    riccati,
)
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

I1, I2, I3, I4 = (np.eye(n) for n in (1, 2, 3, 4))
DAMPED = (
    np.array([[-0.4, 2, 0], [-2, -0.4, 1], [0.5, 0, -1.5]]),
    np.array([[0.0], [1], [1]]),
    np.array([[1.0, 0, 0.5]]),
)
PENDULUM = np.array([[0, 1], [9.81, -0.1]]), np.array([[0.0], [1]])
TWO_INPUTS = (
    np.array([[1, 2, 0, -1], [0, -1, 1, 0.5], [1, 0, 0.5, 1], [-1, 1, 0, -2]]),
    np.array([[1.0, 0], [0, 1], [0, 1], [1, -1]]),
)
SAMPLED = np.array([[1.1, 0.5], [-0.2, 0.9]]), np.array([[0.1], [1]])
OSCILLATOR = np.array([[0.0, 1], [-1, 0]]), np.array([[0.0], [1]]), np.array([[0.0, 1]])
METZLER = np.array([[-3, 1, 0.5], [2, -4, 1], [0.3, 2, -2]])


@case(peak_gain(*DAMPED))
def bounded_real_lemma(new):
    (A, B, C), gamma, P = DAMPED, new(), new(3, symmetric=True)
    rows = [[he(P @ A), P @ B, C.T], [B.T @ P, -gamma, 0 * I1], [C, 0 * I1, -gamma]]
    return gamma, [succeq(P), preceq(block(rows))]


@case(peak_gain(*DAMPED) ** 2)
def bounded_real_riccati_inequality(new):
    """With P scaled by γ, the inequality is quadratic in P."""
    (A, B, C), square, P = DAMPED, new(), new(3, symmetric=True)
    rows = [[he(P @ A) + P @ B @ B.T @ P, C.T], [C, -square]]
    return square, [succeq(P), preceq(block(rows))]


@case(trace(DAMPED[2] @ gramian(*DAMPED[:2]) @ DAMPED[2].T))
def h2_norm(new):
    (A, B, C), Q = DAMPED, new(3, symmetric=True)
    return trace(C @ Q @ C.T), [succeq(Q), preceq(he(A @ Q) + B @ B.T)]


@case(-1 / peak_gain(DAMPED[0], I3, I3) ** 2)
def stability_radius(new):
    """The squared distance to the nearest unstable complex matrix."""
    A, square, P = DAMPED[0], new(), new(3, symmetric=True)
    return -square, [preceq(he(P @ A) + P @ P + square * I3)]


@case(abscissa(DAMPED[0]))
def decay_rate_with_unit_trace(new):
    A, t, P = DAMPED[0], new(), new(3, symmetric=True)
    return t, [succeq(P, 0.01 * I3), equal(trace(P), 1), preceq(he(P @ A), 2 * t * P)]


@case(np.abs(np.linalg.eigvals(SAMPLED[0])).max() ** 2)
def spectral_radius(new):
    A, square, P = SAMPLED[0], new(), new(2, symmetric=True)
    return square, [succeq(P, I2), preceq(A.T @ P @ A, square * P)]


@case(abscissa(METZLER))
def diagonal_lyapunov_function(new):
    """For a Metzler matrix, a diagonal P loses nothing."""
    t, d = new(), new(3)
    P = diagonal_matrix(d)
    return t, [geq(d, 1), preceq(he(P @ METZLER), 2 * t * P)]


@case((1 * 2 + 2 * 0.5 + 3 * 1) ** 2)
def mu_of_a_rank_one_matrix(new):
    """For G = abᵀ, μ = Σ|aᵢbᵢ|."""
    G, square, d = np.outer([1, -2, 3], [2, 0.5, -1]), new(), new(3)
    D = diagonal_matrix(d)
    return square, [preceq(G.T @ D @ G, square * D), geq(d, 0.01), equal(trace(D), 3)]


@case(least_invariant_ellipsoid(*DAMPED[:2], lambda Q: (DAMPED[2] @ Q @ DAMPED[2].T).item()))
def peak_to_peak_bound(new):
    (A, B, C), Q, a = DAMPED, new(3, symmetric=True), new()
    invariance = block([[he(A @ Q) + a * Q, B], [B.T, -a]])
    return trace(C @ Q @ C.T), [succeq(Q), preceq(invariance)]


@case(-trace(riccati(*TWO_INPUTS)))
def maximal_riccati_solution(new):
    (A, B), P = TWO_INPUTS, new(4, symmetric=True)
    return -trace(P), [succeq(he(P @ A) + I4, P @ B @ B.T @ P)]


@case(trace(riccati(*DAMPED[:2])))
def riccati_equation(new):
    """The only positive semidefinite solution is the only feasible point."""
    (A, B, _), P = DAMPED, new(3, symmetric=True)
    return trace(P), [succeq(P), equal(he(P @ A) + I3, P @ B @ B.T @ P)]


@case(trace(riccati(*PENDULUM)))
def lqr_of_a_pendulum(new):
    (A, B), P, K = PENDULUM, new(2, symmetric=True), new(1, 2)
    return trace(P), [succeq(P), preceq(he(P @ (A + B @ K)) + I2 + K.T @ K)]


@case(trace(riccati(*TWO_INPUTS)))
def lqr_with_two_inputs(new):
    (A, B), P, K = TWO_INPUTS, new(4, symmetric=True), new(2, 4)
    cost = block([[he(P @ (A + B @ K)) + I4, K.T], [K, -I2]])
    return trace(P), [succeq(P), preceq(cost)]


@case(trace(riccati(*PENDULUM)))
def lqr_by_the_gramian(new):
    (A, B), Q, K, u = PENDULUM, new(2, symmetric=True), new(1, 2), new()
    effort = block([[u, K @ Q], [Q @ K.T, Q]])
    return trace(Q) + u, [preceq(he((A + B @ K) @ Q) + I2), succeq(effort)]


@case(trace(riccati(*DAMPED[:2])))
def lqr_equality_from_zero(new):
    (A, B, _), P, K = DAMPED, new(3, symmetric=True), new(1, 3)
    return trace(P), [succeq(P), equal(he(P @ (A + B @ K)) + I3 + K.T @ K)]


@case(trace(solve_discrete_are(*SAMPLED, I2, I1)))
def discrete_lqr(new):
    (A, B), P, K = SAMPLED, new(2, symmetric=True), new(1, 2)
    PA = P @ (A + B @ K)
    return trace(P), [succeq(block([[P - I2 - K.T @ K, PA.T], [PA, P]]))]


@case(trace(riccati(TWO_INPUTS[0].T, I4[:, :2])))
def kalman_filter(new):
    A, C, P, L = TWO_INPUTS[0], I4[:2], new(4, symmetric=True), new(4, 2)
    return trace(P), [succeq(P), preceq(he((A - L @ C) @ P) + I4 + L @ L.T)]


@case(0.5**0.5)
def hinf_state_feedback(new):
    """With dx/dt = −x + w + kx and z = (x, kx), the norm is √(1 + k²) / (1 − k)."""
    gamma, p, k = new(), new(), new()
    C, zero = block([[I1], [k]]), np.zeros((2, 1))
    rows = [[2 * p * (k - 1), p, C.T], [p, -gamma, zero.T], [C, zero, -gamma * I2]]
    return gamma, [geq(p), preceq(block(rows))]


def _oscillator(k):
    """Return A and C of the oscillator under u = ky, with z = (x, u)."""
    A, B, C = OSCILLATOR
    return A + k * B @ C, np.vstack([I2, k * C])


@case(least(lambda k: trace(gramian(*(M.T for M in _oscillator(k)))), -5, -0.1))
def h2_output_feedback(new):
    (A, B, C), P, k = OSCILLATOR, new(2, symmetric=True), new()
    return trace(P), [succeq(P), preceq(he(P @ (A + B @ k @ C)) + I2 + k * k * (C.T @ C))]


def _damped_peak(k):
    """Return the H∞ norm from a disturbance of the first state to z = (y, u), under u = ky."""
    A, B, C = DAMPED
    return peak_gain(A + k * B @ C, I3[:, :1], np.vstack([C, k * C]))


@case(least(_damped_peak, 0, 0.6, 8))
def hinf_output_feedback(new):
    (A, B, C), gamma, P, k = DAMPED, new(), new(3, symmetric=True), new()
    Z, W, zero = block([[C], [k @ C]]), I3[:, :1], np.zeros((2, 1))
    rows = [
        [he(P @ (A + B @ k @ C)), P @ W, Z.T],
        [W.T @ P, -gamma, zero.T],
        [Z, zero, -gamma * I2],
    ]
    return gamma, [succeq(P), preceq(block(rows)), geq(k, -2)]


@case(-1)
def fastest_output_feedback(new):
    """The roots of s³ + 3s² + (1 + k)s + 2k − 5 sum to −3; at k = 4 their real parts agree."""
    A, B, C = np.array([[0, 1, 0], [0, 0, 1], [5, -1, -3]]), I3[:, 2:], np.array([[2, 1, 0]])
    t, P, k = new(), new(3, symmetric=True), new()
    return t, [succeq(P, I3), preceq(he(P @ (A - B @ k @ C)), 2 * t * P)]


@case(1)
def least_gain_for_a_decay_rate(new):
    """The roots of s² − ks + 1 have real parts of at most −½ for −2.5 ≤ k ≤ −1."""
    (A, B, C), k, P = OSCILLATOR, new(), new(2, symmetric=True)
    return k * k, [succeq(P, I2), preceq(he(P @ (A + B @ k @ C)) + P)]


@case(-1 / 3)
def simultaneous_stabilisation(new):
    """The poles 1 + 2k and −1 − k meet at k = −2/3."""
    t, k, p, q = new(), new(), new(), new()
    decay = [leq(p * (1 + 2 * k), t * p), leq(q * (-1 - k), t * q)]
    return t, [*decay, geq(p, 1), geq(q, 1)]


@case(INFEASIBLE)
def lyapunov_function_of_an_unstable_plant(new):
    P = new(2, symmetric=True)
    return trace(P), [succeq(P, I2), preceq(he(P @ PENDULUM[0]))]


@case(INFEASIBLE)
def uncontrollable_unstable_mode(new):
    A, B, P, K = np.diag([1.0, -1]), I2[:, 1:], new(2, symmetric=True), new(1, 2)
    return trace(P), [succeq(P, I2), preceq(he(P @ (A + B @ K)) + I2 + K.T @ K)]
