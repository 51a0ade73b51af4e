"""Units for time and for the gain, taken from the plant's transfer function.

They do not depend on its state coordinates, and they follow the units of its time and its signals.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.lft import LFT

BAND = 1e3  # poles further than this factor from the central frequency do not count
LEEWAY = 10.0  # how far the typical rate may lie from where the objective is decided


def typical_rate(loop: LFT, movable: LFT) -> float:
    """Return the modulus of a typical pole of a good closed loop.

    It is the geometric mean of the poles that feedback can move, integrators and outliers aside,
    but stays near the frequencies at which the objective is decided, where those are known.
    """
    sizes = _pole_sizes(movable)
    decisive = np.concatenate([_regulator_sizes(loop), _regulator_sizes(loop.dual())])
    if not (sizes.size or decisive.size):
        return _crossover(movable)
    centre = float(np.quantile(decisive if decisive.size else sizes, 0.5, method="higher"))
    near = sizes[np.abs(np.log(sizes / centre)) < np.log(BAND)]
    rate = float(np.exp(np.log(near).mean())) if near.size else centre
    return float(np.clip(rate, centre / LEEWAY, centre * LEEWAY)) if decisive.size else rate


def _pole_sizes(loop: LFT) -> Array:
    """Return the moduli of the poles that are not integrators, up to the sampling rate."""
    if not loop.nx:
        return np.zeros(0)
    sizes = np.sort(np.abs(loop.poles()))[_integrators(loop) :]
    sizes = sizes[sizes > 0]
    return np.minimum(sizes, 1 / loop.dt) if loop.discrete else sizes


def _integrators(loop: LFT) -> int:
    """Count the poles at s = 0 by deflating null spaces: as eigenvalues, k of them are ε^(1/k)."""
    A = loop.A - loop.discrete * np.eye(loop.nx)
    noise = 1e-14 * np.linalg.norm(loop.A)
    while len(A):
        _, values, Vt = np.linalg.svd(A)
        if values[-1] > noise:
            break
        A = Vt[values > noise] @ A @ Vt[values > noise].T
    return loop.nx - len(A)


def _regulator_sizes(loop: LFT) -> Array:
    """Return the moduli of the poles that the LQ regulator moves; none if control is free."""
    with suppress(np.linalg.LinAlgError):
        g, n = loop.continuous(), loop.nx
        lengths = np.linalg.norm(loop.U[n:], axis=0)
        if not lengths.all() or np.linalg.matrix_rank(loop.U[n:] / lengths) < len(lengths):
            return np.zeros(0)
        Q, R = np.linalg.qr(g.U[n:])
        B = np.linalg.solve(R.T, g.U[:n].T).T
        A, C = g.A - B @ Q.T @ g.C, g.C - Q @ (Q.T @ g.C)
        poles = np.linalg.eigvals(np.block([[A, -B @ B.T], [-C.T @ C, -A.T]]))
        sizes = _moved(np.abs(poles), np.abs(np.linalg.eigvals(g.A)))
        return np.minimum(2 * sizes, 1) / loop.dt if loop.discrete else sizes
    return np.zeros(0)


def _moved(closed: Array, open_: Array | ComplexArray) -> Array:
    """Return the moduli of a Hamiltonian's pairs that match no pole of the open loop."""
    left = np.sort(closed)[::2].tolist()
    for size in open_:
        gaps = np.abs(np.array(left) - size)
        if gaps.min() <= 0.02 * size + 1e-7 * closed.max() * (size < 1e-7 * closed.max()):
            del left[gaps.argmin()]
    return np.array([size for size in left if size > 0])


def _crossover(loop: LFT) -> float:
    """Return where a loop of integrators has the gain one, as it has no other time scale."""
    if loop.discrete:
        return min(1.0, 0.1 / loop.dt)
    n, reached, rates = loop.nx, loop.U[: loop.nx], [0.0]
    for k in range(1, n + 1):  # the Markov parameters C Aᵏ⁻¹ B have the unit 1/timeᵏ
        rates.append(float(np.linalg.norm(loop.V[:, :n] @ reached)) ** (1 / k))
        reached = loop.A @ reached
    return max(rates) or 1.0


def port_scales(loops: Sequence[LFT], rate: float) -> tuple[Array, Array]:
    """Return scales u and y for which diag(y) G diag(u) has rows and columns of size one.

    G is the response from controls to measurements around the typical rate, so a gain
    diag(u) θ diag(y) with θ of size one moves the poles by about that rate.
    """
    G = np.max([_response_sizes(loop, rate) for loop in loops], axis=0)
    rows, columns = _log_least_squares(G)
    y, u, G = rows[:-1], columns[:-1], G[:-1, :-1]
    for _ in range(10):  # Ruiz's equilibration, which small entries do not sway
        scaled = y[:, None] * G * u
        y, u = y / _root_or_one(scaled.max(axis=1)), u / _root_or_one(scaled.max(axis=0))
    return u, y


def _response_sizes(loop: LFT, rate: float) -> Array:
    """Return |G| by entries, with a last row for all of z and a last column for all of w."""
    n, ny, nu = loop.nx, len(loop.V), loop.U.shape[1]
    s = max(loop.poles().real.max(), 0) + rate * np.array([0.3, 0.3 + 1j, 1 + 3j])
    points = np.exp(s * loop.dt) if loop.discrete else s
    B, C = np.hstack([loop.U[:n], loop.B]), np.vstack([loop.V[:, :n], loop.C])
    states = np.linalg.solve(points[:, None, None] * np.eye(n) - loop.A, B[None])
    G = np.abs(C @ states).max(axis=0)
    G[1e-11 * (np.abs(C) @ np.abs(states)).max(axis=0) > G] = 0  # zero but for rounding
    G = np.vstack([G[:ny], np.linalg.norm(G[ny:], axis=0)])
    return np.column_stack([G[:, :nu], np.linalg.norm(G[:, nu:], axis=1)])


def _log_least_squares(G: Array) -> tuple[Array, Array]:
    """Return the row and column scales that bring the nonzero entries nearest to one."""
    pattern = G > 0
    logs = np.log(np.where(pattern, G, 1))
    normal = np.block([[np.diag(pattern.sum(1)), pattern], [pattern.T, np.diag(pattern.sum(0))]])
    scales = np.exp(
        -np.linalg.lstsq(normal.astype(float), np.r_[logs.sum(1), logs.sum(0)], 1e-10)[0]
    )
    return scales[: len(G)], scales[len(G) :]


def _root_or_one(sizes: Array) -> Array:
    return np.sqrt(np.where(sizes > 0, sizes, 1))
