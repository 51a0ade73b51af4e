"""A last small step into the cone, for methods that converge from outside it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from solvers.newton import NewtonSystem
from solvers.result import Iterate

NEARLY_ACTIVE = 1e3  # eigenvalues below this many violations must not fall


def projected(w: Iterate) -> Iterate:
    """Return `w` after a Gauss–Newton step towards g = 0 and X ≻ 0.

    A violation within the tolerance can still be large in the user's units.
    """
    point, n, margin = w.point, len(w.point.x), w.residuals.feasibility
    active = point.X.spectral(lambda values: (values < NEARLY_ACTIVE * margin).astype(float))
    lift = point.X.spectral(lambda values: np.maximum(0.5 * margin - values, 0))
    H = point.add_gram(active, active, 1e-10 * np.eye(n)) + point.jacobian.T @ point.jacobian
    pull = point.adjoint(lift) - point.g @ point.jacobian
    dx = NewtonSystem(H, np.ones(n, bool)).solve(pull)[0]
    return replace(w, point=point.problem.at(point.x + dx), step=np.nan)
