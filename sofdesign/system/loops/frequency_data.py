"""A loop's plant that is known only by its frequency response."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign._base.validation import whole_number
from sofdesign.errors import InputError
from sofdesign.system.loops.model import LoopModel, named
from sofdesign.system.plant import Signals


class FrequencyData(LoopModel):
    """A measured frequency response. Goals are judged at its frequencies.

    A plain ``control.frd`` is read as ``FrequencyData(frd)``.

    Parameters
    ----------
    response : control.FrequencyResponseData or array_like
        Complex values: one for each frequency, or shaped (frequencies, outputs, inputs).
    frequencies : array_like, optional
        Increasing, in radians per unit of time. A ``control.frd`` brings its own, with its `dt`
        and names. A point at frequency 0 only gives the gain at zero.
    unstable_poles : int, optional
        How many poles the plant has beyond the stability boundary. No data can tell.
    integrators : int, optional
        How many it has at s = 0. By default, as many as the slope at the lowest frequencies shows.
    dt : float or True, optional
    signals : Signals, optional

    Examples
    --------
    >>> w = np.logspace(-2, 2, 200)
    >>> FrequencyData(1 / (1j * w - 1), w, unstable_poles=1)
    <frequency data at 200 points from 0.01 to 100, one loop>
    """

    frequencies: Array

    def __init__(
        self,
        response: Any,
        frequencies: ArrayLike | None = None,
        *,
        unstable_poles: int = 0,
        integrators: int | None = None,
        dt: float = 0,
        signals: Any = None,
    ) -> None:
        if frequencies is None:
            if not hasattr(response, "omega"):
                raise InputError("frequency data need their frequencies, or to be a control.frd")
            frequencies, dt = response.omega, response.dt
            signals = Signals(u=response.input_labels, y=response.output_labels)
            values = response.frdata if hasattr(response, "frdata") else response.fresp
            response = np.moveaxis(values, -1, 0)
        self.dt = True if dt is True else float(dt or 0)
        self._given = w, G = _checked(frequencies, response, self.dt)
        self.frequencies, self.values = w[w > 0], G[w > 0]
        self.ny, self.nu = G.shape[1:]
        self.signals = named(signals, self.nu, self.ny)
        self.unstable_poles = whole_number("unstable_poles", unstable_poles)
        if integrators is None:
            integrators = 0 if w[0] == 0 else int(np.rint(-self.slopes).clip(0).sum())
        self.integrators = whole_number("integrators", integrators)

    @cached_property
    def slopes(self) -> Array:
        """The slope of each singular value over the lowest octave, on logarithmic axes."""
        w = self.frequencies
        count = max(2, int(np.sum(w <= 2 * w[0])))
        gains = np.linalg.svd(self.values[:count], compute_uv=False)
        return np.asarray(np.polyfit(np.log(w[:count]), np.log(gains + 1e-300), 1)[0])

    @cached_property
    def _logarithms(self) -> ComplexArray:
        phase = np.unwrap(np.angle(self.values), axis=0)
        return np.asarray(np.log(np.abs(self.values) + 1e-300) + 1j * phase)

    def response(self, frequencies: ArrayLike) -> ComplexArray:
        """Return G, interpolated as on a Bode plot, and held beyond the ends of the data."""
        known = self.frequencies
        at = np.interp(np.log(np.ravel(frequencies)), np.log(known), np.arange(len(known)))
        i = np.minimum(at.astype(int), len(known) - 2)
        t = (at - i)[:, None, None]
        return np.asarray(np.exp((1 - t) * self._logarithms[i] + t * self._logarithms[i + 1]))

    @cached_property
    def gain_at_zero(self) -> Array:
        """The real matrix that has the singular values of sᵏ G at the lowest frequency."""
        w, G = (part[0] for part in self._given)
        G = G * (1j * w) ** (self.integrators // min(self.nu, self.ny))
        U, _, V = np.linalg.svd(G.real, full_matrices=False)
        return np.asarray(U * np.linalg.svd(G, compute_uv=False) @ V)

    def describe(self) -> str:
        w = self.frequencies
        return f"frequency data at {len(w)} points from {w[0]:g} to {w[-1]:g}, {self._size()}"

    def to_dict(self) -> dict[str, Any]:
        w, G = self._given
        return {
            "type": "FrequencyData",
            "frequencies": w.tolist(),
            "real": G.real.tolist(),
            "imag": G.imag.tolist(),
            "unstable_poles": self.unstable_poles,
            "integrators": self.integrators,
            "dt": self.dt,
            "signals": [*map(list, self.signals)],
        }


def _checked(frequencies: Any, response: Any, dt: float) -> tuple[Array, ComplexArray]:
    try:
        w, G = np.array(frequencies, dtype=float), np.array(response, dtype=complex)
    except (TypeError, ValueError):
        raise InputError("the frequencies and the response must be arrays of numbers") from None
    G = G[:, None, None] if G.ndim == 1 else G
    if w.ndim != 1 or G.ndim != 3 or len(G) != len(w):
        raise InputError(
            f"the response must hold one number or one matrix for each of the {w.size} "
            f"frequencies, but has shape {np.shape(response)}"
        )
    if not (good := np.isfinite(w) & (w >= 0)).all():
        raise InputError(f"frequencies must be finite and not negative, but one is {w[~good][0]}")
    if np.sum(w > 0) < 2:
        raise InputError("frequency data need at least two positive frequencies")
    if (back := np.flatnonzero(np.diff(w) <= 0)).size:
        i = back[0]
        raise InputError(
            f"the frequencies are out of order: they must increase, but {w[i]:g} (index {i}) is "
            f"followed by {w[i + 1]:g}"
        )
    if not (good := np.isfinite(G).all(axis=(1, 2))).all():
        raise InputError(f"the response must be finite, but is not at frequency {w[~good][0]:g}")
    if dt and w[-1] > math.pi / dt * (1 + 1e-9):
        raise InputError(
            f"the data reach {w[-1]:g}, beyond the Nyquist frequency {math.pi / dt:g} of dt = {dt}"
        )
    return w, G
