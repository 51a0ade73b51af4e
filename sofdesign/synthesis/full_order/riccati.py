"""The central H∞ controller, and the LQG controller as its limit for γ → ∞.

The formulae are those of Glover and Doyle (1988) for a general D11; see chapter 17 of Zhou, Doyle
and Glover, Robust and Optimal Control.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from sofdesign._base.arrays import Array, on_paths
from sofdesign.synthesis.full_order.normalised import StateSpace

BISECTION = 1e-6  # relative


def regularised(P: StateSpace, nu: int, ny: int, epsilon: float) -> StateSpace:
    """Scale w and z to size one, and add outputs and noises of size ε on u and y.

    Then the assumptions of the Riccati equations hold, whatever the weights or the integrators.
    """
    (A, B, C, D), response = P, P.at(0.3 + 1j)
    z = 1 / (np.linalg.norm(response[:-ny, -nu:]) or 1)
    w = 1 / (np.linalg.norm(response[-ny:, :-nu]) or 1)
    nz, nw = len(C) - ny, B.shape[1] - nu
    extra = nu + ny
    inputs = np.zeros((nw + nu, nw + extra + nu))  # the old inputs in terms of the new
    inputs[:nw, :nw] = w * np.eye(nw)
    inputs[nw:, nw : nw + nu], inputs[nw:, -nu:] = epsilon * np.eye(nu), np.eye(nu)
    outputs = np.zeros((nz + extra + ny, nz + ny))
    outputs[:nz, :nz] = z * np.eye(nz)
    outputs[nz : nz + ny, nz:], outputs[-ny:, nz:] = epsilon * np.eye(ny), np.eye(ny)
    D = outputs @ D @ inputs
    B, C = B @ inputs, outputs @ C
    # The new noise on u and the new output of y stay inside the loop, clear of the weights.
    outside = ~on_paths(A, B[:, -nu:].any(axis=1), C[-ny:].any(axis=0))
    B[outside, nw : nw + nu], C[nz : nz + ny, outside] = 0, 0
    D[:, nw : nw + nu], D[nz : nz + ny] = 0, 0
    # Only where D12 and D21 lack rank: a weight with a high gain would magnify these terms.
    D[nz + ny : -ny, -nu:] = epsilon * _null_projector(D[:nz, -nu:], epsilon)
    D[-ny:, nw + nu : -nu] = epsilon * _null_projector(D[-ny:, :nw].T, epsilon)
    return StateSpace(A, B, C, D)


def _null_projector(M: Array, tolerance: float) -> Array:
    _, values, Vt = np.linalg.svd(M)
    null = Vt[np.count_nonzero(values > tolerance) :]
    return np.asarray(null.T @ null)


class Game(NamedTuple):
    """The stabilising solution X of a Riccati equation, and the feedback (w, u) = F x."""

    X: Array
    F: Array


class Synthesis:
    """A regular problem, brought to the form D12 = [0; I], D21 = [0, I]."""

    def __init__(self, P: StateSpace, nu: int, ny: int) -> None:
        self.nu, self.ny = nu, ny
        Qz, Ru = np.linalg.qr(P.D[:-ny, -nu:], "complete")
        Qw, Ry = np.linalg.qr(P.D[-ny:, :-nu].T, "complete")
        self.u, self.y = np.linalg.inv(Ru[:nu]), np.linalg.inv(Ry[:ny]).T
        inputs = scipy.linalg.block_diag(np.roll(Qw, -ny, axis=1), self.u)
        outputs = scipy.linalg.block_diag(np.roll(Qz, -nu, axis=1).T, self.y)
        self.P = StateSpace(P.A, P.B @ inputs, outputs @ P.C, outputs @ P.D @ inputs)
        D11 = self.P.D[:-ny, :-nu]
        #: No controller changes these rows and columns of the feedthrough.
        self.floor = max(np.linalg.norm(D11[:-nu], 2), np.linalg.norm(D11[:, :-ny], 2))

    def optimum(self) -> float:
        """Return the least γ that has a controller, from above, by bisection."""
        low, high = float(self.floor), max(2 * float(self.floor), 1.0)
        while self._games(high) is None:
            if high > 1e15:
                raise np.linalg.LinAlgError("the Riccati equations have no solution")
            low, high = high, 10 * high
        while high - low > BISECTION * high > 1e-18:
            middle = math.sqrt(low * high) if low > high / 100 else high / 10
            low, high = (middle, high) if self._games(middle) is None else (low, middle)
        return high

    def controller(self, gamma: float) -> StateSpace:
        """Return the central controller for the level γ, which may be infinite."""
        if (games := self._games(gamma)) is None:
            raise np.linalg.LinAlgError("the Riccati equations have no solution")
        (X, F), (Y, Lt) = games
        (A, B, C, D), nu, ny, L = self.P, self.nu, self.ny, Lt.T
        D11 = D[:-ny, :-nu]
        corner, side, below = D11[:-nu, :-ny] / gamma, D11[:-nu, -ny:], D11[-nu:, :-ny]
        completion = np.linalg.solve(np.eye(len(corner)) - corner @ corner.T, side)
        Dk = -D11[-nu:, -ny:] - below / gamma @ corner.T @ completion  # Parrott's
        innovation = C[-ny:] + F[-nu - ny : -nu]
        Bk: Any = (B[:, -nu:] + L[:, -ny - nu : -ny]) @ Dk - L[:, -ny:]
        Bk = np.linalg.solve(np.eye(len(A)) - Y @ X / gamma**2, Bk)
        Ak, Ck = A + B @ F - Bk @ innovation, F[-nu:] - Dk @ innovation
        return StateSpace(Ak, Bk @ self.y, self.u @ Ck, self.u @ Dk @ self.y)

    def _games(self, gamma: float) -> tuple[Game, Game] | None:
        """Solve both equations, and test that ρ(X Y) < γ²."""
        control = _game(self.P, self.nu, self.ny, gamma)
        filter_ = control and _game(self.P.transposed(), self.ny, self.nu, gamma)
        if not (control and filter_):
            return None
        radius = np.abs(np.linalg.eigvals(control.X @ filter_.X)).max()
        return (control, filter_) if radius < gamma**2 else None


def _game(P: StateSpace, nu: int, ny: int, gamma: float) -> Game | None:
    """Solve the full-information problem by the Schur method; None if γ is too low."""
    A, C, n = P.A, P.C[:-ny], len(P.A)
    weights = np.r_[np.full(P.B.shape[1] - nu, 1 / gamma), np.ones(nu)]
    B, D = P.B * weights, P.D[:-ny] * weights
    # Eliminating u first avoids the cancellation of large terms in Cᵀ C − Cᵀ D R⁻¹ Dᵀ C.
    B1, B2, D1, C1 = B[:, :-nu] - B[:, -nu:] @ D[-nu:, :-nu], B[:, -nu:], D[:-nu, :-nu], C[:-nu]
    try:
        gains = np.linalg.solve(np.eye(D1.shape[1]) - D1.T @ D1, np.hstack([D1.T @ C1, B1.T]))
        K, closed = gains[:, :n], A - B2 @ C[-nu:]
        Ah = closed + B1 @ K
        H = np.block([[Ah, B1 @ gains[:, n:] - B2 @ B2.T], [-C1.T @ (C1 + D1 @ K), -Ah.T]])
        scale = lapack.dgebal(np.abs(H) - np.diag(np.abs(H.diagonal())), scale=1)[3]
        d = np.exp2(np.rint(np.log2(scale[:n] / scale[n:]) / 2))
        scale = np.r_[d, 1 / d]  # of this form, it keeps H Hamiltonian
        H = H * scale / scale[:, None]
        # H + H⁻¹ has the same stable subspace, and no eigenvalues that drown beside the fast ones.
        _, U, stable = scipy.linalg.schur(H + np.linalg.inv(H), sort="lhp")
        X = np.linalg.solve(U[:n, :n].T, U[n:, :n].T)
    except (np.linalg.LinAlgError, ValueError):
        return None
    # Eigenvalues on the axis show as a subspace that is not Lagrangian.
    if stable != n or np.abs(U[:n, :n].T @ U[n:, :n] - U[n:, :n].T @ U[:n, :n]).max() > 1e-5:
        return None
    X = (X + X.T) / 2 / np.outer(d, d)
    # X ⪰ 0 exactly if the control alone is stabilising, a test that needs no tolerance.
    if not np.isfinite(X).all() or np.linalg.eigvals(closed - B2 @ B2.T @ X).real.max() >= 0:
        return None
    worst = K + gains[:, n:] @ X
    return Game(X, np.vstack([worst / gamma, -C[-nu:] - D[-nu:, :-nu] @ worst - B2.T @ X]))
