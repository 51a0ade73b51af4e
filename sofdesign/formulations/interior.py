"""Lyapunov matrices that satisfy the inequalities strictly, given a stabilising gain.

The functions for norms take a closed loop of norm one, and return it in coordinates in which
Q = I does. Their `margin` is the relative excess of the bound over the norm.
"""

from __future__ import annotations

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign._base.lyapunov import Lyapunov
from sofdesign.formulations.lft import LFT

STATE_WEIGHT = 1e-2
CONTROL_NOISE = 0.1
FLOOR = 1e-8


def for_h2(loop: LFT, margin: float) -> LFT:
    """Solve A Q + Q Aᵀ + B Bᵀ + W = 0, with a slack W ≻ 0 that costs at most the margin."""
    loop = _output_normal(loop)
    slack = margin / loop.nx * np.eye(loop.nx)
    return _with_identity(loop, Lyapunov(loop.A, loop.discrete).solve(loop.B @ loop.B.T + slack))


def for_hinf(loop: LFT, margin: float) -> LFT:
    """Solve the Riccati equation of the bounded real lemma, with the largest slack that fits."""
    loop = _output_normal(loop)
    equivalent = loop.continuous()
    slack = margin * (np.sum(equivalent.B**2) or 1) / loop.nx * np.eye(loop.nx)
    for shrink in 0.2 ** np.arange(12):
        Q = _riccati(equivalent, 1 + margin, shrink * slack)
        if Q is not None:
            return _with_identity(loop, Q)
    raise np.linalg.LinAlgError("the bounded real lemma has no solution in floating point")


def for_decay(A: Array, discrete: bool) -> Array:
    """Return T for which Q = T Tᵀ solves A Q + Q Aᵀ + I = 0, A being stable."""
    return _root(Lyapunov(A, discrete).solve(np.eye(len(A))))


def _output_normal(loop: LFT) -> LFT:
    """Return the loop in coordinates in which its observability Gramian P is I, or a little less.

    On the central path the slack is proportional to P⁻¹. To keep that finite, every state counts
    a little as an output, in proportion to how far disturbances and controls move it.
    """
    loop = loop.balanced()
    n, lyapunov = loop.nx, Lyapunov(loop.A, loop.discrete)
    reach, floor = lyapunov.solve(loop.B @ loop.B.T), lyapunov.solve(np.eye(n))
    reach += FLOOR * (np.trace(reach) or 1) / np.trace(floor) * floor
    # Each control adds noise in proportion to the effect on z, whatever its unit.
    size = loop.C.T @ loop.C
    size += 1e-4 * np.vdot(size, reach) / np.trace(reach) * np.eye(n) + 1e-300
    extras = [lyapunov.solve(np.outer(u, u)) for u in loop.U[:n].T if u.any()]
    noise = sum(extra / np.vdot(extra, size) for extra in extras)
    loop = _with_identity(loop, reach + CONTROL_NOISE * np.vdot(reach, size) * noise)
    output = loop.C.T @ loop.C
    weight = STATE_WEIGHT * (np.trace(output) or 1) / n
    P = Lyapunov(loop.A, loop.discrete).solve_transposed(output + weight * np.eye(n))
    inverse = _root(P).T
    return loop.transformed(_inverse(inverse), inverse)


def _riccati(loop: LFT, gamma: float, W: Array) -> Array | None:
    """Solve A Q + Q Aᵀ + N Γ⁻¹ Nᵀ + W = 0, N = [Q Cᵀ, B], Γ = [[γI, −D], [−Dᵀ, γI]], by Newton.

    W is a multiple of I, and the residual may use up a part of it.
    """
    A, B, C, D = loop.A, loop.B, loop.C, loop.D
    nz, nw = D.shape
    inverse = np.linalg.inv(np.block([[gamma * np.eye(nz), -D], [-D.T, gamma * np.eye(nw)]]))
    Q = np.zeros_like(A)
    for _ in range(15):
        N = np.hstack([Q @ C.T, B])
        K, AQ = N @ inverse, A @ Q
        residual = AQ + AQ.T + K @ N.T + W
        if np.linalg.norm(residual) < 0.3 * W[0, 0]:
            return Q
        lyapunov = Lyapunov(A + K[:, :nz] @ C)
        if not lyapunov.stable:
            break
        Q = Q + lyapunov.solve(residual)
    return None


def _root(Q: Array) -> Array:
    """Return T with T Tᵀ = Q, or nearly so if rounding has made Q indefinite."""
    scale = np.sqrt(np.abs(Q.diagonal()))
    values, vectors = np.linalg.eigh(Q / scale / scale[:, None])
    return np.asarray(scale[:, None] * vectors * np.sqrt(np.maximum(values, 1e-14)))


def _with_identity(loop: LFT, Q: Array) -> LFT:
    T = _root(Q)
    return loop.transformed(T, _inverse(T))


def _inverse(T: Array) -> Array:
    return np.asarray(np.linalg.inv(T))
