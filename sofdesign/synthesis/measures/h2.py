"""The H2 norm and its gradient, from one Schur form."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from sofdesign.formulations.loop import Loop
from sofdesign.lyapunov import Lyapunov
from sofdesign.synthesis.measures.reading import UNUSABLE, Reading


def h2(loop: Loop, ceiling: float = np.inf) -> Reading:
    """Return the norm, and below the ceiling its gradient. A continuous D is left out.

    With the Gramians Q and P the square is tr(C Q Cᵀ), and half its derivative along
    [[A, B], [C, D]] is [[P Q, P B], [C Q, 0]]; in discrete time [[P A Q, P B], [C Q, D]].
    """
    n = loop.nx
    A, _, _, scale, _ = lapack.dgebal(loop.A, scale=1)
    lyapunov = Lyapunov(A, loop.discrete)
    if not lyapunov.stable:
        return UNUSABLE
    to_schur, from_schur = lyapunov.U.T / scale, scale[:, None] * lyapunov.U
    B, C = to_schur.dot(loop.B), loop.C.dot(from_schur)
    Q = lyapunov.solve_schur(B.dot(B.T))
    CQ = C.dot(Q)
    direct = np.vdot(loop.D, loop.D) if loop.discrete else 0.0
    square = np.vdot(CQ, C) + direct
    norm = math.sqrt(abs(square))
    abscissa = loop.equivalent(lyapunov.poles).real.max()
    if not 0 < norm < ceiling:
        return Reading(norm, np.zeros((loop.U.shape[1], len(loop.V))), abscissa)
    P = lyapunov.solve_schur(C.T.dot(C), transposed=True)
    PB = P.dot(B)
    if abs(np.vdot(PB, B) + direct - square) > 1e-5 * square:
        return UNUSABLE  # the Gramians disagree, so rounding has taken over
    UP, Uz = to_schur.dot(loop.U[:n]).T.dot(P), loop.U[n:].T
    Vx, Vw = loop.V[:, :n].dot(from_schur).T, loop.V[:, n:].T
    along_states = (UP.dot(lyapunov.T) if loop.discrete else UP).dot(Q) + Uz.dot(CQ)
    along_noise = UP.dot(B) + Uz.dot(loop.D) if loop.discrete else UP.dot(B)
    return Reading(norm, (along_states.dot(Vx) + along_noise.dot(Vw)) / norm, abscissa)
