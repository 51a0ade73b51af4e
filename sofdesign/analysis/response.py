"""Frequency responses."""

import numpy as np
from numpy.typing import ArrayLike

from sofdesign.analysis.conditioning import balanced
from sofdesign.arrays import ComplexArray
from sofdesign.system import System


def frequency_response(system: System, frequencies: ArrayLike) -> ComplexArray:
    """C (sI − A)⁻¹ B + D at s = jω, or exp(jω dt), shaped (frequencies, outputs, inputs)."""
    g, w = balanced(system), np.atleast_1d(np.asarray(frequencies, dtype=float))
    s = np.exp(1j * w * g.dt) if g.dt else 1j * w
    return np.asarray(g.C @ np.linalg.solve(s[:, None, None] * np.eye(len(g.A)) - g.A, g.B) + g.D)
