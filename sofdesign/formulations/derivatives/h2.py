"""The H2 norm and its gradient, from one Schur form."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from sofdesign._base.arrays import Array
from sofdesign._base.lyapunov import Lyapunov
from sofdesign.formulations.derivatives.evaluation import UNUSABLE, Evaluation
from sofdesign.formulations.lft import LFT


class Gramians:
    """The Gramians Q and P of a loop, and its matrices, in the basis of its Schur form.

    The squared `norm` is tr(C Q Cᵀ); a continuous D is left out. It is infinite if the loop is
    unstable, and nothing else is defined then.
    """

    def __init__(self, loop: LFT) -> None:
        A, _, _, scale, _ = lapack.dgebal(loop.A, scale=1)
        self.loop, self.lyapunov, self.norm = loop, Lyapunov(A, loop.discrete), math.inf
        if self.lyapunov.stable:
            to_schur, from_schur = self.lyapunov.U.T / scale, scale[:, None] * self.lyapunov.U
            self.B, self.Ux = to_schur.dot(loop.B), to_schur.dot(loop.U[: loop.nx])
            self.C, self.Vx = loop.C.dot(from_schur), loop.V[:, : loop.nx].dot(from_schur)
            self.Q = self.lyapunov.solve_schur(self.B.dot(self.B.T))
            self._CQ = self.C.dot(self.Q)
            self._direct = np.vdot(loop.D, loop.D) if loop.discrete else 0.0
            self.norm = math.sqrt(abs(np.vdot(self._CQ, self.C) + self._direct))

    @cached_property
    def P(self) -> Array:
        return self.lyapunov.solve_schur(self.C.T.dot(self.C), transposed=True)

    @property
    def agree(self) -> bool:
        """Whether P gives the same norm. If not, rounding has taken over."""
        square = np.vdot(self.P.dot(self.B), self.B) + self._direct
        return bool(abs(square - self.norm**2) <= 1e-5 * self.norm**2)

    def half_gradient(self) -> Array:
        """Return half the gradient of the squared norm.

        Along [[A, B], [C, D]] it is [[P Q, P B], [C Q, 0]], and in discrete time
        [[P A Q, P B], [C Q, D]].
        """
        loop, n = self.loop, self.loop.nx
        UP, Uz = self.Ux.T.dot(self.P), loop.U[n:].T
        along_states = (UP.dot(self.lyapunov.T) if loop.discrete else UP).dot(self.Q)
        along_noise = UP.dot(self.B) + Uz.dot(loop.D) if loop.discrete else UP.dot(self.B)
        along_states += Uz.dot(self._CQ)
        return np.asarray(along_states.dot(self.Vx.T) + along_noise.dot(loop.V[:, n:].T))


def h2(loop: LFT, ceiling: float = np.inf) -> Evaluation:
    """Return the H2 norm."""
    gramians = Gramians(loop)
    norm = gramians.norm
    if norm >= ceiling:
        return Evaluation(norm)
    abscissa = loop.equivalent(gramians.lyapunov.poles).real.max()
    if norm == 0:
        return Evaluation(norm, np.zeros((loop.U.shape[1], len(loop.V))), abscissa)
    return (
        Evaluation(norm, gramians.half_gradient() / norm, abscissa) if gramians.agree else UNUSABLE
    )
