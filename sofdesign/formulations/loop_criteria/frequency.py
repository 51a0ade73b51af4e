"""Criteria from the frequency response alone: peaks, integral action and the H2 norm."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.loops import close
from sofdesign.errors import InputError
from sofdesign.formulations.gain_space.peaks import peak_pieces, squared_gains
from sofdesign.formulations.loop_criteria.criterion import LoopCriterion, criteria_for
from sofdesign.formulations.loop_criteria.open_loop import MAPS, Map, OpenLoop
from sofdesign.formulations.stacked.expansion import kronecker_sum, loop_curvature
from sofdesign.goals.gain import Gain
from sofdesign.goals.integral_action import IntegralAction
from sofdesign.goals.loop_goal import LoopGoal, MapGoal
from sofdesign.goals.variance import Variance
from sofdesign.goals.weights import Weight
from solvers.minimax.pieces import Pieces

RIPPLE = 0.7  # of the largest squared gain


class Stack:
    """Parts of closed-loop maps, one above the other, as entries of `OpenLoop.inverse`.

    Each part is a map with the positions of its outputs and inputs.
    """

    def __init__(self, loop: OpenLoop, parts: Sequence[tuple[Map, list[int], list[int]]]) -> None:
        self.heights = [len(outputs) for _, outputs, _ in parts]
        self.shape = sum(self.heights), len(parts[0][2])
        rows = np.concatenate([loop.places[m.output][outputs] for m, outputs, _ in parts])
        self.rows = np.r_[rows, loop.measured]
        inputs = loop.places[parts[0][0].input][parts[0][2]]
        if len({m.input for m, *_ in parts}) > 1:
            raise InputError(
                "tune stacks only maps with the same input: S, T and KS of the reference, or SG, "
                "Si and Ti of the load. Give the others a Gain of their own"
            )
        self.columns = np.r_[inputs, loop.driven]
        self.signs = np.repeat([m.sign for m, *_ in parts], self.heights)
        identity = np.repeat([m.identity for m, *_ in parts], self.heights)
        self.constant = identity[:, None] * (rows[:, None] == inputs)

    @classmethod
    def of(cls, loop: OpenLoop, goal: MapGoal, names: Sequence[str]) -> Stack:
        return cls(loop, [(MAPS[name], *goal.channel(loop.model, name)) for name in names])

    def response(self, inverse: ComplexArray, weights: Sequence[Array | float]) -> ComplexArray:
        """Return [[G, L], [R, M]] of the parts times their weights; see `peaks.Response`."""
        (nz, nw), response = self.shape, inverse[:, self.rows[:, None], self.columns]
        response[:, :nz] *= self.signs[:, None]
        response[:, :nz, :nw] += self.constant
        for weight, end, height in zip(weights, np.cumsum(self.heights), self.heights, strict=True):
            response[:, end - height : end] *= np.reshape(weight, (-1, 1, 1))
        return response


class Peak(LoopCriterion):
    """The peak of a stack over its limits, in a band."""

    def __init__(
        self,
        goal: LoopGoal,
        loop: OpenLoop,
        stack: Stack,
        limits: Sequence[Weight],
        band: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(goal, loop)
        self.stack, self.limits, self.band = stack, limits, band or (0, math.inf)
        self.measured = loop.model.frequencies is not None
        self.inside = (loop.grid >= self.band[0]) & (loop.grid <= self.band[1])
        self.found = np.array([] if self.measured else self.band, float)

    def weights(self, frequencies: Array) -> Sequence[Array | float]:
        return [1 / (limit.constant or limit.modulus(frequencies)) for limit in self.limits]

    def _pieces(self, F: Array) -> Pieces:
        loop, more = self.loop, np.r_[self.found, self.loop.resonances]
        low, high = max(self.band[0], loop.grid[0]), min(self.band[1], loop.grid[-1])
        grid, inverse = loop.grid[self.inside], loop.inverse(F, loop.grid)[self.inside]
        if (more := more[(more >= low) & (more <= high)]).size:
            grid, order = np.unique(np.r_[grid, more], return_index=True)
            inverse = np.concatenate([inverse, loop.inverse(F, more)])[order]

        def response(w: Array) -> ComplexArray:
            return self.stack.response(loop.inverse(F, w), self.weights(w))

        samples, (nz, nw) = self.stack.response(inverse, self.weights(grid)), self.stack.shape
        if self.measured or not self.thorough:  # the grid alone is enough to rank the runs
            return peak_pieces(lambda w: samples, (nz, nw), grid, between=False)
        # The many low ripples of a delay are not worth refining.
        squares = squared_gains(samples[:, :nz, :nw])
        near = np.convolve(squares > RIPPLE * squares.max(), np.ones(3))[1:-1] > 0
        grid = grid[near]
        return peak_pieces(lambda w: samples[near] if w is grid else response(w), (nz, nw), grid)

    def _refine(self, F: Array) -> None:
        if isinstance(self.goal, Gain) and not self.measured:
            peak = self.goal.peak(close(self.loop.model, self.loop.controller(F)))
            self.found = np.r_[self.found, peak.frequency * np.array([0.98, 1, 1.02])]


class InverseIntegralGain(LoopCriterion):
    """‖(G(0) Ki)⁻¹‖, as the sensitivity over s of the loop with G(0), at a tiny s."""

    def _pieces(self, F: Array) -> Pieces:
        loop, model, k = self.loop, self.loop.model, self.loop.order
        G, s = model.gain_at_zero, 1e-9 * loop.band[0]
        side, size = (MAPS["S"], model.ny) if model.ny <= model.nu else (MAPS["Si"], model.nu)
        stack = Stack(loop, [(side, [*range(size)], [*range(size)])])
        if model.dt:  # in the variable (z − 1)/dt
            F = np.vstack([(F[:k] - np.eye(k, F.shape[1])) / model.dt, F[k:]])
        sizes = np.abs(F[k:, k:]) + np.abs(F[k:, :k]) @ np.abs(F[:k, k:]) / loop.band[0]
        scale = 1 / np.linalg.norm(np.abs(G) @ sizes)  # so that the loop gain at s is huge
        inverse = np.asarray(
            np.linalg.inv(loop.equations(F, np.array([s + 0j]), scale * G)), complex
        )
        response = stack.response(inverse, [scale / s / self.goal.limit])
        response[:, :, size : size + k] /= model.dt or 1
        return peak_pieces(lambda w: response, stack.shape, np.zeros(1), between=False)


class H2Norm(LoopCriterion):
    """The H2 norm by the trapezoidal rule, with its Hessian."""

    @cached_property
    def _weights(self) -> Array:
        w, model = self.loop.grid, self.loop.model
        widths = w * np.gradient(np.log(w))
        widths[[0, -1]] /= 2
        return np.asarray(np.sqrt(widths * (model.dt or 1) / math.pi) / self.goal.limit)

    def _pieces(self, F: Array) -> Pieces:
        stack = Stack.of(self.loop, self.goal, [self.goal.map])
        response = stack.response(self.loop.inverse(F, self.loop.grid), [self._weights])
        G, L, R, M = split(response, stack.shape)
        square = np.vdot(G, G).real
        slopes = (R @ G.conj().mT @ L).mT / square
        gradient = slopes.sum(axis=0).real.ravel()
        metric = kronecker_sum(L.conj().mT @ L, R.conj() @ R.mT) / square
        hessian = metric + loop_curvature(slopes, M) - 2 * np.outer(gradient, gradient)
        value = np.array([0.5 * math.log(square)])
        return Pieces.scalars(value, gradient[None], None, lambda z: z[0] * hessian, metric)


def split(response: ComplexArray, shape: tuple[int, int]) -> tuple[ComplexArray, ...]:
    """Return G, L, R and M, where G has the shape."""
    z, w, y, u = np.s_[: shape[0]], np.s_[: shape[1]], np.s_[shape[0] :], np.s_[shape[1] :]
    return response[:, z, w], response[:, z, u], response[:, y, w], response[:, y, u]


@criteria_for.register
def _(goal: Gain, loop: OpenLoop) -> list[LoopCriterion]:
    return [Peak(goal, loop, Stack.of(loop, goal, goal.maps), goal.limits, goal.band)]


criteria_for.register(IntegralAction, lambda goal, loop: [InverseIntegralGain(goal, loop)])
criteria_for.register(Variance, lambda goal, loop: [H2Norm(goal, loop)])
