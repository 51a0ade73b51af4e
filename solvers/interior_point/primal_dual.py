"""The primal-dual interior point method (Algorithm 5.1)."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solvers.interior_point.barrier import Barrier, Interior, NewtonEquations, line_search
from solvers.interior_point.phase_one import phase_one_start
from solvers.interior_point.scaling import SCALINGS
from solvers.method import Iterates
from solvers.newton import Shift
from solvers.problem import Point
from solvers.result import Iterate, Residuals, Status

CENTRED = 1.0  # the squared Newton decrement below which a barrier problem counts as solved
MU_FACTOR = 0.2


@dataclass(frozen=True)
class InteriorPoint:
    """The primal-dual interior point method of Yamashita, Yabe and Harada.

    Parameters
    ----------
    scaling : {"hkm", "nt"}
        The scaling of the Newton equations.
    mu : float, optional
        The first barrier parameter. By default the first gap ⟨X, Z⟩ is max(1, |f|); a smaller
        value stays nearer to the start.
    damping : float
        κ in the term μκ·tr(X₀⁻¹X), which keeps the barrier problems bounded.
    """

    scaling: Literal["hkm", "nt"] = "hkm"
    mu: float | None = None
    damping: float = 0.2

    def __post_init__(self) -> None:
        if self.scaling not in SCALINGS:
            raise ValueError(f"unknown scaling {self.scaling!r}: choose from {', '.join(SCALINGS)}")

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Find an interior point if the start is none, then follow the central path."""
        interior = start if start.X.cholesky() else (yield from self._phase_one(start, tolerance))
        if interior is None:
            return Status.NO_FEASIBLE_POINT
        return (yield from self._follow_path(interior, tolerance))

    def _follow_path(self, start: Point, tolerance: float) -> Iterates:
        factor = start.X.cholesky()
        assert factor is not None
        order = max(start.X.order, 1)
        barrier = Barrier(self.mu or max(1, abs(start.f)) / order, self.damping * factor.inverse)
        Z = barrier.mu * factor.inverse
        y = np.linalg.lstsq(start.jacobian.T, start.gradient - start.adjoint(Z))[0]
        w = Interior.at(start, np.asarray(y), Z)
        shift, step = Shift(), np.nan
        while w is not None:
            yield Iterate(w.point, w.y, w.Z, barrier.mu, step)
            try:
                newton = NewtonEquations(w, barrier, SCALINGS[self.scaling], shift.value)
            except np.linalg.LinAlgError:
                break
            direction = newton.direction(barrier.mu)
            least_mu = 0.01 * tolerance * max(1, abs(w.point.f)) / order
            decrement = -direction.slope * newton.system.understatement
            if decrement <= CENTRED * barrier.mu and barrier.mu > least_mu:
                barrier.mu *= MU_FACTOR
                direction = newton.direction(barrier.mu)
            step, w = line_search(newton, direction, barrier) or (1.0, None)
            shift.update(step, newton.system)
        return Status.STALLED

    def _phase_one(self, start: Point, tolerance: float) -> Generator[Iterate, None, Point | None]:
        y, Z = np.zeros_like(start.g), 0.0 * start.X
        for relaxed in self._follow_path(phase_one_start(start), tolerance):
            t, point = relaxed.point.x[0], start.problem.at(relaxed.point.x[1:])
            if t < 0 and point.X.cholesky():
                return point
            yield Iterate(point, y, Z, relaxed.mu, relaxed.step)
            if max(Residuals.at(relaxed.point, relaxed.y, relaxed.Z)) <= tolerance:
                break
        return None
