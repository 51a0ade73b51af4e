"""The H-infinity norm."""

from typing import NamedTuple

import numpy as np

from sofdesign.analysis.poles import continuous_equivalent, instability, poles
from sofdesign.analysis.response import frequency_response
from sofdesign.system import System


class Peak(NamedTuple):
    """The largest gain of a system, and the frequency in rad/s where it occurs."""

    value: float
    frequency: float


def hinf_norm(system: System) -> Peak:
    """The highest peak of a refined frequency sweep; infinite if the system is unstable."""
    values = poles(system)
    if instability(values, system.discrete).max() >= 0:
        return Peak(np.inf, np.nan)
    if not system.D.size:
        return Peak(0.0, 0.0)
    s = continuous_equivalent(values, system.dt)
    size = np.minimum(np.abs(s), np.pi / system.dt if system.dt else np.inf)
    grid = np.unique(np.r_[0, np.geomspace(size.min() / 100, size.max() * 100, 400), abs(s.imag)])
    if system.dt:
        grid = np.unique(np.minimum(grid, np.pi / system.dt))
    for _ in range(8):
        gains = np.linalg.norm(frequency_response(system, grid), 2, axis=(1, 2))
        i = int(gains.argmax())
        best = Peak(float(gains[i]), float(grid[i]))
        grid = np.unique(np.r_[grid[i], np.linspace(grid[max(i - 1, 0)], grid[: i + 2][-1], 12)])
    return best if system.dt else max(best, Peak(float(np.linalg.norm(system.D, 2)), np.inf))
