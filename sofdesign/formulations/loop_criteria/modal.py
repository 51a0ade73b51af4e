"""A time response as a sum of modes, with its derivatives along the gain."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.loop_criteria.open_loop import MAPS, OpenLoop

DECAYED = 16.0  # time constants after which a mode is over
MOST_SAMPLES = 1500
SEPARATION = 1e-4  # of the nodes of a divided difference that would coincide


class ModalResponse:
    """The response y(t) = Σⱼ rⱼ exp(μⱼ t) of one entry of a map to a step or an impulse.

    The last mode is the input's own. In discrete time t counts samples, and the modes are μⱼᵗ.
    A change Δ of the gain changes y by L * Δ R, where R(t) is what the gain measures and L the
    impulse response from what it drives. A convolution of modes is their divided difference.
    """

    def __init__(
        self, loop: OpenLoop, F: Array, name: str, output: int, input: int, step: bool
    ) -> None:
        (closed, self.poles, vectors), (out, into, sign, identity) = loop.modes(F), MAPS[name]
        n, self.dt = closed.nx, float(closed.dt)
        i, j = loop.places[out][output] - loop.order, loop.places[into][input] - loop.order
        modal = np.linalg.solve(vectors, np.c_[closed.B[:, j], closed.U[:n]])
        # The first row is y, and the others are R.
        C = np.vstack([sign * closed.C[i], closed.V[:, :n]]) @ vectors
        D = np.r_[sign * closed.D[i, j] + identity * (i == j), closed.V[:, n + j]]
        self.L, self.direct = C[0, :, None] * modal[:, 1:], sign * closed.U[n + i]
        # M, from what the gain drives to what it measures: by modes, then its feedthrough.
        D22 = np.zeros(F.shape[::-1]) if closed.D22 is None else closed.D22
        self.M = np.concatenate([C[1:].T[:, :, None] * modal[:, None, 1:], [D22]])
        self.modes = np.r_[self.poles, float(step and bool(self.dt))]
        self.through = np.zeros(len(D) - 1)  # an impulse in R
        if step or self.dt:
            residues = C * (modal[:, 0] / (self.poles - self.modes[-1]))
            residues = np.c_[residues, D - residues.sum(axis=1)] / (1 if step else self.dt)
        else:
            residues, self.through = np.c_[C * modal[:, 0], 0 * D], D[1:]
        self.residues, self.R = residues[0], residues[1:].T
        self.rates = closed.equivalent(self.poles) * (self.dt or 1)

    def at(self, t: Array) -> Array:
        """Return y."""
        return np.asarray((self.powers(t) @ self.residues).real)

    def powers(self, t: Array, modes: ComplexArray | None = None) -> ComplexArray:
        """Return each mode at each time."""
        modes = self.modes if modes is None else modes
        return np.asarray(modes ** t[:, None] if self.dt else np.exp(np.outer(t, modes)))

    def slopes_at(self, t: Array) -> Array:
        """Return the gradient of y at each time."""
        E = self.powers(t)
        return self.slopes(E, t[:, None] * (self.powers(np.maximum(t - 1, 0)) if self.dt else E))

    def slopes(self, E: ComplexArray, derivatives: ComplexArray) -> Array:
        """Return the gradients of linear functionals of y, from their values on each mode.

        `derivatives` are those of the values along the mode's μ.
        """
        n, gaps = len(self.poles), self.poles[:, None] - self.modes
        close = np.abs(gaps) <= 1e-9 * np.abs(self.poles)[:, None]
        differences = (E[:, :n, None] - E[:, None]) / np.where(close, 1, gaps)
        convolved = self.L.T @ np.where(close, derivatives[:, :n, None], differences) @ self.R
        convolved += self.direct[:, None] * (E @ self.R)[:, None]
        convolved += (E[:, :n] @ self.L)[:, :, None] * self.through
        return np.asarray(convolved.real.reshape(len(E), -1))

    def hessian(self, functional: Callable[[ComplexArray], ComplexArray]) -> Array:
        """Return the Hessian of a linear functional of y, given its value on any modes.

        The second-order change is L * Δ M * Δ R, from second divided differences. A feedthrough
        is the last entry of each axis, and drops out of the difference.
        """
        apart = SEPARATION * (self.poles - bool(self.dt))
        a, b, c = self.poles + apart, self.poles - apart, self.modes
        Ea, Eb, Ec = map(functional, (a, b, c))

        def divided(x: ComplexArray, Ex: ComplexArray, y: ComplexArray, Ey: ComplexArray) -> Any:
            return (Ex[:, None] - Ey) / (x[:, None] - y)

        ac, bc, n = divided(a, Ea, c, Ec), divided(b, Eb, c, Ec), len(a)
        table = np.zeros((n + 1, n + 1, n + 2), complex)
        table[:n, :n, :-1] = (ac[:, None] - bc) / (a[:, None] - b)[..., None]
        table[:n, n, :-1], table[n, :n, :-1], table[n, n, :-1] = ac, bc, Ec
        table[:n, :n, -1], table[:n, n, -1], table[n, :n, -1] = divided(a, Ea, b, Eb), Ea, Eb
        L, R = np.vstack([self.L, self.direct]), np.vstack([self.R, self.through])
        half = np.einsum("pas,aqr->pqrs", np.tensordot(L.T, table @ R, 1), self.M).real
        half = half.reshape(L.shape[1] * R.shape[1], -1)
        return np.asarray(half + half.T)

    def movement(self, t: Array, weights: Array, order: int) -> Array:
        """Return Σ weights · g gᵀ / |y⁽ᵒʳᵈᵉʳ⁺¹⁾|, with g the gradient of y⁽ᵒʳᵈᵉʳ⁾ at each time.

        It is the curvature that comes from the moving zeros (order 0) or extrema (order 1) of y.
        """
        E, mu = self.powers(t), self.modes
        g = self.slopes(E * mu**order, E * (t[:, None] * mu**order + order))
        steepness = np.abs((E @ (self.residues * mu ** (order + 1))).real)
        return np.asarray((g.T * (weights / (steepness + 1e-300))) @ g)

    @property
    def end(self) -> float:
        """A time by which all modes have decayed."""
        end = DECAYED / -float(self.rates.real.max())
        return math.ceil(end) if self.dt else end

    def times(self, start: float = 0, faint: float = 1e-7) -> Array:
        """Return times from the start on that resolve each mode until it is `faint`, relatively."""
        sizes, decay = np.abs(self.residues[:-1]), -self.rates.real
        lives = np.log(np.maximum(sizes / (faint * sizes.max() + 1e-300), 2)) / decay
        # A mode of modulus s that lasts until T needs steps of 0.5/s up to T.
        steps, times = 0.5 / np.abs(self.rates), [np.array([start])]
        for k in np.argsort(lives):
            if lives[k] > (reached := times[-1][-1]):
                count = math.ceil((lives[k] - reached) / steps[lives >= lives[k]].min())
                times.append(np.linspace(reached, lives[k], 1 + min(count, MOST_SAMPLES))[1:])
        t = np.concatenate([*times, [max(start, self.end)]])
        return np.unique(np.ceil(t - 1e-9) if self.dt else t)

    def sharpened(self, t: Array, low: Array, high: Array, order: int) -> Array:
        """Return zeros of y (order 0) or of its slope (order 1) near t, by Newton's method."""
        weights = self.residues * self.modes**order
        for _ in range(0 if self.dt else 3):
            E = self.powers(t)
            t = (t - (E @ weights).real / ((E @ (weights * self.modes)).real + 1e-300)).clip(
                low, high
            )
        return t
