"""A plant in continuous time, in the units of a task, and its controllers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array
from sofdesign.formulations.lft import LFT

FAST = 300.0  # in units of the typical rate


class StateSpace(NamedTuple):
    """The system x' = A x + B u, y = C x + D u."""

    A: Array
    B: Array
    C: Array
    D: Array

    def at(self, s: complex) -> Array:
        """Return the value of the transfer function."""
        return np.asarray(
            self.C @ np.linalg.solve(s * np.eye(len(self.A)) - self.A, self.B) + self.D
        )

    def transposed(self) -> StateSpace:
        return StateSpace(self.A.T, self.C.T, self.B.T, self.D.T)

    def cayley(self, sign: int) -> StateSpace:
        """Substitute z = (1 + s)/(1 − s) for sign 1, and undo that for sign −1."""
        identity = np.eye(len(self.A))
        M, root = np.linalg.inv(identity + sign * self.A), math.sqrt(2)
        D = self.D - sign * self.C @ M @ self.B
        return StateSpace(sign * (identity - 2 * M), root * M @ self.B, root * self.C @ M, D)

    def decoupled(self, speed: float) -> StateSpace:
        """Return the system with its modes above the speed in a diagonal block of their own.

        A weight that rolls off far above the bandwidth then has no large terms that cancel.
        """
        A, T = self.A, np.eye(len(self.A))
        fast = np.abs(A.diagonal()) > speed
        if fast.all() or not fast.any():
            return self
        f, s = np.flatnonzero(fast), np.flatnonzero(~fast)
        for rows, columns in (f, s), (s, f):  # one step each way is exact if A is triangular
            X = scipy.linalg.solve_sylvester(
                A[np.ix_(rows, rows)], -A[np.ix_(columns, columns)], -A[np.ix_(rows, columns)]
            )
            step = np.zeros_like(T)
            step[np.ix_(rows, columns)] = X
            A, T = A + A @ step, T + T @ step
            A = A - step @ A
        return StateSpace(A, np.asarray(np.linalg.solve(T, self.B), float), self.C @ T, self.D)

    def faster(self, factor: float) -> StateSpace:
        """Return the system with all frequencies multiplied by the factor."""
        root = math.sqrt(factor)
        return StateSpace(factor * self.A, root * self.B, root * self.C, self.D)


@dataclass(frozen=True)
class Normalised:
    """A loop as the continuous system P from (w, u) to (z, y), with D22 taken out.

    The typical rate is one, and u and y have the scales of the task. A discrete loop is replaced
    by its Cayley transform, which has the same H∞ norm.
    """

    P: StateSpace
    D22: Array
    u: Array
    y: Array
    speed: float
    dt: float

    @classmethod
    def of(cls, loop: LFT, u: Array, y: Array, rate: float) -> Normalised:
        n, nu, ny = loop.nx, len(u), len(y)
        U, V = loop.U * u, y[:, None] * loop.V
        D22 = np.zeros((ny, nu)) if loop.D22 is None else y[:, None] * loop.D22 * u
        D = np.block([[loop.D, U[n:]], [V[:, n:], D22]])
        P = StateSpace(loop.A, np.hstack([loop.B, U[:n]]), np.vstack([loop.C, V[:, :n]]), D)
        speed = math.tanh(rate * loop.dt / 2) if loop.discrete else rate
        P = (P.cayley(1) if loop.discrete else P).faster(1 / speed).decoupled(FAST)
        D22 = P.D[-ny:, -nu:].copy()
        P.D[-ny:, -nu:] = 0
        return cls(P, D22, u, y, speed, loop.dt)

    def gain(self, K: StateSpace) -> Array:
        """Return a controller of P as [[Ak, Bk], [Ck, Dk]] for the loop itself."""
        M = np.linalg.inv(np.eye(len(K.D)) + K.D @ self.D22)
        back = K.B @ self.D22 @ M
        K = StateSpace(K.A - back @ K.C, K.B - back @ K.D, M @ K.C, M @ K.D).faster(self.speed)
        A, B, C, D = K.cayley(-1) if self.dt else K
        return np.block([[A, B * self.y], [self.u[:, None] * C, self.u[:, None] * D * self.y]])

    def closed(self, K: StateSpace) -> StateSpace:
        """Return the loop from w to z under a controller of P; the controller's states are last."""
        (A, B, C, D), (nu, ny) = self.P, K.D.shape
        B1, B2, C1, C2 = B[:, :-nu], B[:, -nu:], C[:-ny], C[-ny:]
        D11, D12, D21 = D[:-ny, :-nu], D[:-ny, -nu:], D[-ny:, :-nu]
        return StateSpace(
            np.block([[A + B2 @ K.D @ C2, B2 @ K.C], [K.B @ C2, K.A]]),
            np.vstack([B1 + B2 @ K.D @ D21, K.B @ D21]),
            np.hstack([C1 + D12 @ K.D @ C2, D12 @ K.C]),
            D11 + D12 @ K.D @ D21,
        )
