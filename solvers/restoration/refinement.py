"""The refinement of a point at which only the equalities are active."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from solvers.method import Iterates
from solvers.problem import Point
from solvers.result import Iterate, Status

NEWTON_STEPS = 8


def newton_on_the_equalities(point: Point) -> Iterates:
    """Take unit Newton steps on ∇f = ∇g y and g = 0, for as long as X(x) ⪰ 0 needs no multiplier.

    They refine a point that is all but optimal, which a method without its multipliers would leave.
    """
    Z = 0.0 * point.X
    for _ in range(NEWTON_STEPS):
        J = point.jacobian
        y = np.asarray(np.linalg.lstsq(J.T, point.gradient)[0], float)
        yield Iterate(point, y, Z)
        normal = np.linalg.lstsq(J, -point.g)[0]
        tangent, H = scipy.linalg.null_space(J), point.lagrangian_hessian(y, Z)
        slope = tangent.T @ (point.gradient + H @ normal)
        along = np.linalg.lstsq(tangent.T @ H @ tangent, -slope)[0]
        point = point.problem.at(point.x + normal + tangent @ along)
        if not (point.finite and point.X.cholesky()):
            break
    return Status.STALLED
