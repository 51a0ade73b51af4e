"""The H∞ norm as a criterion."""

from __future__ import annotations

import math

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations import interior
from sofdesign.formulations.criteria.criterion import Evaluator, Figure, Sharpness
from sofdesign.formulations.criteria.norm import Norm
from sofdesign.formulations.derivatives.hinf import LevelSets
from sofdesign.formulations.gain_space.peaks import parrott_bound, peak_pieces
from sofdesign.formulations.gain_space.state_space import FrequencyResponse
from sofdesign.formulations.inequalities import Bound, changed_matrices
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.stacked.h2 import smoothed_h2
from sofdesign.formulations.stacked.hinf import smoothed_hinf
from solvers import Expression, Variable, bmat
from solvers.minimax.pieces import Pieces
from solvers.unconstrained.trust_region import StackedFunction

REMEMBERED = 4  # the tops of this many gains stay in the grid


class Hinf(Norm, objectives=["hinf"]):
    """Its inequality is SOF-H∞, the bounded real lemma."""

    _with_unit_Q = staticmethod(interior.for_hinf)

    def evaluator(self) -> Evaluator:
        return LevelSets(self.loop)

    def figure(self) -> Figure:
        return _Figure(self.loop)

    def smoothed(self, F: Array, sharpness: Sharpness) -> StackedFunction:
        if not sharpness.squarings:
            return smoothed_h2(self.loop, F)
        return smoothed_hinf(self.loop, F, *sharpness)

    def lower_bound(self, F: Array) -> float:
        response = FrequencyResponse(self.loop.closed(F))
        return parrott_bound(response(response.grid(np.zeros(0))), self.loop.D.shape)

    def cost(self, unknowns: int) -> float:
        n, ports = self.loop.nx, len(self.loop.V) + self.loop.U.shape[1]
        few, many = sorted(self.loop.D.shape)
        products = (few + ports) * ((few + ports / 2) * (1 + few / 30) + n * (many + ports) / 80)
        return super().cost(unknowns) + (12 + n / 4) * float(2.5 + 0.12 * products) / 1000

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


class _Figure:
    """The peaks that a grid shows, and those that a level-set test has added."""

    def __init__(self, loop: LFT) -> None:
        self.loop = loop
        self.recent: list[float] = []
        self.added: list[float] = []

    def pieces(self, F: Array) -> Pieces | None:
        response = FrequencyResponse(self.loop.closed(F))
        if not response.poles.real.max() < 0:
            return None
        grid = response.grid(np.array(self.recent + self.added))
        pieces = peak_pieces(response, self.loop.D.shape, grid)
        self.recent = [pieces.labels[pieces.values[:, 0].argmax()], *self.recent][:REMEMBERED]
        return pieces

    def left_out(self, F: Array, value: float) -> bool:
        level_sets, dt = LevelSets(self.loop), self.loop.dt
        # The level sets of a discrete loop are those of its Cayley transform.
        level_sets.peaks = [math.tan(w * dt / 2) if dt else w for w in self.recent[:1]]
        if math.log(level_sets(F).value + 1e-150) <= value:
            return False
        self.added += [2 * math.atan(w) / dt if dt else w for w in level_sets.peaks]
        return True
