"""Starts from state feedback, projected onto the measurements."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array, on_paths
from sofdesign._base.lyapunov import Lyapunov
from sofdesign.formulations.criteria.norm import LoopCriterion
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.task import Task


def projected(task: Task, price: float, dual: bool) -> Array | None:
    """Return the θ whose gain is nearest to an LQ regulator, where that regulator takes the state.

    The regulator weighs z, y a little, and u by `price`, so a low price gives a high gain. The
    `dual` start projects a Kalman filter in the same way.
    """
    task = task.dual() if dual else task
    first = task.objectives[0]
    loop = (first.loop if isinstance(first, LoopCriterion) else task.loops[0]).closed(
        task.gains.offset
    )
    # A margin for the poles that feedback moves. A weight's slow pole could not keep one.
    n = loop.nx
    movable = np.flatnonzero(on_paths(loop.A, loop.U[:n].any(axis=1), loop.V[:, :n].any(axis=0)))
    shifted = loop.shifted(-1e-3 * task.rate)
    loop.S[movable], loop.U = shifted.S[movable], shifted.U
    try:
        F = _projected_gain(loop, task.u, task.y, price)
    except (np.linalg.LinAlgError, ValueError):
        return None
    return task.gains.nearest(task.gains.offset + F) if np.isfinite(F).all() else None


def _projected_gain(loop: LFT, u: Array, y: Array, price: float) -> Array:
    n = loop.nx
    A, B, C = loop.A, loop.U[:n] * u, y[:, None] * loop.V[:, :n]
    z, w = np.hstack([loop.C, loop.U[n:] * u]), np.vstack([loop.B, y[:, None] * loop.V[:, n:]])
    # The channels may have any unit, so measure them by the loop from u to y, made stable.
    stable = loop.shifted(2 * max(loop.poles().real.max(), 0) + np.abs(loop.poles()).min())
    lyapunov = Lyapunov(stable.A, loop.discrete)
    reach, sight = lyapunov.solve(B @ B.T), lyapunov.solve_transposed(C.T @ C)
    size = np.vdot(C @ reach, C)
    cost = z.T @ z * size / (np.vdot(loop.C @ reach, loop.C) or size)
    noise = w @ w.T * size / (np.vdot(sight @ loop.B, loop.B) or size)

    solve = scipy.linalg.solve_discrete_are if loop.discrete else scipy.linalg.solve_continuous_are
    R, S = cost[n:, n:] + price * np.eye(len(u)), cost[:n, n:]
    P = solve(A, B, cost[:n, :n] + 0.01 * C.T @ C, R, s=S)
    if loop.discrete:
        K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + S.T)
    else:
        K = -np.linalg.solve(R, B.T @ P + S.T)
    Q = Lyapunov(A + B @ K, loop.discrete).solve(noise[:n, :n] + 0.01 * B @ B.T)
    gain = scipy.linalg.lstsq(C @ Q @ C.T, C @ Q @ K.T, cond=1e-10)[0].T
    return np.asarray(u[:, None] * gain * y)
