"""Poles and stability."""

import numpy as np

from sofdesign.arrays import Array, ComplexArray
from sofdesign.system import System


def poles(system: System) -> ComplexArray:
    """The eigenvalues of A, least stable first."""
    values = np.linalg.eigvals(system.A).astype(complex)
    return values[np.lexsort((-values.imag, -instability(values, system.discrete)))]


def instability(values: ComplexArray, discrete: bool) -> Array:
    """The signed distance of each pole from the stability boundary; negative is stable."""
    return np.abs(values) - 1 if discrete else values.real


def continuous_equivalent(values: ComplexArray, dt: float) -> ComplexArray:
    """s = log(z)/dt for the poles of a discrete system; continuous poles as they are."""
    if not dt:
        return values
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.abs(values)) / dt + 1j * (np.angle(values) / dt))
