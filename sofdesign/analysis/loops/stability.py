"""Stability of a loop with delays, or of one known by its frequency response.

The closed-loop poles are the zeros of χ = det(I + G K) Π (s − pᵢ)/(s + cᵢ), where the pᵢ are the
known open-loop poles and cᵢ > 0. By the argument principle, the number of its zeros in the right
half-plane is that of its poles there, less the growth of its phase from ω = 0 to ∞ over π.
Discrete time is mapped to the same plane by s = (z − 1)/(z + 1).
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.loops import grids
from sofdesign.system.loops import Delayed, FrequencyData, Rational

LARGEST_STEP = 0.25  # of log χ between neighbouring frequencies
MOST_TURNS = 1e4  # of the delays' phase, up to the last frequency with a loop gain near 1


class Stability(NamedTuple):
    """The verdict on a loop.

    Attributes
    ----------
    stable : bool
    grid : ndarray
        Frequencies that resolve the closed-loop poles near the axis. Below the first, which is
        `grids.REACH` times slower than any pole, nothing changes any more.
    warnings : tuple of str
        Why frequency data may not suffice for the verdict.
    """

    stable: bool
    grid: Array
    warnings: tuple[str, ...] = ()


def with_delays(G: Delayed, K: Rational) -> Stability:
    """Decide the stability of a loop with delays.

    A loop that does not roll off counts as stable only if it stays so when each distinct delay
    changes a little (strong stability: Hale and Verduyn Lunel, 2002).
    """
    poles = np.r_[G.poles, K.poles]
    rates = np.r_[grids.finite_rates(poles, 0), -1 / G.tau[G.tau > 0]]
    grid = grids.fitted_grid(rates, 0)
    try:
        undelayed = np.linalg.inv(np.eye(G.ny) + (G.rational.D * (G.tau == 0)) @ K.D)
    except np.linalg.LinAlgError:
        return Stability(False, grid)

    def loop_gain(w: Array) -> ComplexArray:
        return _normalised(G.response(w) @ K.response(w), undelayed)

    # Beyond `end` no eigenvalue of the loop gain reaches the unit circle, whatever the phases.
    late = grid[grid > grids.turn(G)]
    L = grids.with_phases(G, late, grids.phase_samples(G)) @ K.response(late)[:, None]
    radii = _spectral_radii(_normalised(L, undelayed)).max(axis=1)
    near = np.flatnonzero(radii >= 0.9 + 0.1 * min(radii[-1], 1) - 1e-9)
    end = late[min(near[-1] + 1, len(late) - 1)] if near.size else late[0]
    if end > min(MOST_TURNS * grids.turn(G), late[-2]):
        return Stability(False, grid)
    even = np.arange(0, end, grids.turn(G) / grids.PER_TURN * 0.9973)[1:]
    chi = Characteristic(loop_gain, poles, np.abs(rates).min())
    zeros, resolved = chi.unstable_zeros(grids.merged(grid[grid <= end], even))
    return Stability(bool(abs(zeros) < 0.25), grids.merged(resolved, grid))


def from_data(G: FrequencyData, K: Rational) -> Stability:
    """Decide the stability of a loop from its frequency response.

    Below the data G goes on as its integrators make it, and above them the loop gain is taken to
    stay below 1.
    """
    known, dt = G.frequencies, G.dt
    everywhere, others = divmod(G.integrators, min(G.nu, G.ny))

    def loop_gain(w: Array) -> ComplexArray:
        growth = np.maximum(known[0] / w, 1) ** everywhere
        return np.asarray(G.response(w) * growth[:, None, None] @ K.response(w))

    poles = np.r_[np.zeros(G.integrators - others) + G.discrete, K.poles]
    grid = grids.fitted_grid(np.r_[grids.finite_rates(poles, dt), -known[0], -known[-1]], dt)
    chi = Characteristic(loop_gain, poles, known[0], dt)
    zeros, resolved = chi.unstable_zeros(grids.merged(grid[grid < known[-1]], known))
    # Integrators that only some directions have are not followed below the data. Each one turns
    # the phase at the start by a quarter, which leaves half a zero.
    zeros += G.unstable_poles + others / 2
    return Stability(bool(abs(zeros) < 0.5), resolved, tuple(_doubts(G, K, zeros)))


class Characteristic:
    """The function χ of a loop gain and its poles; no cᵢ is below `rate`."""

    def __init__(
        self,
        loop_gain: Callable[[Array], ComplexArray],
        poles: ComplexArray,
        rate: float,
        dt: float = 0,
    ) -> None:
        self.loop_gain, self.dt = loop_gain, dt
        self.poles = (poles - 1) / (poles + 1 + 1e-15) if dt else poles
        self.mirrors = np.maximum(np.abs(self.poles), self._warped(np.array(rate)))

    def _warped(self, w: Array) -> Array:
        return np.tan(np.minimum(w * self.dt, math.pi) / 2) if self.dt else w

    def logarithm(self, w: Array) -> ComplexArray:
        """Return log χ, with its phase up to multiples of 2π."""
        L, s = self.loop_gain(w), 1j * self._warped(w)[:, None]
        factors = np.log((s - self.poles) / (s + self.mirrors)).sum(axis=1)
        return np.asarray(np.log(np.linalg.det(np.eye(L.shape[1]) + L)) + factors)

    def unstable_zeros(self, w: Array) -> tuple[float, Array]:
        """Return the zeros less the poles in the right half-plane, and the refined grid.

        The count is infinite if a zero lies on the axis. It is a whole number as far as χ is real
        at the lowest frequency.
        """
        values = self.logarithm(w)
        for _ in range(40):
            w, values = w[np.isfinite(values)], values[np.isfinite(values)]
            steps = _wrapped(np.diff(values))
            coarse = np.flatnonzero(np.abs(steps) > LARGEST_STEP)
            if np.any(w[coarse + 1] - w[coarse] < 1e-11 * w[coarse]):
                break
            added = (w[coarse] + np.outer([0.25, 0.5, 0.75], np.diff(w)[coarse])).ravel()
            if abs(steps[0]) * w[0] / (w[1] - w[0]) > 10 / grids.REACH:  # a zero is near 0
                if self._warped(w[0]) < 1e-14 * self.mirrors.min(initial=1):
                    break
                added = np.r_[added, grids.logarithmic(w[0] / 100, w[0])[:-1]]
            if not added.size:
                return -(steps.imag.sum() + self._remaining_phase(w[-1:])) / math.pi, w
            w, order = np.unique(np.r_[w, added], return_index=True)
            values = np.r_[values, self.logarithm(added)][order]
        return math.inf, w

    def _remaining_phase(self, end: Array) -> float:
        """Return the growth of the phase from `end` on, where no 1 + λ(G K) circles the origin."""
        if end[0] * self.dt >= math.pi * (1 - 1e-9):
            return 0.0
        w, p = self._warped(end), self.poles
        factors = np.arctan2(-p.real, w - p.imag).sum() - np.arctan2(self.mirrors, w).sum()
        return float(factors - np.angle(1 + np.linalg.eigvals(self.loop_gain(end))).sum())


def _doubts(G: FrequencyData, K: Rational, zeros: float) -> Iterator[str]:
    w, L = G.frequencies, G.values @ K.response(G.frequencies)
    radii = _spectral_radii(L)
    if radii[-1] >= 1 and w[-1] * G.dt < math.pi * (1 - 1e-9):
        yield (
            f"the data end too early to decide stability: the loop gain is still {radii[-1]:.3g} "
            f"at their highest frequency, {w[-1]:g}"
        )
    unsettled = math.isfinite(zeros) and abs(zeros - round(zeros)) > 0.25
    if unsettled or abs(G.slopes.clip(max=0).sum() + G.integrators) > 0.5:
        yield (
            f"the data begin too late to decide stability: at their lowest frequency, {w[0]:g}, "
            f"gain and phase are not yet those of a plant with {G.integrators} integrators"
        )
    elif K.integrators and radii[0] < 1:
        yield (
            "the data begin too late to decide stability: the loop gain crosses 1 below their "
            f"lowest frequency, {w[0]:g}"
        )
    distance = np.linalg.det(np.eye(G.ny) + L) + 1e-300
    swing = np.abs(np.angle(distance[1:] / distance[:-1]))
    opposed = np.sum(G.values[1:] * G.values[:-1].conj(), axis=(1, 2)).real < 0
    gaps = np.flatnonzero((swing > math.pi / 3) | opposed & (np.fmax(radii[1:], radii[:-1]) > 0.7))
    if gaps.size:
        yield (
            "the data are too sparse to decide stability: the Nyquist curve jumps between the "
            f"frequencies {w[gaps[0]]:.4g} and {w[gaps[0] + 1]:.4g}"
        )


def _normalised(L: ComplexArray, undelayed: Array) -> ComplexArray:
    """Return the loop gain that is left when the feedthrough without delay has been closed."""
    identity = np.eye(len(undelayed))
    return L if np.array_equal(undelayed, identity) else undelayed @ (identity + L) - identity


def _spectral_radii(L: ComplexArray) -> Array:
    """Return the spectral radius of each matrix, or a bound on it where that is below 1/2."""
    L = np.where(np.isfinite(L), L, 1e100)
    radii = np.asarray(np.linalg.norm(L, axis=(-2, -1)))
    if L.shape[-1] > 1:
        radii[radii >= 0.5] = np.abs(np.linalg.eigvals(L[radii >= 0.5])).max(axis=-1)
    return radii


def _wrapped(steps: ComplexArray) -> ComplexArray:
    return np.asarray(steps - 2j * math.pi * np.round(steps.imag / (2 * math.pi)))
