"""The stability boundary: the imaginary axis, or the unit circle in discrete time."""

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray


def margins(poles: ComplexArray, discrete: bool) -> Array:
    """How far inside the boundary each pole lies; positive is stable."""
    return 1 - np.abs(poles) if discrete else -poles.real


def nearest_on_boundary(poles: ComplexArray, discrete: bool) -> ComplexArray:
    """The point of the boundary that is nearest to each pole."""
    return np.asarray(np.exp(1j * np.angle(poles)) if discrete else 1j * poles.imag)


def continuous_equivalent(poles: ComplexArray, dt: float) -> ComplexArray:
    """s = log(z)/dt for the poles of a discrete system; continuous poles as they are."""
    if not dt:
        return poles
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.abs(poles)) / dt + 1j * (np.angle(poles) / dt))
