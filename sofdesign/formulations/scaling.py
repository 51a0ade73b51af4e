"""Units for time and for the gain, taken from the plant's transfer function.

They do not depend on its state coordinates, and they follow the units of its signals.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.loop import Loop


def typical_rate(loop: Loop) -> float:
    """Return the geometric mean of the moduli of the poles, integrators aside."""
    sizes = np.abs(loop.poles())
    if loop.discrete:
        sizes = np.minimum(sizes, 1 / loop.dt)
    # A chain of k integrators is computed as poles of size ε^(1/k).
    sizes = sizes[sizes > 1e-4 * sizes.max()]
    if sizes.max(initial=0) <= 1e-4 * min(1, np.linalg.norm(loop.A) / (loop.dt or 1)):
        return 1.0
    return float(np.exp(np.log(sizes).mean()))


def port_scales(loops: Sequence[Loop], rate: float) -> tuple[Array, Array]:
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


def _response_sizes(loop: Loop, rate: float) -> Array:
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
