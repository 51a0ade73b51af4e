"""The H2 norm."""

import numpy as np

from sofdesign.analysis.conditioning import balanced
from sofdesign.lyapunov import Lyapunov
from sofdesign.system import System


def h2_norm(system: System) -> float:
    """The H2 norm; infinite if the system is unstable, or continuous with D ≠ 0."""
    g = balanced(system)
    lyapunov = Lyapunov(g.A, g.discrete)
    if not lyapunov.stable or (g.D.any() and not g.discrete):
        return np.inf
    return float(np.sqrt(abs(np.sum(g.C @ lyapunov.solve(g.B @ g.B.T) * g.C) + np.sum(g.D**2))))
