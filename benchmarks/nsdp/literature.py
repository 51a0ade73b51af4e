"""Test problems of nonlinear and nonlinear semidefinite programming.

HS numbers refer to Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981).
Each docstring gives the minimiser or the argument, so the values can be checked by hand.
"""

import numpy as np
from numpy import block, trace
from scipy.optimize import minimize

from benchmarks.nsdp.cases import INFEASIBLE, case, equal, geq, leq, preceq, succeq

ONE, ZERO = np.ones((1, 1)), np.zeros((1, 1))


def _goh_matrix(x, y):
    A0 = np.array([[-10, -0.5, -2], [-0.5, 4.5, 0], [-2, 0, 0]])
    A1 = np.array([[9, 0.5, 0], [0.5, 0, -3], [0, -3, -1]])
    A2 = np.array([[-1.8, -0.1, -0.4], [-0.1, 1.2, -1], [-0.4, -1, 0]])
    return A0 + x * A1 + y * A2 + x * y * np.array([[0, 0, 2], [0, -5.5, 3], [2, 3, 0]])


def _goh_minimum(near):
    def largest(point):
        return np.linalg.eigvalsh(_goh_matrix(*point))[-1]

    return minimize(largest, near, method="Nelder-Mead", tol=1e-10).fun


@case(*map(_goh_minimum, [(1.049, 1.418), (0.444, 4.017), (0.005, -2.025)]))
def goh_safonov_papavassilopoulos(new):
    """Three local minima, refined by a direct search on the largest eigenvalue."""
    t, x, y = new(), new(), new()
    box = [geq(x, -0.5), leq(x, 2), geq(y, -3), leq(y, 7)]
    return t, [preceq(_goh_matrix(x, y), t * np.eye(3)), *box]


@case(-2)
def noll(new):
    """The feasible set is the unit disc around (1, 0); the start is the maximum."""
    x, y = new(), new()
    rows = [[ONE, x - 1, ZERO], [x - 1, ONE, y], [ZERO, y, ONE]]
    return -0.5 * (x * x + y * y), [succeq(block(rows))]


@case(-44)
def rosen_suzuki_with_a_matrix(new):
    """HS 43 is convex, and its minimiser (0, 1, 2, −1) meets the matrix inequality."""
    a, b, c, d = new(), new(), new(), new()
    return a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d, [
        leq(a * a + b * b + c * c + d * d + a - b + c - d, 8),
        leq(a * a + 2 * b * b + c * c + 2 * d * d - a - d, 10),
        leq(2 * a * a + b * b + c * c + 2 * a - b - d, 5),
        succeq(block([[b + c, ZERO, ZERO], [ZERO, -2 * d, a], [ZERO, a, -2 * d]])),
    ]


@case(-1)
def maratos(new):
    """On the circle the objective is −x."""
    x, y = new(start=0.6), new(start=0.8)
    return 2 * (x * x + y * y - 1) - x, [equal(x * x + y * y, 1)]


@case(0)
def hs6(new):
    """The minimiser is (1, 1)."""
    x, y = new(start=-1.2), new(start=1)
    return (1 - x) * (1 - x), [equal(10 * (y - x * x))]


@case(-(3**0.5), 3**0.5, callbacks=True)
def hs7(new):
    """The minimisers are (0, ±√3)."""
    x, y = new(start=2), new(start=2)
    return np.log(1 + x * x) - y, [equal((1 + x * x) ** 2 + y * y, 4)]


@case(-1)
def hs10(new):
    """Convex, with the minimiser (0, 1)."""
    x, y = new(start=-10), new(start=10)
    return x - y, [leq(3 * x * x - 2 * x * y + y * y, 1)]


@case(9 - 2.875 * 7**0.5)
def hs14(new):
    """Convex; the line leaves the ellipse at y = (1 + √7)/4."""
    x, y = new(start=2), new(start=2)
    distance = (x - 2) * (x - 2) + (y - 1) * (y - 1)
    return distance, [leq(x * x / 4 + y * y, 1), equal(x - 2 * y, -1)]


@case(-1, callbacks=True)
def hs39(new):
    """x³ ≤ y ≤ x² holds up to x = 1."""
    x, y, s, t = (new(start=2) for _ in range(4))
    return -x, [equal(y - x**3, s * s), equal(x * x - y, t * t)]


@case(1, 4)
def complementarity(new):
    """No constraint qualification holds. The minimisers are (0, 2) and (1, 0)."""
    x, y = new(), new()
    return (x - 1) * (x - 1) + (y - 2) * (y - 2), [geq(x), geq(y), leq(x * y)]


@case(2)
def outside_a_hyperbola(new):
    """Two components, with the minimisers ±(1, 1); every derivative vanishes at the start."""
    x, y = new(), new()
    return x * x + y * y, [succeq(block([[x * y, ONE], [ONE, ONE]]))]


@case(-np.log(2.25 * 1.125), callbacks=True)
def water_filling(new):
    """Two Gaussian channels with noise 1 and 2 share the power 1.5, up to the level 2.25."""
    X, noise = new(2, symmetric=True, start=0.1 * np.eye(2)), np.array([[1.5, 0.5], [0.5, 1.5]])
    capacity = np.log(np.linalg.det(X + noise) / np.linalg.det(noise))
    return -capacity, [succeq(X), leq(trace(X), 1.5)]


@case(2 * np.exp(-(0.5**0.5)), callbacks=True)
def exponentials_on_the_disc(new):
    """Convex and symmetric, so the minimiser has x = y."""
    x, y = new(), new()
    return np.exp(x) + np.exp(y), [succeq(block([[1 + x, y], [y, 1 - x]]))]


@case(INFEASIBLE)
def disjoint_discs(new):
    x, y = new(), new()
    return x + y, [leq(x * x + y * y, 1), succeq(block([[x - 2, y], [y, 4 - x]]))]
