"""A Schur form whose slow poles are as accurate as its fast ones.

LAPACK's Schur form is that of a matrix about ε‖A‖ away from A. With a gain of 1e9 this moves a
pole by 1e-7, so one at −1e-9 may come out on either side of the axis. Where that error could
matter, the change of basis is redone in extended precision, the poles in doubt are split from the
others, and each group is treated again at its own scale.
"""

import numpy as np
from scipy.linalg import lapack

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign._base.lyapunov import Lyapunov
from sofdesign.analysis.balancing import balancing_scale
from sofdesign.analysis.extended import accurate_product
from sofdesign.analysis.stability_region import nearest_on_boundary
from sofdesign.analysis.triangular import complex_triangular, solve_shifted

EPS = float(np.finfo(float).eps)
# Rounding may change the resolvent on the stability boundary by this much, relatively.
TOLERANCE = 1e-10


def accurate_schur(S: Array, n: int, discrete: bool) -> Array:
    """Change the state basis of S = [[A, B], [C, D]], in place, to a real Schur form of A.

    Returns
    -------
    ndarray
        For each pole, the distance from the stability boundary that cannot be told from zero.
    """
    _balance(S, slice(0, n))
    floor = 100 * EPS**2 * np.linalg.norm(S[:n, :n]) + 4 * EPS * discrete
    resolution = np.zeros(n)
    pending = [(slice(0, n), 16 if n <= 100 else 2)]  # a level costs seconds at 500 states
    while pending:
        states, levels = pending.pop()
        schur = Lyapunov(S[states, states])
        T, U, noise = schur.T, schur.U, EPS * np.linalg.norm(schur.T)
        doubt = noise * _resolvent_norms(T, discrete)
        trusted = doubt.max() <= TOLERANCE
        single = len(T) == 1 or (len(T) == 2 and T[1, 0] != 0)
        if trusted or single or levels == 0:
            _finish(S, states, T, U, extended=len(T) < n or not trusted)
            resolution[states] = 0 if single else 4 * noise
            continue

        far = _far_from(schur.poles, int(doubt.argmax()))
        T, U, *_, count, _, _, failed = lapack.dtrsen(far, T, U, job="N")
        _change_basis(S, states, T, U)
        first, second = (
            slice(states.start, states.start + count),
            slice(states.start + count, states.stop),
        )
        split = not failed and 0 < count < len(T) and _decouple(S, first, second, T)
        # Even without a split, balancing the nearly triangular block makes it far more normal.
        for group in (first, second) if split else (states,):
            _balance(S, group)
            pending.append((group, levels - 1))
    return np.asarray(resolution + floor)


def _balance(S: Array, states: slice) -> None:
    scale = balancing_scale(S[states, states])
    S[states] /= scale[:, None]
    S[:, states] *= scale


def _resolvent_norms(T: Array, discrete: bool) -> Array:
    """Estimates of ‖(sI − T)⁻¹‖ at the points of the stability boundary beside the poles."""
    Z = complex_triangular(T, len(T))
    probe = np.exp(1j * np.arange(len(T))[:, None] ** 2)  # of no special direction
    X = solve_shifted(Z, probe, nearest_on_boundary(Z.diagonal(), discrete))
    return np.asarray(np.fmin(np.abs(X).max(axis=(0, 2)), 1e100))


def _far_from(poles: ComplexArray, index: int) -> Array:
    """Mark the poles beyond the widest relative gap, as seen from one pole and its conjugate."""
    folded = poles.real + 1j * np.abs(poles.imag)
    distance = np.abs(folded - folded[index]) + 1e-5 * np.abs(poles).max() + 1e-300
    ranked = np.sort(distance)
    return np.asarray(distance > ranked[np.argmax(ranked[1:] / ranked[:-1])])


def _change_basis(S: Array, states: slice, T: Array, U: Array) -> None:
    """S ← U⁻¹ S U with each entry accurate by itself; T is the new block as LAPACK found it."""
    rows, block = U.T @ S[states], S[states, states]
    # Uᵀ is the inverse of U only up to rounding, so it is applied to small residuals alone.
    rows += U.T @ accurate_product(np.hstack([np.eye(len(U)), -U]), np.vstack([S[states], rows]))
    rows[:, states] = T + U.T @ accurate_product(np.hstack([block, -U]), np.vstack([U, T]))
    S[:, states] = accurate_product(S[:, states], U)
    S[states] = rows


def _finish(S: Array, states: slice, T: Array, U: Array, extended: bool) -> None:
    """Put the Schur form T of a diagonal block in its place."""
    if extended:
        _change_basis(S, states, T, U)
        if len(T) == 2 and T[1, 0]:  # the trace gives the damping of a pair, however light
            np.fill_diagonal(T, S[states, states].trace() / 2)
    else:
        S[states] = U.T @ S[states]
        S[:, states] = S[:, states] @ U
    S[states, states] = T


def _decouple(S: Array, first: slice, second: slice, T: Array) -> bool:
    """Remove the tiny block E of [[F, G], [E, H]] ≈ T by a similarity [[I, 0], [L, I]].

    L solves E + H L − L F − L G L = 0. It is tiny too, so working precision is enough.
    Returns False, and leaves S alone, if the iteration for L does not converge.
    """
    F, G, E, H = S[first, first], S[first, second], S[second, first], S[second, second]
    k, L = len(F), np.zeros_like(E)
    for _ in range(12):
        residual = E + H @ L - L @ (F + G @ L)
        step, scale, singular = lapack.dtrsyl(T[k:, k:], T[:k, :k], -residual, isgn=-1)
        L += step
        if singular or scale != 1 or np.abs(L).max() > 1e-3:
            return False
        if np.abs(step).max() <= 1e-13 * np.abs(L).max():
            S[:, first] += S[:, second] @ L
            S[second] -= L @ S[first]
            S[second, first] = 0
            return True
    return False
