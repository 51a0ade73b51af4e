"""One model in a loop with one controller."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.closed_loop import Analysis
from sofdesign.analysis.h2 import h2_norm
from sofdesign.analysis.hinf import Peak
from sofdesign.analysis.loops import delay_simulation, grids, peaks, simulation, stability
from sofdesign.analysis.loops.maps import Responses, closed_realization
from sofdesign.analysis.loops.trajectory import Trajectory
from sofdesign.errors import InputError
from sofdesign.system.controller import Controller
from sofdesign.system.loops import (
    Delayed,
    FrequencyData,
    LoopModel,
    Rational,
    Realization,
    as_loop_model,
)
from sofdesign.system.realization import same_timebase
from sofdesign.system.state_space import System

Value = TypeVar("Value")


class Loop:
    """The loop y = G (u + d), u = K (r − y). Each figure is computed when first asked for.

    Norms and time responses are those of a stable loop: ask `stable` first.

    Attributes
    ----------
    G : LoopModel
    K : Rational
    """

    def __init__(self, G: LoopModel, K: Rational) -> None:
        if (K.nu, K.ny) != (G.ny, G.nu):
            raise InputError(
                f"the controller must take {G.ny} errors to {G.nu} controls, "
                f"but takes {K.nu} to {K.ny}"
            )
        self.G, self.K = G, K
        self._remembered: dict[Any, Any] = {}

    @property
    def gain(self) -> Array:
        """[[Ak, Bk], [Ck, Dk]] of the controller."""
        return np.block([[self.K.A, self.K.B], [self.K.C, self.K.D]])

    def remembered(self, key: Any, compute: Callable[[], Value]) -> Value:
        """Return what `compute` gives, calling it only once for each key."""
        if key not in self._remembered:
            with np.errstate(all="ignore"):  # a grid may hit an open-loop pole
                self._remembered[key] = compute()
        found: Value = self._remembered[key]
        return found

    def realization(self, name: str) -> Realization:
        """Return a map in state space, with the delays of G."""
        if self.G.realization is None:
            raise InputError("frequency data have no poles and no response in time")
        return closed_realization(self.G.realization, self.K, name)

    @cached_property
    def modes(self) -> Analysis | None:
        """The closed-loop poles; None if the loop has delays or no states, or G is measured."""
        if not isinstance(self.G, Rational) or not len(self.G.A) + len(self.K.A):
            return None
        return Analysis(System(*self.realization("S")[:4], self.G.dt))

    @cached_property
    @np.errstate(all="ignore")
    def _stability(self) -> stability.Stability:
        if isinstance(self.G, Delayed):
            return stability.with_delays(self.G, self.K)
        if isinstance(self.G, FrequencyData):
            return stability.from_data(self.G, self.K)
        assert isinstance(self.G, Rational)
        poles, dt = np.r_[self.G.poles, self.K.poles], self.G.dt
        stable = np.abs(np.linalg.eigvals(self.G.D @ self.K.D) + 1).min() > 1e-12  # well-posed
        if stable and self.modes:
            stable, poles = self.modes.stable, np.r_[poles, self.modes.poles]
        return stability.Stability(
            bool(stable), grids.fitted_grid(grids.finite_rates(poles, dt), dt)
        )

    @property
    def stable(self) -> bool:
        """Whether the loop is well-posed and internally stable."""
        return self._stability.stable

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why frequency data may not suffice to decide stability."""
        return self._stability.warnings

    @property
    def grid(self) -> Array:
        """Frequencies that resolve the loop; for frequency data, their own."""
        return self._stability.grid if self.G.frequencies is None else self.G.frequencies

    def responses(self, frequencies: ArrayLike) -> Responses:
        """Return G, K and the closed-loop maps at some frequencies."""
        w = np.ravel(np.asarray(frequencies, dtype=float))
        return Responses(w, self.G.response(w), self.K.response(w))

    @np.errstate(all="ignore")
    def peak(
        self,
        measure: peaks.Measure,
        band: tuple[float, float] | None = None,
        rates: ComplexArray | None = None,
    ) -> Peak:
        """Return the largest value of a measure over frequency, to 1e-6, and where it is.

        Parameters
        ----------
        measure : callable
            From `Responses` to one number for each frequency, such as the gain of a map.
        band : (float, float), optional
        rates : ndarray, optional
            The poles and zeros, in the s-plane, of any weights in the measure.
        """
        if not self.stable:
            return Peak(math.inf, math.nan)
        grid = self.grid
        if rates is not None and rates.size:
            grid = grids.merged(
                grid, grids.fitted_grid(np.r_[rates, grid[0] * grids.REACH], self.G.dt)
            )
        return peaks.peak(measure, self.G, self.K, grid, band or (0.0, math.inf))

    def step(self, name: str) -> Trajectory:
        """Return the response of a map to a unit step in each of its inputs."""
        return self.remembered(("step", name), lambda: self._simulated(name, impulse=False))

    def impulse(self, name: str) -> Trajectory:
        """Return the response to a unit impulse, without the impulses that pass straight through.

        In discrete time the impulse is one sample of height 1/dt.
        """
        return self.remembered(("impulse", name), lambda: self._simulated(name, impulse=True))

    def _simulated(self, name: str, impulse: bool) -> Trajectory:
        system = self.realization(name)
        if not self.stable:
            raise InputError("the loop is unstable, so its responses grow without bound")
        if self.G.discrete:
            return simulation.discrete(system, self.G.dt, impulse)
        if not system.delays.size:
            return simulation.continuous(system, impulse)
        if impulse:
            return self.step(name).derivative()
        return delay_simulation.step_response(system, self.grid[0] * grids.REACH)

    def passes_impulses(
        self, name: str, outputs: list[int], inputs: list[int]
    ) -> tuple[bool, bool]:
        """Return whether an impulse passes straight through a map: at once, and after a delay."""
        *_, D, delays = self.realization(name)
        rows, columns = D.shape[0] - len(delays), D.shape[1] - len(delays)
        direct = np.abs(D) * (not self.G.discrete)
        paths = np.linalg.matrix_power(np.eye(len(delays)) + direct[rows:, columns:], len(delays))
        late = direct[:rows, columns:] @ paths @ direct[rows:, :columns]
        chosen = np.ix_(outputs, inputs)
        return bool(direct[chosen].any()), bool(late[chosen].any())

    def h2(self, name: str, outputs: list[int], inputs: list[int]) -> float:
        """Return the H2 norm of part of a map. For frequency data it covers only their range."""
        if not self.stable:
            return math.inf
        if (w := self.G.frequencies) is not None:
            power = np.sum(np.abs(self.responses(w)[name][:, outputs][..., inputs]) ** 2, (1, 2))
            return math.sqrt(
                (np.trapezoid(power, w) + power[0] * w[0]) * (self.G.dt or 1) / math.pi
            )
        if any(self.passes_impulses(name, outputs, inputs)):
            return math.inf
        A, B, C, D, delays = self.realization(name)
        if delays.size:
            return math.sqrt(self.impulse(name).part(outputs, inputs).energy())
        D = D[np.ix_(outputs, inputs)]
        if not len(A):
            return float(np.linalg.norm(D))
        return h2_norm(System(A, B[:, inputs], C[outputs], D, self.G.dt))


def error_controller(given: Any) -> Controller:
    """Return a `Controller`, a python-control system or a number as a `Controller`."""
    if isinstance(given, Controller):
        return given
    if not isinstance(K := as_loop_model(given, "the controller"), Rational):
        raise InputError(f"the controller must be rational, but is {K.describe()}")
    return Controller(np.block([[K.A, K.B], [K.C, K.D]]), len(K.A), K.dt)


class ControllerKey(NamedTuple):
    """A controller in a form that can be the key of a cache."""

    entries: bytes
    shape: tuple[int, ...]
    order: int
    dt: float | None

    @classmethod
    def of(cls, K: Any) -> ControllerKey:
        """Return that of a `Controller`, a python-control system or a number."""
        if isinstance(K, ControllerKey):
            return K
        K = error_controller(K)
        return cls(np.asarray(K.gain, dtype=float).tobytes(), K.gain.shape, K.order, K.dt)


def close(model: Any, controller: Any) -> Loop:
    """Return the loop of a model and a controller, which takes the error r − y to u.

    The controller is a `Controller`, a python-control system or a number. The latest loops are
    kept, so that all goals share one test of stability and one simulation.
    """
    G, K = as_loop_model(model), ControllerKey.of(controller)
    if K.order and not same_timebase(K.dt, G.dt):
        raise InputError(f"the controller has dt = {K.dt}, but G has dt = {G.dt}")
    return _closed(G, K)


@lru_cache(maxsize=256)
def _closed(G: LoopModel, K: ControllerKey) -> Loop:
    blocks = Controller(np.frombuffer(K.entries).reshape(K.shape), K.order).blocks
    return Loop(G, Rational(*blocks, G.dt))
