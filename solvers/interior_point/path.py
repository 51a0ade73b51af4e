"""Following the central path from any start (Algorithm 5.1)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from solvers.hessian import HessianName, new_hessian
from solvers.interior_point.barrier import Direction, Interior, NewtonEquations
from solvers.interior_point.end_game import unit_steps
from solvers.interior_point.price import Price
from solvers.interior_point.relaxation import elastic
from solvers.interior_point.scaling import AHO, Scaling
from solvers.method import Iterates
from solvers.newton import Shift
from solvers.problem import Point
from solvers.result import Iterate, Status

CENTRED = 1.0  # the squared Newton decrement below which a barrier problem counts as solved
MU_FACTOR = 0.2
HOPELESS = 1e6
IDLE_STEP, PATIENCE = 1e-4, 15  # so many steps in a row that are so short end a run
ELASTIC = 0.1  # the least first shift of a start that is not interior


@dataclass(frozen=True)
class PathFollowing:
    """The outer iteration that both interior point methods share; they explain the options.

    An end game is played if its exponent `tau` is given. The damping is W = κ(X₀ + floor·I)⁻¹,
    so that a start near the boundary does not hold the iterates there.
    """

    equations: type[NewtonEquations]
    scaling: type[Scaling]
    hessian: HessianName
    mu: float | None
    damping: float
    tau: float | None = None
    floor: float = 0.1

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Follow the central path; that of the `elastic` problem if the start is not interior."""
        if start.X.cholesky():
            return (yield from self.follow(start, tolerance))
        path = self.follow(elastic(start, max(ELASTIC, -2 * start.X.min_eigenvalue())), tolerance)
        while True:
            try:
                w = next(path)
            except StopIteration as end:
                return Status(end.value)
            yield replace(w, point=start.problem.at(w.point.x[1:]), y=w.y[1:])

    def follow(self, start: Point, tolerance: float) -> Iterates:
        """Follow the central path from an interior point."""
        order = max(start.X.order, 1)
        mu = self.mu or max(1, abs(start.f)) / order
        if (w := _on_the_path(start, mu)) is None:
            return Status.STALLED
        floored = (start.X + self.floor * start.X.identity()).cholesky() or w.X_factor
        W = self.damping * floored.inverse
        hessian, shift, idle = new_hessian(self.hessian), Shift(), 0
        commuting = Scaling if self.scaling is AHO else self.scaling
        price, priced = Price(start), len(start.g) and self.equations is NewtonEquations

        def equations(
            w: Interior, mu: float, scaling: type[Scaling] = self.scaling, shift: float = 0
        ) -> NewtonEquations:
            return self.equations(
                w, W, hessian(w.point, w.y, w.Z - mu * W), scaling, shift, price.value
            )

        yield Iterate(w.point, w.y, w.Z, mu)
        while not price.hopeless:
            try:
                newton = equations(w, mu, commuting, shift.value)
                d = newton.direction(mu)
                system, least_mu = newton.system(mu), 0.01 * tolerance * newton.unit_of_mu()
                # Unmodified Newton steps are drawn to saddle points as much as to minima.
                trusted = not system.indefinite
                centred = d.decrement * system.understatement <= CENTRED * mu
                if centred and mu <= least_mu:  # what is left of ∇ₓL comes from the damping
                    W = MU_FACTOR * W
                elif centred:
                    if _misses_the_equalities(w, mu):
                        return Status.NO_FEASIBLE_POINT
                    if priced and not price.is_enough(w.point.g, d.y, order * mu):
                        continue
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
            step, w = newton.line_search(d) or (0.0, w)
            if not step or (idle := idle + 1 if step < IDLE_STEP else 0) > PATIENCE:
                if max((refined := newton.refined(mu)).residuals) <= tolerance:
                    yield refined
                return Status.STALLED
            shift.update(step, newton.system(mu))
            yield Iterate(w.point, w.y, w.Z, mu, step)
            if priced:
                price.note(w.point.g, d.y)
        return Status.NO_FEASIBLE_POINT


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
