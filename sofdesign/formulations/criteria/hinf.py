"""The H∞ norm as a criterion."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations import interior
from sofdesign.formulations.criteria.criterion import (
    Evaluator,
)
from sofdesign.formulations.criteria.norm import Norm
from sofdesign.formulations.derivatives.hinf import LevelSets
from sofdesign.formulations.derivatives.smooth_hinf import SmoothHinf, frequency_grid
from sofdesign.formulations.inequalities import (
    Bound,
    changed_matrices,
)
from sofdesign.formulations.lft import LFT
from solvers import Expression, Variable, bmat
from solvers.unconstrained.trust_region import Smooth


class Hinf(Norm, objectives=["hinf"]):
    """Its inequality is SOF-H∞, the bounded real lemma."""

    _with_unit_Q = staticmethod(interior.for_hinf)

    def evaluator(self) -> Evaluator:
        return LevelSets(self.loop)

    def smoothed(self, evaluator: Evaluator, F: Array, p: float) -> Callable[[Array], Smooth]:
        assert isinstance(evaluator, LevelSets)
        grid = frequency_grid(self.loop.closed(F), evaluator.peaks)
        return lambda F: SmoothHinf(self.loop.closed(F), grid, p)

    def cost(self, unknowns: int) -> float:
        return super().cost(unknowns) + int(min(self.loop.D.shape)) ** 2 * (1 + unknowns / 20) / 120

    def _bound(self, loop: LFT, value: float, margin: float, K: Variable) -> Bound:
        A, B, C, D = changed_matrices(loop, K)
        Q, gamma = Variable(loop.nx, symmetric=True, name="Q"), Variable(name="gamma")
        gamma_z, gamma_w = (gamma * np.eye(size) for size in D.shape)
        rows: list[list[Expression | int]]
        if loop.discrete:
            rows = [
                [Q, A @ Q, B, 0],
                [Q @ A.T, Q, 0, Q @ C.T],
                [B.T, 0, gamma_w, D.T],
                [0, C @ Q, D, gamma_z],
            ]
            inequalities = [bmat(rows) >> 0]
        else:
            rows = [[A @ Q + Q @ A.T, Q @ C.T, B], [C @ Q, -gamma_z, D], [B.T, D.T, -gamma_w]]
            inequalities = [Q >> 0, bmat(rows) << 0]
        start = {Q: np.eye(loop.nx), gamma: np.array(1 + margin)}
        return Bound(gamma, lambda v: v / value, inequalities, start)
