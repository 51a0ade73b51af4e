"""The H2 norm with its exact Hessian."""

from __future__ import annotations

import math

import numpy as np

from sofdesign.formulations.derivatives.h2 import Gramians
from sofdesign.formulations.gain_space.curvature import kronecker_sum, loop_curvature
from sofdesign.formulations.lft import LFT
from solvers.unconstrained.trust_region import Expansion


class SmoothH2:
    """log ‖G‖₂.

    A change Δ of the gain changes Q by the solution dQ of a Lyapunov equation with the right-hand
    side B Δ Yᵀ + Y Δᵀ Bᵀ. In the basis of the eigenvectors that is a division, entry by entry,
    so all of the second-order terms 2 tr(X Δ C dQ) come from two matrix products.
    """

    def __init__(self, loop: LFT) -> None:
        self.gramians = Gramians(loop)
        self.value = math.log(self.gramians.norm + 1e-150)

    def expansion(self) -> Expansion:
        g, square = self.gramians, self.gramians.norm**2
        loop, T, n = g.loop, g.lyapunov.T, g.loop.nx
        Ux, Uz, Vx, Vw = g.Ux, loop.U[n:], g.Vx, loop.V[:, n:]
        PU, QV = g.P.dot(Ux), g.Q.dot(Vx.T)
        X = (T.T.dot(PU) if loop.discrete else PU) + g.C.T.dot(Uz)
        Y = (T.dot(QV) if loop.discrete else QV) + g.B.dot(Vw.T)
        left = np.array([Uz.T.dot(Uz), Ux.T.dot(PU)])
        right = np.array([Vx.dot(QV), Vw.dot(Vw.T)])
        if loop.discrete:
            left, right = left.sum(axis=0)[None], right.sum(axis=0)[None]
        direct = kronecker_sum(left, right) / square

        poles, W = np.linalg.eig(T)
        pairs = poles[:, None], poles.conj()
        divisor = 1 - pairs[0] * pairs[1] if loop.discrete else -pairs[0] - pairs[1]
        nu, ny = Ux.shape[1], len(Vx)
        modal = np.linalg.solve(W, np.hstack([Ux, Y])).T
        u, y, v, x = modal[:nu], modal[nu:], Vx.dot(W), X.T.dot(W.conj())
        first = (v[:, None] * u).reshape(-1, n).dot(1 / divisor) @ (x[:, None] * y.conj()).reshape(
            -1, n
        ).T
        second = (v[:, None] * y).reshape(-1, n).dot(1 / divisor) @ (x[:, None] * u.conj()).reshape(
            -1, n
        ).T
        coupled = first.reshape(ny, nu, nu, ny).transpose(2, 0, 1, 3).real
        coupled = coupled + second.reshape(ny, ny, nu, nu).transpose(2, 0, 3, 1).real
        coupled = coupled.reshape(nu * ny, -1) / square

        slope = g.half_gradient() / square
        gradient = slope.ravel()
        hessian = direct + coupled + coupled.T - 2 * np.outer(gradient, gradient)
        if loop.D22 is not None:
            hessian += loop_curvature(slope[None], loop.D22[None])
        return Expansion(gradient, hessian, direct + np.outer(gradient, gradient))
