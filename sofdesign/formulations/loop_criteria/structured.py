"""Criteria from the structured singular value: disk margins and robust performance."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.loop_criteria.criterion import LoopCriterion, criteria_for
from sofdesign.formulations.loop_criteria.frequency import Peak, Stack, split
from sofdesign.formulations.loop_criteria.open_loop import Map, OpenLoop
from sofdesign.formulations.stacked.expansion import kronecker_sum, loop_curvature
from sofdesign.goals.margins import Margins
from sofdesign.goals.robust_performance import RobustPerformance
from sofdesign.goals.weights import Weight
from solvers.minimax.pieces import Pieces

SOFT, SHARP = 40.0, 400.0  # the exponent p, for most runs and for the leading ones
NEWTON_STEPS = 30
NEAR = 0.35  # pieces this far below the highest are left out


class ScaledPeak(LoopCriterion):
    """The peak over the grid of min ‖D M D⁻¹‖ₚ, over the D that are constant on each block.

    For p → ∞ that is the upper bound on μ. The Schatten norm keeps it smooth where the best D
    makes two singular values meet, so its gradient is that at a fixed D.

    Parameters
    ----------
    responses : callable
        Maps `OpenLoop.inverse` at some frequencies to the `peaks.Response` of each M.
    blocks : list of ndarray
        For each M, the number of the block that each row and column belongs to.
    """

    def __init__(
        self,
        goal: Any,
        loop: OpenLoop,
        responses: Callable[[ComplexArray, Array], list[ComplexArray]],
        blocks: list[Any],
    ) -> None:
        super().__init__(goal, loop)
        self.responses, self.members = responses, [np.eye(b.max() + 1)[b] for b in blocks]
        self.logs = [np.zeros((len(loop.grid), m.shape[1])) for m in self.members]

    def _pieces(self, F: Array) -> Pieces:
        grid, p, parts = self.loop.grid, SHARP if self.thorough else SOFT, []
        responses = self.responses(self.loop.inverse(F, grid), grid)
        for response, members, logs in zip(responses, self.members, self.logs, strict=True):
            M, L, R, feedback = split(response, (len(members),) * 2)
            values, W = _least_norms(M, members, logs, p)
            d = np.exp(logs @ members.T)[:, :, None]
            parts.append(_Scaled(values, W, d * M / d.mT, d * L, R / d.mT, feedback, members))
        values = np.concatenate([part.values for part in parts])
        slopes = np.concatenate([(q.R @ q.W @ q.L).mT.real.reshape(len(grid), -1) for q in parts])
        metric = sum(kronecker_sum(q.L.conj().mT @ q.L, q.R.conj() @ q.R.mT) for q in parts)
        near = values > values.max() - NEAR

        def curvature(z: Array) -> Array:
            weights = np.zeros(len(values))
            weights[near] = z
            pairs = zip(parts, weights.reshape(len(parts), -1), strict=True)
            return np.asarray(sum(part.hessian(w, p) for part, w in pairs if w.any()))

        metric = np.asarray(metric) / len(grid) / np.exp(2 * values.max())
        return Pieces.scalars(values[near], slopes[near], None, curvature, metric)


class _Scaled(NamedTuple):
    """The response at each frequency under its best D; the values change by Re tr(W dM)."""

    values: Array
    W: ComplexArray
    M: ComplexArray
    L: ComplexArray
    R: ComplexArray
    feedback: ComplexArray
    members: Array

    def hessian(self, weights: Array, p: float) -> Array:
        """Return the Hessian of the weighted values: that in (F, log D), with D eliminated."""
        k = np.flatnonzero(weights)
        W, M, L, R = self.W[k], self.M[k], self.L[k], self.R[k]
        signs = (self.members.T[:-1, :, None] - self.members.T[:-1, None])[None]  # of D M D⁻¹
        along_F = (L.mT[:, :, None, :, None] * R[:, None, :, None, :]).reshape(
            len(k), -1, *M.shape[1:]
        )
        changes, n = np.concatenate([along_F, signs * M[:, None]], axis=1), along_F.shape[1]

        # The second derivative of a function of singular values (Lewis and Sendov, 2005).
        U, sigma, Vh = np.linalg.svd(M)
        powers = (sigma / sigma[:, :1]) ** p
        first = powers / powers.sum(axis=1, keepdims=True) / (sigma + 1e-100)
        a, b, gaps = first[:, :, None], first[:, None], sigma[:, :, None] - sigma[:, None]
        close = np.abs(gaps) < 1e-9 * sigma[:, :1, None]
        stretch = np.where(close, (p - 1) * a / (sigma[:, None] + 1e-100), (a - b) / (gaps + close))
        turn = (a + b) / (sigma[:, :, None] + sigma[:, None] + 1e-100)
        E = U.conj().mT[:, None] @ changes @ Vh.conj().mT[:, None]
        gradients = np.einsum("kaii,ki->ka", E, first).real
        H = -p * gradients[:, :, None] * gradients[:, None]
        for sign, factors in (1, stretch), (-1, turn):
            part = ((E + sign * E.conj().mT) / 2).reshape(*E.shape[:2], -1)
            H += ((part * factors.reshape(len(k), 1, -1)) @ part.conj().mT).real
        mixed = np.einsum("kaij,bij,kji->kab", changes, signs[0], W).real
        across, own = H[:, :n, n:] + mixed[:, :n], H[:, n:, n:] + mixed[:, n:]
        H = H[:, :n, :n] - across @ np.linalg.solve(own + 1e-6 * np.eye(own.shape[1]), across.mT)
        slopes = weights[k, None, None] * (R @ W @ L).mT
        return np.asarray(np.tensordot(weights[k], H, 1) + loop_curvature(slopes, self.feedback[k]))


def _least_norms(M: ComplexArray, members: Array, logs: Array, p: float) -> tuple[Array, Any]:
    """Minimise log ‖D M D⁻¹‖ₚ by a damped Newton method that updates the `logs` of D in place.

    Returns the values, and the W for which they change by Re tr(W D dM D⁻¹).
    """

    def expanded(k: Any, logs: Array) -> tuple[Any, ...]:
        d = np.exp(logs @ members.T)[:, :, None]
        U, sigma, Vh = np.linalg.svd(scaled := d * M[k] / d.mT)
        powers = (sigma / sigma[:, :1]) ** p
        shares = powers / powers.sum(axis=1, keepdims=True)
        left, right = np.abs(U.mT) ** 2 @ members, np.abs(Vh) ** 2 @ members
        gradient = (shares[:, None] @ (left - right))[:, 0]
        spread = (left - right) - gradient[:, None]
        # A guess at the curvature of σ₁ alone, which the sizes of the coupling blocks give.
        coupling = members.T @ np.abs(scaled / sigma[:, :1, None]) ** 2 @ members
        coupling = 2 * (coupling + coupling.mT)
        hessian = (coupling.sum(axis=2) + 1e-6)[:, :, None] * np.eye(members.shape[1]) - coupling
        hessian += p * (spread.mT * shares[:, None]) @ spread
        step = np.linalg.solve(hessian, -gradient[..., None])[..., 0].clip(-2, 2)
        W = Vh.conj().mT * (shares / (sigma + 1e-300))[:, None] @ U.conj().mT
        value = np.log(sigma[:, 0]) + np.log(powers.sum(axis=1)) / p
        return value, W, step, -(step * gradient).sum(axis=1)

    if not logs.any():  # start from the least Frobenius norm, by Osborne's iteration
        squares = (members.T @ np.abs(M) ** 2 @ members + 1e-100) * (1 - np.eye(members.shape[1]))
        for i in [*range(members.shape[1])] * 3 * (members.shape[1] > 1):
            d = np.exp(2 * logs)
            ratio = (squares[:, :, i] * d).sum(axis=1) / (squares[:, i] / d).sum(axis=1)
            logs[:, i] = (np.log(ratio) / 4).clip(-20, 20)
    state = value, _, step, decrease = expanded(np.s_[:], logs)
    for _ in range(NEWTON_STEPS):
        k = np.flatnonzero((decrease > 1e-12) & (value > value.max() - NEAR))
        if not k.size:
            break
        trial = expanded(k, moved := (logs[k] + step[k]).clip(-20, 20))
        better = trial[0] < value[k]
        step[k[~better]] /= 4
        decrease[k[~better]] /= 4
        logs[k[better]] = moved[better]
        for old, new in zip(state, trial, strict=True):
            old[k[better]] = new[better]
    return state[0], state[1]


@criteria_for.register
def _(goal: Margins, loop: OpenLoop) -> list[LoopCriterion]:
    sizes = {"v": loop.model.nu, "e": loop.model.ny}
    stacks = [
        Stack(loop, [(Map(side, side, 1, -0.5), [*range(n)], [*range(n)])])
        for side, n in sizes.items()
    ]
    if max(sizes.values()) == 1:
        return [Peak(goal, loop, stacks[0], [Weight((1 / goal.size,))])]

    def responses(inverse: ComplexArray, w: Array) -> list[ComplexArray]:
        return [stack.response(inverse, [goal.size]) for stack in stacks]

    return [ScaledPeak(goal, loop, responses, [np.arange(n) for n in sizes.values()])]


@criteria_for.register
def _(goal: RobustPerformance, loop: OpenLoop) -> list[LoopCriterion]:
    v, e = loop.places["v"], loop.places["e"]

    def responses(inverse: ComplexArray, w: Array) -> list[ComplexArray]:
        # [[Si − I, KS], [−SG, S]] differs from the goal's matrix only by signs of its blocks.
        response = inverse[:, np.r_[v, e, loop.measured][:, None], np.r_[v, e, loop.driven]]
        response[:, : len(v), : len(v)] -= np.eye(len(v))
        response[:, : len(v)] *= goal.uncertainty_weight.modulus(w)[:, None, None]
        response[:, len(v) : len(v) + len(e)] *= goal.performance_weight.modulus(w)[:, None, None]
        return [response]

    return [ScaledPeak(goal, loop, responses, [np.repeat([0, 1], [len(v), len(e)])])]
