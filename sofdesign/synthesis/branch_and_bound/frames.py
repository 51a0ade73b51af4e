"""Frames in which a unit step of any parameter changes the closed loop about equally much."""

from __future__ import annotations

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.guarantees.partition import OpenLoop, Statement
from sofdesign.guarantees.partition.charts import Frame, blocks_of

MAX_POINTS = 16


def frames_around(statement: Statement, theta: Array, scale: float) -> tuple[Frame, ...]:
    """Return frames with their centre at θ, in which a unit step gives a loop gain of `scale`."""
    parameters = statement.parameters
    loops = [each.loop for each in statement.requirements if each.loop.states]
    frames = []
    with np.errstate(all="ignore"):
        ports = parameters.gain(theta), parameters.left, parameters.right
        G = np.zeros((parameters.size,) * 2) + sum(_sensitivities(loop, *ports) for loop in loops)
        for entries, bounded in blocks_of(parameters):
            if not bounded:
                left, right = _equilibrated(G[np.ix_(entries[0], entries[:, 0])])
                frames.append(Frame(theta[entries], np.diag(scale * left), np.diag(right)))
    return tuple(frames)


def _sensitivities(loop: OpenLoop, K: Array, left: Array, right: Array) -> Array:
    """Return how strongly, squared, a gain from each column of `left` to each row of `right` acts.

    That is the closed loop between them near its poles, plus the relative change made to T.
    """
    (nu, ny), M, n = K.shape, loop.matrix, loop.states
    M = M + M[:, -nu:] @ K @ np.linalg.pinv(np.eye(ny) - M[-ny:, -nu:] @ K) @ M[-ny:]
    poles = np.linalg.eigvals(M[:n, :n]).astype(complex)
    poles = (poles - 1) / (poles + 1) if loop.dt else poles
    poles = poles[np.isfinite(poles) & (poles.imag >= 0)]
    poles = poles[np.abs(poles) > 1e-7 * np.abs(poles).max(initial=0)]
    poles = np.r_[poles, -1 / np.array(loop.delays)] if poles.size or loop.delays else -np.ones(1)
    poles = poles[np.argsort(np.abs(poles))][:: 1 + len(poles) // MAX_POINTS]
    s = np.r_[0.51 * np.abs(poles.real) + 1.001j * np.abs(poles), np.abs(poles) * (1 + 0.5j)]
    s = (1 + s) / (1 - s) if loop.dt else s
    G = M[n:, n:] + M[n:, :n] @ np.linalg.solve(s[:, None, None] * np.eye(n) - M[:n, :n], M[:n, n:])
    if d := len(loop.delays):  # closed as if they were 0, on which the sizes hardly depend
        w, z = slice(-nu - d, -nu), slice(-ny - d, -ny)
        G = G + G[:, :, w] @ np.linalg.pinv(np.eye(d) - 0.9 * G[:, z, w]) @ G[:, z]
    w, z = slice(-nu - d), slice(-ny - d)
    around = np.abs(right @ G[:, -ny:, -nu:] @ left) ** 2
    seen = np.sum(np.abs(right @ G[:, -ny:, w]) ** 2, axis=2)
    felt = np.sum(np.abs(G[:, z, -nu:] @ left) ** 2, axis=1)
    size = np.sum(np.abs(G[:, z, w]) ** 2, axis=(1, 2)).max()
    through = np.nan_to_num(seen[:, :, None] * felt[:, None] / size, posinf=0)
    # T may vanish at the centre, so this term only lifts what the loop itself hardly feels.
    through = np.minimum(1e-2 * through, 1e-2 * around.max(initial=0) or np.inf)
    return np.asarray((around + through).max(axis=0))


def _equilibrated(G: Array) -> tuple[Array, Array]:
    """Return scales for the columns and the rows of √G that bring their lengths to about 1."""
    columns, rows = np.ones(G.shape[1]), np.ones(len(G))
    for _ in range(10):
        columns = np.nan_to_num(1 / (rows @ G), nan=1, posinf=1)
        rows = np.nan_to_num(1 / (G @ columns), nan=1, posinf=1)
    return 2.0 ** np.round(np.log2(columns).clip(-400, 400) / 2), 2.0 ** np.round(
        np.log2(rows).clip(-400, 400) / 2
    )
