"""The H2 norm as a criterion."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations import interior
from sofdesign.formulations.criteria.criterion import Evaluator, Figure, Sharpness
from sofdesign.formulations.criteria.norm import Norm
from sofdesign.formulations.derivatives.h2 import h2
from sofdesign.formulations.inequalities import Bound, changed_matrices
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.stacked.h2 import h2_expansion, smoothed_h2
from sofdesign.formulations.stacked.modes import StackedLoop
from solvers import Variable, bmat, trace
from solvers.minimax.pieces import Pieces
from solvers.unconstrained.trust_region import StackedFunction


class H2(Norm, objectives=["h2"]):
    """Its inequality is SOF-H2, in which the squared norm is at most tr(X)."""

    differentiable = True
    _with_unit_Q = staticmethod(interior.for_h2)

    def evaluator(self) -> Evaluator:
        return lambda F, ceiling: h2(self.loop.closed(F), ceiling)

    def figure(self) -> Figure:
        return _Figure(self.loop)

    def smoothed(self, F: Array, sharpness: Sharpness) -> StackedFunction:
        return smoothed_h2(self.loop, F)

    def _bound(self, loop: LFT, value: float, margin: float, K: Variable) -> Bound:
        (A, B, C, D), n, nz = changed_matrices(loop, K), loop.nx, len(loop.C)
        Q, X = Variable(n, symmetric=True, name="Q"), Variable(nz, symmetric=True, name="X")
        if loop.discrete:
            inequalities = [
                bmat([[Q - B @ B.T, A @ Q], [Q @ A.T, Q]]) >> 0,
                bmat([[X, C @ Q, D], [Q @ C.T, Q, 0], [D.T, 0, np.eye(B.shape[1])]]) >> 0,
            ]
        else:  # the second holds Q ⪰ 0
            inequalities = [A @ Q + Q @ A.T + B @ B.T << 0, bmat([[X, C @ Q], [Q @ C.T, Q]]) >> 0]
        covariance = loop.C @ loop.C.T + (loop.D @ loop.D.T if loop.discrete else 0)
        start = {Q: np.eye(n), X: covariance + margin / nz * np.eye(nz)}
        return Bound(trace(X), lambda v: (v / value) ** 2, inequalities, start)


@dataclass
class _Figure:
    """One smooth piece: its value and gradient from a Schur form, its Hessian from the modes."""

    loop: LFT
    stacked: StackedLoop | None = None

    def pieces(self, F: Array) -> Pieces | None:
        found = h2(self.loop.closed(F))
        if not found.abscissa < 0:
            return None
        norm = found.value + 1e-150
        value, gradient = np.log([norm]), found.gradient.reshape(1, -1) / norm
        self.stacked = self.stacked or StackedLoop(self.loop, F)
        _, _, (hessian,), (metric,) = h2_expansion(self.stacked(F[None]))
        if not np.isfinite(hessian.sum() + metric.sum()):
            return Pieces.scalars(value, gradient)
        return Pieces.scalars(value, gradient, None, lambda z: z[0] * hessian, metric)

    def left_out(self, F: Array, value: float) -> bool:
        return False
