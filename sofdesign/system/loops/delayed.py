"""A loop's plant with dead time."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.system.loops.laurent import Laurent
from sofdesign.system.loops.model import LoopModel, Realization
from sofdesign.system.loops.rational import Rational
from sofdesign.system.realization import minimal


class Delayed(LoopModel):
    """Gᵢⱼ(s) = Rᵢⱼ(s) exp(−s τᵢⱼ), in continuous time. `sofdesign.delay` makes one.

    Attributes
    ----------
    rational : Rational
        R. At high frequency G tends to the entries of ``rational.D``, each with its delay.
    tau : ndarray
        Shaped (ny, nu).
    poles : ndarray
    """

    realization: Realization

    def __init__(self, rational: Rational, tau: Array) -> None:
        self.rational, self.tau = rational, tau
        self.nu, self.ny, self.dt, self.signals = rational.nu, rational.ny, 0, rational.signals
        self.realization = delayed_realization(rational, tau)
        A, B, C, D, _ = self.realization
        states = rational if A is rational.A else Rational(A, B, C, D)
        self.unstable_poles = states.unstable_poles
        # Columns that are realised one by one may each hold a copy of the same integrator.
        self.integrators = rational.integrators if states is rational else self._laurent.degree()
        self.poles = np.r_[np.zeros(self.integrators), states.poles[states.poles != 0]]

    def at(self, points: ArrayLike) -> ComplexArray:
        """Return G at complex points s, shaped (points, ny, nu)."""
        s = np.ravel(points)
        return np.asarray(self.rational.at(s) * np.exp(-s[:, None, None] * self.tau))

    def response(self, frequencies: ArrayLike) -> ComplexArray:
        return self.at(1j * np.ravel(frequencies))

    @cached_property
    def _laurent(self) -> Laurent:
        radius = min(self.rational.clearance, 1 / self.tau.max()) / 2
        return Laurent(self.at, radius, self.rational.integrators)

    @cached_property
    def gain_at_zero(self) -> Array:
        return self._laurent.leading_gain()

    def describe(self) -> str:
        low, high = self.tau.min(), self.tau.max()
        delays = f"a delay of {high:g}" if low == high else f"delays of {low:g} to {high:g}"
        return f"model of order {len(self.rational.A)} with {delays}, {self._size()}"

    def to_dict(self) -> dict[str, Any]:
        return {**self.rational.to_dict(), "type": "Delayed", "tau": self.tau.tolist()}


def delayed_realization(R: Rational, tau: Array) -> Realization:
    """Realise the entries of R with their delays, sharing the states where the delays allow it."""
    at_outputs = tau.min(axis=1)
    at_inputs = (tau - at_outputs[:, None])[0]
    if np.allclose(at_outputs[:, None] + at_inputs, tau, rtol=1e-12, atol=0):
        return _with_delays(R.A, R.B, R.C, R.D, at_inputs, at_outputs, np.eye(R.ny))
    columns = [(*minimal(R.A, R.B[:, [j]], R.C), R.D[:, [j]]) for j in range(R.nu)]
    A, B, C, D = (scipy.linalg.block_diag(*parts) for parts in zip(*columns, strict=True))
    return _with_delays(A, B, C, D, np.zeros(R.nu), tau.T.ravel(), np.tile(np.eye(R.ny), R.nu))


def _with_delays(
    A: Array, B: Array, C: Array, D: Array, before: Array, after: Array, sums: Array
) -> Realization:
    """Delay the inputs by `before` and the outputs by `after`; y is `sums` times the latter."""
    nu, late_in, late_out = len(before), before > 0, after > 0
    # The inputs of the result are u, the delayed inputs, and the delayed outputs.
    u, w_in, w_out = np.split(np.eye(nu + late_in.sum() + late_out.sum()), [nu, nu + late_in.sum()])
    driving = u.copy()
    driving[late_in] = w_in
    direct = sums * ~late_out
    return Realization(
        A,
        B @ driving,
        np.vstack([direct @ C, np.zeros((len(w_in), len(A))), C[late_out]]),
        np.vstack(
            [direct @ D @ driving + sums[:, late_out] @ w_out, u[late_in], D[late_out] @ driving]
        ),
        np.r_[before[late_in], after[late_out]],
    )


def with_shift_registers(R: Rational, samples: Array) -> Rational:
    """Return the discrete system R with each entry delayed by a whole number of samples."""
    A, B, C, D, delays = delayed_realization(R, samples)
    lengths = delays.astype(int)
    shift = scipy.linalg.block_diag(*(np.eye(k, k=-1) for k in lengths))
    first, last = (
        np.eye(len(shift))[:, lengths.cumsum() - lengths],
        np.eye(len(shift))[lengths.cumsum() - 1],
    )
    u, w, y, z = np.s_[: R.nu], np.s_[R.nu :], np.s_[: R.ny], np.s_[R.ny :]
    matrices = (
        np.block([[A, B[:, w] @ last], [first @ C[z], shift + first @ D[z, w] @ last]]),
        np.vstack([B[:, u], first @ D[z, u]]),
        np.hstack([C[y], D[y, w] @ last]),
    )
    if A is not R.A and R.integrators + R.unstable_poles:  # a second copy could not be stabilised
        matrices = minimal(*matrices)
    return Rational(*matrices, D[y, u], R.dt, R.signals)
