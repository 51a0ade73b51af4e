"""The matrix inequalities of output feedback design, in continuous and discrete time.

A, B, C and D are the closed-loop matrices, affine in the gain; Q is the Lyapunov matrix.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers import Expression, bmat
from solvers.modelling.expression import MatrixInequality


class ClosedLoop(NamedTuple):
    """The closed-loop matrices as expressions in the gain."""

    A: Expression
    B: Expression
    C: Expression
    D: Expression
    discrete: bool


def h2(loop: ClosedLoop, Q: Expression, X: Expression) -> list[MatrixInequality]:
    """SOF-H2: the squared norm is at most tr(X)."""
    A, B, C, D, discrete = loop
    if discrete:
        identity = np.eye(B.shape[1])
        return [
            bmat([[Q - B @ B.T, A @ Q], [Q @ A.T, Q]]) >> 0,
            bmat([[X, C @ Q, D], [Q @ C.T, Q, 0], [D.T, 0, identity]]) >> 0,
        ]
    # The second inequality holds Q ⪰ 0.
    return [
        A @ Q + Q @ A.T + B @ B.T << 0,
        bmat([[X, C @ Q], [Q @ C.T, Q]]) >> 0,
    ]


def hinf(loop: ClosedLoop, Q: Expression, gamma: Expression) -> list[MatrixInequality]:
    """SOF-H∞, the bounded real lemma: the norm is at most γ."""
    A, B, C, D, discrete = loop
    gamma_z, gamma_w = (gamma * np.eye(size) for size in D.shape)
    if discrete:
        rows = [
            [Q, A @ Q, B, 0],
            [Q @ A.T, Q, 0, Q @ C.T],
            [B.T, 0, gamma_w, D.T],
            [0, C @ Q, D, gamma_z],
        ]
        return [bmat(rows) >> 0]  # type: ignore[arg-type]
    return [
        Q >> 0,
        bmat([[A @ Q + Q @ A.T, Q @ C.T, B], [C @ Q, -gamma_z, D], [B.T, D.T, -gamma_w]]) << 0,
    ]


def decay(A: Expression, Q: Expression, rate: Expression, discrete: bool) -> list[MatrixInequality]:
    """The spectral abscissa, or in discrete time the spectral radius, is at most `rate`."""
    if discrete:
        return [bmat([[rate * Q, A @ Q], [Q @ A.T, rate * Q]]) >> 0]
    return [A @ Q + Q @ A.T << 2 * rate * Q]
