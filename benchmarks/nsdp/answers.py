"""Reference values from Riccati and Lyapunov equations and one-dimensional searches."""

import numpy as np
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov
from scipy.optimize import minimize_scalar


def least(function, low, high, points=40):
    """Return the minimum over an interval, by Brent's method in each dip of a grid."""
    grid = np.linspace(low, high, points)
    values = np.r_[np.inf, [function(t) for t in grid], np.inf]
    dips = np.flatnonzero(values[1:-1] <= np.minimum(values[:-2], values[2:]))
    brackets = [(grid[max(k - 1, 0)], grid[min(k + 1, points - 1)]) for k in dips]
    return min(minimize_scalar(function, bounds=b, options={"xatol": 1e-9}).fun for b in brackets)


def riccati(A, B):
    """Return the stabilising solution of AᵀP + PA − PBBᵀP + I = 0."""
    return solve_continuous_are(A, B, np.eye(len(A)), np.eye(B.shape[1]))


def gramian(A, B):
    """Return the solution of AQ + QAᵀ + BBᵀ = 0."""
    return solve_continuous_lyapunov(A, -B @ B.T)


def response(A, B, C, frequency):
    return C @ np.linalg.solve(1j * frequency * np.eye(len(A)) - A, B)


def peak_gain(A, B, C):
    """Return the H∞ norm of a stable system whose peak lies below 10 rad/s."""
    return -least(lambda w: -np.linalg.norm(response(A, B, C, w), 2), 0, 10)


def abscissa(A):
    return np.linalg.eigvals(A).real.max()


def least_invariant_ellipsoid(A, B, size):
    """Return the least `size(Q)` of an ellipsoid xᵀQ⁻¹x ≤ 1 that inputs |w| ≤ 1 cannot leave."""
    limit = -2 * abscissa(A)
    identity = np.eye(len(A))
    return least(lambda a: size(gramian(A + a / 2 * identity, B) / a), limit / 100, 0.99 * limit)
