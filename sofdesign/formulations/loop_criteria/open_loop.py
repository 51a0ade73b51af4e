"""A model of G, prepared for closing the loop with many gains."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.loop_criteria.pade import rational_model
from sofdesign.system.controller import Controller
from sofdesign.system.loops import Delayed, LoopModel, Rational

PER_DECADE, TAIL_PER_DECADE = 16, 3
DELAY_STEP, DELAY_REACH = 0.6, 60.0  # of the grid, in radians of the longest delay's phase
LARGEST_TURN = 2.6  # of the characteristic function between two frequencies
SEARCH_PADE = 8


class Map(NamedTuple):
    """A closed-loop map as identity · I + sign · (the response of `output` to `input`).

    The signal "e" is the error, and "v" the input of G. As inputs they stand for r and d.
    """

    output: str
    input: str
    sign: int = 1
    identity: float = 0


MAPS = {
    "S": Map("e", "e"),
    "T": Map("e", "e", -1, 1),
    "KS": Map("v", "e"),
    "SG": Map("e", "v", -1),
    "Si": Map("v", "v"),
    "Ti": Map("v", "v", -1, 1),
}


class OpenLoop:
    """A model with a frequency grid, for controllers of one order.

    Parameters
    ----------
    model : LoopModel
    order : int
    band : (float, float)
        The frequencies at which the model and the goals have their features.
    """

    def __init__(self, model: LoopModel, order: int, band: tuple[float, float]) -> None:
        self.model, self.order, self.band = model, order, band
        self.grid = _grid(model, *band) if model.frequencies is None else model.frequencies
        self.values = model.response(self.grid)
        k, ny = order, model.ny
        #: Where the controller's states and the signals are among the unknowns of `inverse`.
        self.places = {"e": np.arange(k, k + ny), "v": np.arange(k + ny, k + ny + model.nu)}
        self.measured, self.driven = np.arange(k + ny), np.r_[:k, self.places["v"]]
        self._gain: Array | None = None
        self._inverse: Any = None
        self._modes: tuple[LFT, ComplexArray, ComplexArray] | None = None

    def controller(self, F: Array) -> Controller:
        return Controller(F, self.order, self.model.dt)

    def points(self, frequencies: Array) -> ComplexArray:
        """Return s = jω, or z."""
        dt = self.model.dt
        return np.asarray(np.exp(1j * dt * frequencies) if dt else 1j * frequencies)

    def equations(self, F: Array, points: ComplexArray, G: ComplexArray | Array) -> ComplexArray:
        """Return the matrix of (s I − Ak) xk − Bk e = 0, e + G v = r and v − Ck xk − Dk e = d."""
        k, size = self.order, self.order + self.model.ny
        constant = np.diag(np.arange(size + self.model.nu) >= k).astype(complex)
        constant[self.driven, :size] -= F
        M = np.tile(constant, (len(points), 1, 1))
        M[:, k:size, size:] = G
        M[:, np.arange(k), np.arange(k)] += points[:, None]
        return M

    def inverse(self, F: Array, frequencies: Array) -> ComplexArray:
        """Return the inverse of `equations`, whose blocks are all the closed-loop maps."""
        self._close(F)
        if frequencies is not self.grid:
            G = self.model.response(frequencies)
            return np.asarray(np.linalg.inv(self.equations(F, self.points(frequencies), G)))
        if self._inverse is None:
            self._inverse = np.linalg.inv(self.equations(F, self.points(self.grid), self.values))
        return np.asarray(self._inverse)

    def modes(self, F: Array) -> tuple[LFT, ComplexArray, ComplexArray]:
        """Return `lft` closed by the gain, with its eigenvalues and eigenvectors."""
        self._close(F)
        if self._modes is None:
            closed = self.lft.closed(F)
            values, vectors = np.linalg.eig(closed.A)
            self._modes = closed, values.astype(complex), vectors.astype(complex)
        return self._modes

    def is_stable(self, F: Array) -> bool:
        """Decide by eigenvalues, or else by the argument principle."""
        self._close(F)
        return self._stable

    def _close(self, F: Array) -> None:
        """Forget the last gain, unless this is the same. All criteria of a model share the work."""
        if self._gain is not None and np.array_equal(F, self._gain):
            return
        self._gain, self._stable = F, False
        self._inverse = self._modes = None
        #: The frequencies of lightly damped closed-loop poles, if the poles are known.
        self.resonances = np.zeros(0)
        if not isinstance(self.model, Rational):
            self._stable = self._has_no_unstable_zeros(F)
        elif not self.lft.nx:
            self._stable = True
        else:
            s = self.lft.closed(F).poles()
            self._stable = bool(s.real.max() < -1e-9 * self.band[0])
            # A crossover beyond the grid would go unseen.
            self._stable &= bool(np.abs(s.imag).max() <= 1.001 * self.grid[-1])
            s = s[s.imag > np.where(s.imag < 30 * self.band[1], -8, -1) * s.real]
            self.resonances = np.concatenate([s.imag + s.real, s.imag, s.imag - s.real])

    def _has_no_unstable_zeros(self, F: Array) -> bool:
        """Count the turns of det(I + G K), with its poles moved well into the stable region."""
        k, s = self.order, self.points(self.grid)
        chi = np.linalg.det(self.equations(F, s, self.values)) * self._pole_mover
        sizes = np.abs(np.linalg.eigvals(F[:k, :k])) + self._corner
        chi /= s**k if self.model.dt else np.prod(s[:, None] + sizes, axis=1)
        turns = np.angle(chi[1:] / chi[:-1])
        start, end = np.angle(chi[0]), np.angle(chi[-1])
        half_turns = round((start + turns.sum() - end) / math.pi) - round(start / math.pi)
        expected = self.model.unstable_poles * (self.model.frequencies is not None)
        if half_turns != expected or not np.abs(turns).max() < LARGEST_TURN:
            return False
        # Beyond the resolved frequencies the loop gain has to stay below one.
        tail = np.s_[-1:] if self.model.frequencies is not None else self._unresolved
        pencils = s[tail, None, None] * np.eye(k) - F[:k, :k]
        L = self.values[tail] @ (F[k:, k:] + F[k:, :k] @ np.linalg.solve(pencils, F[None, :k, k:]))
        return bool(np.abs(L if L.shape[1] == 1 else np.linalg.eigvals(L)).max() < 1)

    @cached_property
    def _unresolved(self) -> slice:
        assert isinstance(self.model, Delayed)
        return np.s_[np.searchsorted(self.grid, DELAY_REACH / self.model.tau.max()) :]

    @cached_property
    def _corner(self) -> float:
        return math.sqrt(self.band[0] * self.band[1])

    @cached_property
    def _pole_mover(self) -> ComplexArray:
        """The factor that replaces the known poles of G by stable, real ones."""
        s, dt = self.points(self.grid)[:, None], self.model.dt
        if dt:
            return np.asarray(((s - 1) / s)[:, 0] ** self.model.integrators)
        poles = getattr(self.model, "poles", np.zeros(self.model.integrators))
        return np.asarray(np.prod((s - poles) / (s + np.abs(poles) + self._corner), axis=1))

    @cached_property
    def lft(self) -> LFT:
        """The loop from (r, d) to (e, v) in state space; any delay is a Padé model."""
        return loop_lft(self.model, self.order, SEARCH_PADE)


def loop_lft(model: LoopModel, order: int, pade: int) -> LFT:
    """Return the loop from (r, d) to (e, v), with the states of G first."""
    A, B, C, D = rational_model(model, pade)
    n, k, (ny, nu) = len(A), order, D.shape
    # Each signal is written as a matrix that acts on (x, xk, r, d, xk', u).
    x, xk, r, d, rates, u = np.split(np.eye(n + 2 * k + ny + 2 * nu), np.cumsum([n, k, ny, nu, k]))
    e = r - C @ x - D @ (u + d)
    S, V = np.vstack([A @ x + B @ (u + d), rates, e, u + d]), np.vstack([xk, e])
    size = n + k + ny + nu
    D22 = V[:, size:] if D.any() else None
    return LFT(S[:, :size], S[:, size:], V[:, :size], D22, n + k, model.dt)


def _grid(model: LoopModel, low: float, high: float) -> Array:
    """Return a fine lattice over the band, sparse tails, and points for resonances and delays."""
    end = math.pi / model.dt if model.dt else math.inf
    low, high = math.log10(min(low, end) / 10), math.log10(min(30 * high, end))
    parts = [
        np.arange(low - 4, low, 1 / TAIL_PER_DECADE),
        np.arange(low, high, 1 / PER_DECADE),
        np.arange(high, high + 5, 1 / TAIL_PER_DECADE),
    ]
    # The offset keeps the grid clear of poles on the axis at round frequencies.
    grid = [1.0001 * 10 ** np.concatenate(parts)]
    if isinstance(model, Delayed):
        grid.append(np.arange(4, DELAY_REACH, DELAY_STEP) / model.tau.max())
        s = model.poles[model.poles.imag > 8 * np.abs(model.poles.real)]
        widths = np.abs(s.real) + 2e-3 * s.imag
        grid.append((s.imag + np.outer([-8, -3, -1, -0.3, 0.3, 1, 3, 8], widths)).ravel())
    frequencies = np.unique(np.concatenate(grid))
    inside = frequencies[(frequencies > 0) & (frequencies < end)]
    return np.r_[inside, end * (1 - 1e-9)] if model.dt else inside
