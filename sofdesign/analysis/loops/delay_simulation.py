"""The step response of a stable system with true delays, by Radau IIA collocation.

Each step is a power of two times a common divisor of the delays, and begins at a multiple of its
length. So jumps and kinks, which recur at sums of the delays, fall between steps, and each length
is factorised once. A step may be longer than a delay; it then takes the delayed signal from its
own polynomial (Guglielmi and Hairer, Computing 67, 2001).
"""

import math
from fractions import Fraction
from functools import cache, partial

import numpy as np
from numpy.polynomial import legendre

from sofdesign._base.arrays import Array
from sofdesign.analysis.loops.trajectory import NODES, Trajectory, powers
from sofdesign.system.loops import Rational, Realization

# The error of a step beside the size of a signal. The tolerance grows tenfold with every
# `PATIENCE` steps, for loops that ring for very long or whose jumps never line up.
TOLERANCE, LOOSEST, PATIENCE = 2e-8, 1e-4, 1500
MOST_STEPS = 20_000

POINTS = np.r_[legendre.legroots(np.r_[np.zeros(NODES - 1), -1, 1])[:-1], 1]  # in (−1, 1]
FIT = np.linalg.inv(powers(POINTS))  # from values at the points to coefficients
_DEGREES = np.arange(1, NODES + 1)
INTEGRALS = (POINTS[:, None] ** _DEGREES - (-1.0) ** _DEGREES) / (2 * _DEGREES) @ FIT
OFFSETS = np.r_[0, (POINTS + 1) / 2][:, None]  # the start of a step, then its points
SIDES = np.r_[1e-7, np.full(NODES, -1e-7)][:, None]  # on which side of a jump each one looks


def step_response(system: Realization, slowest: float) -> Trajectory:
    """Return the response to a unit step; `slowest` is about the modulus of the slowest pole."""
    unit = _common_divisor(system.delays)
    system = system._replace(A=system.A * unit, B=system.B * unit, delays=system.delays / unit)
    A, B, C, _, delays = system
    outputs, inputs = len(C) - len(delays), B.shape[1] - len(delays)
    fastest = max(np.abs(np.linalg.eigvals(A)).max(initial=0), 1 / delays.min())
    # A transfer function at a real s > 0 is an average of the step response.
    averages = _transfer(system, np.geomspace(1e-6 * slowest * unit, 1.37 * fastest, 16))
    sizes = np.abs(averages).max(axis=(0, 2))[:, None] + 1e-300

    collocation = cache(partial(_collocation, system))
    past = History(delays, len(C), inputs)
    given = np.zeros((len(A) + (NODES + 1) * len(delays) + inputs, inputs))
    given[-inputs:] = np.eye(inputs)
    h = 2.0 ** math.floor(-math.log2(fastest))
    shortest, level, calm_since = h / 2**20, np.zeros((outputs, inputs)), 2 * delays.sum()
    while past.count < MOST_STEPS:
        tolerance = min(TOLERANCE * 10 ** (past.count / PATIENCE), LOOSEST)
        given[len(A) : -inputs], finest = past.delayed(h)
        if h > 4 * finest:  # the points might miss a narrow pulse that is about to return
            h /= 2
            continue
        result = collocation(h) @ given
        signals = result[len(A) :].reshape(NODES + 2, len(C), inputs)
        coefficients, last, defect = signals[:NODES], signals[-2], signals[-1]
        error = (np.abs(defect) / sizes).max()
        if error > tolerance and h > shortest:
            h /= 2
            continue
        past.append(h, coefficients)
        given[: len(A)] = result[: len(A)]
        sizes = np.maximum(sizes, np.abs(last).max(axis=1, keepdims=True))
        if (np.abs(last[:outputs] - level) > 5 * tolerance * sizes[:outputs]).any():
            level, calm_since = last[:outputs], max(past.now, calm_since)
        elif past.now > max(2 * calm_since, 20 / (slowest * unit)):
            return past.trajectory(unit, last[:outputs])
        if error < tolerance / 100 and past.now % (2 * h) == 0:
            h *= 2
    return past.trajectory(unit, averages[0, :outputs])


class History:
    """The outputs so far, as polynomials. Those that are delayed come last."""

    def __init__(self, delays: Array, signals: int, inputs: int) -> None:
        self.delays, self.rows = delays, np.arange(signals - len(delays), signals)
        self.count, self.now = 0, 0.0
        # Piece 0 is the rest before the step, and the pieces that are yet to come are zero too.
        self.starts, self.widths = np.zeros(MOST_STEPS + 2), np.full(MOST_STEPS + 2, math.inf)
        self.coefficients = np.zeros((MOST_STEPS + 2, signals, NODES, inputs))

    def append(self, h: float, coefficients: Array) -> None:
        self.count, self.now = self.count + 1, self.now + h
        self.widths[self.count], self.starts[self.count + 1] = h, self.now
        self.coefficients[self.count] = coefficients.swapaxes(0, 1)

    def delayed(self, h: float) -> tuple[Array, float]:
        """Return what the past gives of w over the next step, and the shortest piece of it."""
        times = self.now + h * OFFSETS - self.delays
        pieces = self.starts[1 : self.count + 2].searchsorted(times + h * SIDES)
        x = 2 * (times - self.starts[pieces]) / self.widths[pieces] - 1
        values = powers(x)[:, :, None] @ self.coefficients[pieces, self.rows]
        spans = zip(pieces[0].tolist(), pieces[-1].tolist(), strict=True)
        finest = min(self.widths[first : last + 1].min() for first, last in spans)
        return values.reshape(-1, values.shape[-1]), finest

    def trajectory(self, unit: float, final: Array) -> Trajectory:
        coefficients = self.coefficients[1 : self.count + 1, : len(final)].transpose(1, 3, 0, 2)
        return Trajectory(unit * self.starts[1 : self.count + 2], coefficients.copy(), final)


def _collocation(system: Realization, h: float) -> Array:
    """Return one step as a matrix.

    It takes the state, the past's share of w at the `OFFSETS`, and the input. It gives the next
    state, the outputs' coefficients, their last values, and their errors at the step's start.
    """
    A, B, C, D, delays = system
    n, q = len(A), len(delays)
    m, z = B.shape[1] - q, np.s_[len(C) - q :]
    each, ones = np.eye(NODES), np.ones((NODES, 1))
    x, first, known, r = np.split(np.eye(n + q + NODES * q + m), np.cumsum([n, q, NODES * q]))

    within = OFFSETS[1:] - delays / h
    weights = (powers(2 * within.clip(0) - 1) @ FIT) * (within + SIDES[1:] > 0)[..., None]
    own = np.einsum("ikj,kl->ikjl", weights, np.eye(q)).reshape(NODES * q, -1)
    matrix = np.block(
        [
            [np.kron(h * INTEGRALS, A), np.kron(h * INTEGRALS, B[:, m:])],
            [own @ np.kron(each, C[z]), own @ np.kron(each, D[z, m:])],
        ]
    )
    sources = [
        np.kron(ones, x) + np.kron(h * OFFSETS[1:], B[:, :m] @ r),
        known + own @ np.kron(ones, D[z, :m] @ r),
    ]
    solved = np.linalg.solve(np.eye(len(matrix)) - matrix, np.vstack(sources))
    X, W = solved[: NODES * n].reshape(NODES, n, r.shape[1]), solved[NODES * n :]
    values = C @ X + D[:, m:] @ W.reshape(NODES, q, -1) + D[:, :m] @ r
    coefficients = np.tensordot(FIT, values, 1)
    defect = np.tensordot(powers(-1), coefficients, 1) - C @ x - D @ np.vstack([r, first])
    return np.vstack([X[-1], *coefficients, values[-1], defect])


def _transfer(system: Realization, points: Array) -> Array:
    """Return the transfer matrix from the inputs to all outputs, z included, at real points."""
    q = len(system.delays)
    M = Rational(*system[:4]).at(points).real
    late = M[:, :, -q:] * np.exp(-np.outer(points, system.delays))[:, None]
    z = np.linalg.solve(np.eye(q) - late[:, -q:], M[:, -q:, :-q])
    return np.asarray(M[:, :, :-q] + late @ z)


def _common_divisor(delays: Array) -> float:
    """Return the longest time of which the delays are multiples, as far as there is one."""
    shortest = float(delays.min())
    fractions = [(Fraction(ratio).limit_denominator(1000), ratio) for ratio in delays / shortest]
    exact = [near.denominator for near, ratio in fractions if abs(near - ratio) < 1e-12 * ratio]
    return shortest / math.lcm(*exact)
