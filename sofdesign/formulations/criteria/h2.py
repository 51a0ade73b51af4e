"""The H2 norm as a criterion."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations import interior
from sofdesign.formulations.criteria.criterion import (
    Evaluator,
)
from sofdesign.formulations.criteria.norm import Norm
from sofdesign.formulations.derivatives.h2 import h2
from sofdesign.formulations.derivatives.smooth_h2 import SmoothH2
from sofdesign.formulations.inequalities import (
    Bound,
    changed_matrices,
)
from sofdesign.formulations.lft import LFT
from solvers import Variable, bmat, trace
from solvers.unconstrained.trust_region import Smooth


class H2(Norm, objectives=["h2"]):
    """Its inequality is SOF-H2, in which the squared norm is at most tr(X)."""

    differentiable = True
    _with_unit_Q = staticmethod(interior.for_h2)

    def evaluator(self) -> Evaluator:
        return lambda F, ceiling: h2(self.loop.closed(F), ceiling)

    def smoothed(self, evaluator: Evaluator, F: Array, p: float) -> Callable[[Array], Smooth]:
        return lambda F: SmoothH2(self.loop.closed(F))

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
