"""Following the central path from any start (Algorithm 5.1)."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from solvers.hessian import HessianName, new_hessian
from solvers.interior_point.barrier import Direction, Interior, NewtonEquations
from solvers.interior_point.end_game import unit_steps
from solvers.interior_point.phase_one import phase_one_start
from solvers.interior_point.scaling import AHO, Scaling
from solvers.method import Iterates
from solvers.newton import Shift
from solvers.problem import Point
from solvers.result import Iterate, Residuals, Status

CENTRED = 1.0  # the squared Newton decrement below which a barrier problem counts as solved
MU_FACTOR = 0.2
HOPELESS = 1e6


@dataclass(frozen=True)
class PathFollowing:
    """The outer iteration that both interior point methods share; they explain the options.

    An end game is played if its exponent `tau` is given.
    """

    equations: type[NewtonEquations]
    scaling: type[Scaling]
    hessian: HessianName
    mu: float | None
    damping: float
    tau: float | None = None

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Find an interior point if the start is none, then follow the central path."""
        interior = start if start.X.cholesky() else (yield from self._phase_one(start, tolerance))
        if interior is None:
            return Status.NO_FEASIBLE_POINT
        return (yield from self._follow(interior, tolerance))

    def _follow(self, start: Point, tolerance: float) -> Iterates:
        order = max(start.X.order, 1)
        mu = self.mu or max(1, abs(start.f)) / order
        if (w := _on_the_path(start, mu)) is None:
            return Status.STALLED
        W, hessian, shift = self.damping * w.X_factor.inverse, new_hessian(self.hessian), Shift()
        commuting = Scaling if self.scaling is AHO else self.scaling

        def equations(
            w: Interior, mu: float, scaling: type[Scaling] = self.scaling, shift: float = 0
        ) -> NewtonEquations:
            return self.equations(w, W, hessian(w.point, w.y, w.Z - mu * W), scaling, shift)

        yield Iterate(w.point, w.y, w.Z, mu)
        while True:
            try:
                newton = equations(w, mu, commuting, shift.value)
                d = newton.direction(mu)
                system, least_mu = newton.system(mu), 0.01 * tolerance * newton.unit_of_mu()
                # Unmodified Newton steps are drawn to saddle points as much as to minima.
                trusted = not system.indefinite
                if d.decrement * system.understatement <= CENTRED * mu and mu > least_mu:
                    if _misses_the_equalities(w, mu):
                        return Status.NO_FEASIBLE_POINT
                    if self.tau and trusted:
                        ahead = yield from unit_steps(w, mu, least_mu, self.tau, equations)
                        if ahead:
                            w, mu = ahead
                            continue
                    mu *= MU_FACTOR
                    d = newton.direction(mu)
                if self.scaling is AHO and trusted:
                    d = _if_as_steep(equations(w, mu).direction(mu), d)
            except np.linalg.LinAlgError:
                return Status.STALLED
            if (outcome := newton.line_search(d)) is None:
                return Status.STALLED
            step, w = outcome
            shift.update(step, newton.system(mu))
            yield Iterate(w.point, w.y, w.Z, mu, step)

    def _phase_one(self, start: Point, tolerance: float) -> Generator[Iterate, None, Point | None]:
        y, Z = np.zeros_like(start.g), 0.0 * start.X
        for relaxed in self._follow(phase_one_start(start), tolerance):
            t, point = relaxed.point.x[0], start.problem.at(relaxed.point.x[1:])
            if t < 0 and point.X.cholesky():
                return point
            yield Iterate(point, y, Z, relaxed.mu, relaxed.step)
            if max(Residuals.at(relaxed.point, relaxed.y, relaxed.Z)) <= tolerance:
                break
        return None


def _on_the_path(start: Point, mu: float) -> Interior | None:
    """Return `start` with XZ = μI, and the y that fits best."""
    factor = start.X.cholesky()
    assert factor is not None
    Z = mu * factor.inverse
    y = np.linalg.lstsq(start.jacobian.T, start.gradient - start.adjoint(Z))[0]
    return Interior.at(start, np.asarray(y), Z)


def _misses_the_equalities(w: Interior, mu: float) -> bool:
    """Whether ⟨y, g⟩, which vanishes along the path to a solution, has grown without bound."""
    size = max(1, abs(w.point.f))
    return bool(HOPELESS * mu < size and abs(w.y @ w.point.g) > HOPELESS * size)


def _if_as_steep(unscaled: Direction, scaled: Direction) -> Direction:
    """Choose the unscaled direction, unless it fails to descend much as the scaled one does."""
    return (
        unscaled if abs(unscaled.decrement - scaled.decrement) <= 0.5 * scaled.decrement else scaled
    )
