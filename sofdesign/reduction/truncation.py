"""Balanced truncation of a plant inside its closed loop, which keeps the unstable modes whole.

Balancing the closed loop ranks a state by what it does under the controller at hand, so the
reduced model is accurate for nearby controllers.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sofdesign._base.arrays import Array, ComplexArray, dense
from sofdesign._base.lyapunov import Lyapunov, sylvester
from sofdesign.analysis.balancing import balancing_scale
from sofdesign.analysis.stability_region import continuous_equivalent, margins
from sofdesign.reduction.projection import bare
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import as_gain, close_loop

NOISE = 1e-10  # Hankel singular values below this fraction of the largest
MARGINAL = 1e-9  # a decay rate, beside the fastest pole that is not a weight's


class Kept(NamedTuple):
    """How many of the slowest and of the least damped poles are kept, beside the unstable ones."""

    slow: int = 0
    ringing: int = 0


def truncating_bases(
    channels: Sequence[Plant], gain: Array, size: int, kept: Kept, weight: float = 1.0
) -> tuple[Array, Array]:
    """Return the left and right bases of the kept modes and of up to `size` more states.

    `channels` are one plant with the w and z of each norm that matters. All of a w, or of
    a z, counts as `weight` controls or measurements.
    """
    core = bare(channels[0]).dense()
    nx, order = core.nx, as_gain(core, gain)[1]
    A, ports = close_loop(core, gain).A, core.augmented(order)
    scale = balancing_scale(A)
    A = A * scale / scale[:, None]
    own = np.setdiff1d(np.arange(len(A)), core.weight_states)
    fastest = float(np.abs(A[np.ix_(own, own)]).sum(axis=1).max(initial=0))  # a bound on it
    T, left, right, k = _split(A, core.dt, kept, fastest)
    left, right = left / scale[:, None], right * scale[:, None]

    controllable, observable, largest = right[:, :0], left[:, :0], 1.0
    if k < len(A):
        lyapunov = Lyapunov(T[k:, k:], core.discrete)
        left[:, k:], right[:, k:] = left[:, k:] @ lyapunov.U, right[:, k:] @ lyapunov.U
        into, out_of = left[:, k:].T, right[:, k:].T
        inputs = [into @ b[:, None] for b in dense(ports.B).T]
        outputs = [out_of @ c[:, None] for c in dense(ports.C)]
        w = [into[:, :nx] @ plant.B1 for plant in channels]
        z = [out_of[:, :nx] @ plant.C1.T for plant in channels]
        R, L = _gramian_factors(lyapunov, inputs, outputs, w, z, weight)
        controllable, observable, largest = right[:, k:] @ R, left[:, k:] @ L, _norm(R) * _norm(L)
    # With these weights the kept modes come first.
    controllable = np.hstack([2 * largest**0.5 * right[:, :k], controllable])[:nx]
    observable = np.hstack([2 * largest**0.5 * left[:, :k], observable])[:nx]
    U, hankel, Vt = np.linalg.svd(observable.T @ controllable, full_matrices=False)
    count = min(k + size, np.count_nonzero(hankel > NOISE * hankel.max(initial=0)))
    if not count:  # no state is both controllable and observable
        return (left[:nx, :1] / (left[:nx, 0] @ right[:nx, 0])), right[:nx, :1]
    root = np.sqrt(hankel[:count])
    left, right = observable @ U[:, :count] / root, controllable @ Vt[:count].T / root
    return np.linalg.solve(left.T @ right, left.T).T, right


def _split(A: Array, dt: float, kept: Kept, fastest: float) -> tuple[Array, Array, Array, int]:
    """Return T, left, right and k: leftᵀ A right has T's diagonal blocks, k kept modes first."""
    schur = Lyapunov(A)
    chosen = _chosen(schur.poles, dt, kept, fastest)
    T, U, *_, k, _, _, _ = lapack.dtrsen(chosen, schur.T, schur.U, job="N")
    left, right = U.copy(), U.copy()
    if 0 < k < len(A):
        # T11 X − X T22 + T12 = 0; reversing the states of T22ᵀ makes it upper triangular.
        flipped = np.ascontiguousarray(-T[k:, k:].T[::-1, ::-1])
        X = sylvester(T[:k, :k], flipped, T[:k, k:][:, ::-1])[:, ::-1]
        right[:, k:] += U[:, :k] @ X
        left[:, :k] -= U[:, k:] @ X.T
    return T, left, right, k


def _chosen(poles: ComplexArray, dt: float, kept: Kept, fastest: float) -> Array:
    margin, s = margins(poles, dt > 0), continuous_equivalent(poles + 1e-300, dt)
    chosen = margin <= MARGINAL * min(np.abs(poles).max(), fastest)
    for count, figure in (kept.slow, margin), (kept.ringing, 1 + 1e-9 - np.abs(s.imag / s)):
        if count:  # with some slack, since a multiple pole cannot be split
            limit = np.sort(figure)[:count][-1]
            chosen |= (figure <= limit + 1e-3 * abs(limit)) & (figure is margin or s.imag != 0)
    return np.asarray(chosen)


def _gramian_factors(
    lyapunov: Lyapunov,
    u: list[Array],
    y: list[Array],
    w: list[Array],
    z: list[Array],
    weight: float,
) -> tuple[Array, Array]:
    """Return factors of both Gramians, with each port scaled so that its unit does not matter."""
    P = Q = np.eye(len(lyapunov.T))
    for _ in range(2):
        P, Q = (
            lyapunov.solve_schur(_weighted(u, Q) + weight**2 * _weighted(w, Q)),
            lyapunov.solve_schur(_weighted(y, P) + weight**2 * _weighted(z, P), True),
        )
    return _root(P), _root(Q)


def _weighted(ports: list[Array], gramian: Array) -> Array:
    """Σ B Bᵀ / tr(Bᵀ gramian B) over the ports B."""
    total = np.zeros_like(gramian)
    for B in ports:
        square = B @ B.T
        # The floor bounds the weight of a port whose effect is lost in rounding.
        energy = abs(np.vdot(square, gramian)) + 1e-14 * square.trace() * gramian.trace()
        total += square / (energy or 1)
    return total


def _root(gramian: Array) -> Array:
    """R with R Rᵀ = gramian, by a pivoted Cholesky factorisation that stops at rounding level."""
    sizes = np.sqrt(np.abs(gramian.diagonal()))
    sizes = np.maximum(sizes, 1e-8 * sizes.max() or 1)
    factor, pivots, rank, _ = lapack.dpstrf(gramian / np.outer(sizes, sizes), 1e-15, lower=1)
    return np.asarray(sizes[:, None] * np.tril(factor)[np.argsort(pivots), :rank])


def _norm(factor: Array) -> float:
    return float(np.linalg.norm(factor)) or 1.0
