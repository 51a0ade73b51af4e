"""One method from one start, with the safeguards that all methods share."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.blocks import Array
from solvers.curvature import lower_point
from solvers.equilibration import equilibrated
from solvers.hessian import HessianName
from solvers.method import InteriorMethod, Iterates, Method
from solvers.modelling.model import Model
from solvers.monitor import Monitor, Stop, Visit
from solvers.problem import Point, Problem
from solvers.restoration.refinement import newton_on_the_equalities
from solvers.restoration.search import Restoration
from solvers.result import Iterate, Record, Status, without_multipliers
from solvers.units import Rescaled

FAR = 0.1  # the violation of a BMI beyond which a method may begin with the restoration
NEARLY = 100.0  # times the tolerance
RESTARTS = 6  # in new units, or below a saddle
PERIOD = 80  # iterations between the tests of progress
DRIFT = 1e3  # the size of x that calls for new units
STUCK = 0.01  # the violation that calls for the restoration if it does not fall
SAME_VALUE, CLEAR_GAIN = 1e-5, 1e-3


class Outcome(NamedTuple):
    """A status, and the iterate that it speaks of."""

    status: Status
    visit: Visit

    def is_feasible(self, tolerance: float) -> bool:
        """Whether the constraints hold, or very nearly."""
        feasibility = self.visit.record.residuals.feasibility
        return self.status == Status.DIVERGED or feasibility <= NEARLY * tolerance

    def rank(self, tolerance: float) -> tuple[bool, float, float, float]:
        """Return a key that puts solutions first, then feasible points by f and by residual."""
        record = self.visit.record
        violation = 0.0 if self.is_feasible(tolerance) else record.residuals.feasibility
        decided = self.status in (Status.CONVERGED, Status.DIVERGED)
        return not decided, violation, float(f"{self.visit.f:.5g}"), record.residual


@dataclass
class Safeguards:
    """Runs methods on one problem.

    Attributes
    ----------
    equilibrate, second_order : bool
        As in `solve`.
    """

    monitor: Monitor
    equilibrate: bool
    second_order: bool
    _restored: dict[tuple[bytes, int], tuple[Point, bool, Visit]] = field(default_factory=dict)

    def in_good_units(
        self, point: Point, pinned: Array | None = None, least_sigma: float = 0.0
    ) -> Point:
        """Return a point of the user's problem as one of the `equilibrated` problem."""
        if not self.equilibrate:
            return point
        problem = equilibrated(point, pinned, least_sigma)
        return problem.at(point.x / problem.x.scale) if isinstance(problem, Rescaled) else point

    def run(self, method: Method, start: Point) -> Outcome:
        """Run the method, and again from other restored points while it ends infeasible."""
        tolerance, outcomes = self.monitor.tolerance, []
        restoration = Restoration(start, _hessian(method, start.problem))
        if direct := not _begins_with_restoration(method, start):
            outcomes.append(self._descend(method, start))
            if outcomes[0].is_feasible(tolerance) or start.problem.linear:
                return self._verdict(outcomes)
        for number in range(restoration.attempts):
            if number == 1 and (relaxed := self._by_relaxation(method, start)):
                return self._verdict([relaxed])
            point, found, visit = self._restore(restoration, number)
            outcomes.append(Outcome(Status.STALLED if found else Status.NO_FEASIBLE_POINT, visit))
            if found and not (direct and point is start):
                outcomes.append(outcome := self._descend(method, point))
                if outcome.is_feasible(tolerance):
                    return self._verdict([outcome])
        return self._verdict(outcomes)

    def _by_relaxation(self, method: Method, start: Point) -> Outcome | None:
        """Return a feasible outcome that begins at the solution of a relaxed model, if any."""
        model = self.monitor.problem
        if not isinstance(model, Model):
            return None
        x = start.problem.x(start.x) if isinstance(start.problem, Rescaled) else start.x
        for relaxed in model.relaxations():
            point = self._solve_relaxed(method, model, relaxed, x)
            if point and without_multipliers(point).residuals.feasibility < STUCK:
                outcome = self._descend(method, point, refine=True)
                if outcome.is_feasible(self.monitor.tolerance):
                    return outcome
        return None

    def _solve_relaxed(
        self, method: Method, model: Model, relaxed: Model, x: Array
    ) -> Point | None:
        """Return the model's point at which the method ends on the relaxed one."""
        monitor = self.monitor
        monitor.announce("feasibility restoration, with matrix equalities as inequalities")

        def of_model(w: Iterate) -> Point:
            return model.at(model.pack(relaxed.unpack(w.point.x)))

        def note(w: Iterate, _: Record) -> None:
            monitor.allow_a_run()  # the relaxed runs have limits of their own
            monitor.check_limits()
            monitor.note(without_multipliers(of_model(w)))

        inner = Monitor(relaxed, monitor.tolerance, None, None, note, verbose=False)
        safeguards = Safeguards(inner, self.equilibrate, second_order=False)
        try:
            first = safeguards.in_good_units(relaxed.at(relaxed.pack(model.unpack(x))))
            point = of_model(safeguards.run(method, first).visit.original)
        except Stop:
            monitor.check_limits()  # if it was the inner limit, the last point may still do
            point = of_model(inner.last.original)
        return self.in_good_units(point, point.x * (np.abs(point.x) > 10)) if point.finite else None

    def _verdict(self, outcomes: list[Outcome]) -> Outcome:
        """Return the best outcome, with `NO_FEASIBLE_POINT` only if its point is infeasible."""
        tolerance = self.monitor.tolerance
        best = min(outcomes, key=lambda outcome: outcome.rank(tolerance))
        if best.visit.record.residuals.feasibility <= tolerance:
            return (
                best._replace(status=Status.STALLED)
                if best.status == Status.NO_FEASIBLE_POINT
                else best
            )
        sought = any(outcome.status == Status.NO_FEASIBLE_POINT for outcome in outcomes)
        if sought and not best.is_feasible(tolerance):
            return best._replace(status=Status.NO_FEASIBLE_POINT)
        return best

    def _restore(self, restoration: Restoration, number: int) -> tuple[Point, bool, Visit]:
        """Return where an attempt ends, and whether it succeeded. None is made twice."""
        monitor, key = self.monitor, (restoration.start.x.tobytes(), number)
        monitor.allow_a_run()
        if not monitor.history:
            monitor.note(without_multipliers(restoration.start))
        if key not in self._restored:
            monitor.announce(f"feasibility restoration, attempt {number + 1}")
            self._restored[key] = *monitor.watch(restoration.attempt(number)), monitor.last
        return self._restored[key]

    def _descend(self, method: Method, point: Point, refine: bool = False) -> Outcome:
        """Run the method, and again in new units if need be, or from below a saddle.

        To `refine` is to try Newton's method on the equalities first.
        """
        monitor, interior = self.monitor, isinstance(method, InteriorMethod)
        saddle: Outcome | None = None
        monitor.allow_a_run()
        for _ in range(RESTARTS):
            if monitor.history:
                monitor.check_limits()
            iterates = _at_least_the_start(method, point, monitor.tolerance)
            if refine and not saddle:
                iterates = _in_turn(newton_on_the_equalities(point), iterates)
            astray = partial(self._has_gone_astray, len(monitor.history), interior)
            status, visit = monitor.follow(iterates, astray), monitor.last
            if saddle and not self._is_below(Outcome(status, visit), saddle.visit):
                return saddle
            onward = None
            if status == Status.CONVERGED:
                onward = self._in_new_units(visit, unless_optimal=True)
                if onward is None and (onward := self._below_a_saddle(method, visit)):
                    # Should the next run fail, a slight gain does not refute this point.
                    f = visit.iterate.point.f
                    refuted = onward.f < f - CLEAR_GAIN * max(1, abs(f))
                    saddle = Outcome(Status.STALLED if refuted else status, visit)
            elif status == Status.STALLED and interior:
                onward = self._in_new_units(visit, unless_optimal=False)
            if onward is None:
                return Outcome(status, visit)
            point = onward
        return Outcome(Status.STALLED, visit)

    def _has_gone_astray(self, began: int, interior: bool, visit: Visit) -> bool:
        """Test now and then whether x stays far from feasible, or has outgrown its units."""
        steps, point = visit.record.iteration - began, visit.iterate.point
        if point.problem.linear or not steps or steps % PERIOD:
            return False
        misses = [record.residuals.feasibility for record in self.monitor.history[-PERIOD:]]
        earlier, later = min(misses[: PERIOD // 2]), min(misses[PERIOD // 2 :])
        return later > max(0.9 * earlier, STUCK) or (interior and self._is_large(point))

    def _is_large(self, point: Point) -> bool:
        return self.equilibrate and not point.problem.linear and np.abs(point.x).max() > DRIFT

    def _in_new_units(self, visit: Visit, unless_optimal: bool) -> Point | None:
        """Return the point in new units if x is too large for the old ones, or f too small."""
        tolerance, size = NEARLY * self.monitor.tolerance, max(1, abs(visit.f))
        coarse = self.equilibrate and unless_optimal and visit.gap > tolerance * size
        if not (coarse or self._is_large(visit.iterate.point)):
            return None
        w = visit.original
        large = np.abs(visit.iterate.point.x) > 10
        point = self.in_good_units(w.point, w.point.x * large, coarse / size)
        if isinstance(point.problem, Rescaled):
            w = point.problem.in_these_units(w)
        if unless_optimal and not coarse and max(w.residuals) <= tolerance:
            return None
        self.monitor.announce("restart in new units")
        return point

    def _below_a_saddle(self, method: Method, visit: Visit) -> Point | None:
        problem = visit.iterate.point.problem
        if not self.second_order or problem.convex.all():
            return None
        if point := lower_point(visit.iterate, _hessian(method, problem) == "exact"):
            self.monitor.announce("restart along a direction of negative curvature")
        return point

    def _is_below(self, outcome: Outcome, saddle: Visit) -> bool:
        lower = outcome.visit.f < saddle.f - SAME_VALUE * abs(saddle.f)
        return lower and outcome.is_feasible(self.monitor.tolerance)


def _hessian(method: Method, problem: Problem) -> HessianName:
    """Return the Hessian that the safeguards may use: the method's, unless the exact is free."""
    original = problem.original if isinstance(problem, Rescaled) else problem
    return "exact" if isinstance(original, Model) else getattr(method, "hessian", "bfgs")


def _begins_with_restoration(method: Method, start: Point) -> bool:
    """Whether the method cannot start here, or would get nowhere on a BMI."""
    problem, interior = start.problem, isinstance(method, InteriorMethod)
    if not start.finite:
        return True
    if isinstance(method, InteriorMethod) and not start.X.cholesky():
        return method.needs_interior(problem)
    groups = [] if problem.linear else problem.affine_groups()
    if not any(interior or not start.x[group].any() for group in groups):
        return False
    return bool(max(-start.X.min_eigenvalue(), np.abs(start.g).max(initial=0)) > FAR)


def _at_least_the_start(method: Method, start: Point, tolerance: float) -> Iterates:
    """Run the method; if it gives up before its first iterate, the result holds the start."""
    iterates = method.iterates(start, tolerance)
    try:
        first = next(iterates)
    except StopIteration as end:
        yield without_multipliers(start)
        return Status(end.value)
    yield first
    return (yield from iterates)


def _in_turn(first: Iterates, second: Iterates) -> Iterates:
    yield from first
    return (yield from second)
