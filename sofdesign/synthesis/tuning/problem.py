"""The goals of a tuning on its active models, as a problem in the gain alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign.analysis.worst_case import spread
from sofdesign.formulations.gain_space.problem import FIRST_WEIGHT, LAST_WEIGHT, Active, GainProblem
from sofdesign.formulations.loop_criteria import LoopCriterion, criteria_for
from sofdesign.formulations.loop_criteria.open_loop import OpenLoop
from sofdesign.formulations.restraint import restraint
from sofdesign.goals.poles import Poles
from sofdesign.records.progress import Status, Step
from sofdesign.synthesis.tuning import scales
from sofdesign.synthesis.tuning.family import Family
from sofdesign.synthesis.tuning.request import TuningRequest
from sofdesign.system.loops import LoopModel, as_loop_model
from sofdesign.system.uncertain import Uncertain
from solvers.minimax.pieces import Pieces, Reduction

FIRST_MODELS = 7  # of a box: the nominal one, corners, and interior points
NEARLY_MET, LEAST_WEIGHT = 0.02, 0.3
RUNAWAY = 1.0  # a rise of the excess over the limits that shows the penalty to be too light
PATIENCE = 6  # iterations
POLE_WEIGHT = 100.0  # where poles meet, a run that leaves their region cannot return
BETWEEN_MODELS = 5e-4  # how far inside its limit a goal on a box aims


@dataclass(frozen=True)
class Run:
    """State of one local optimisation run. `merit` is log(objective) plus the penalties."""

    family: Family
    theta: Array
    merit: float = math.inf
    status: Status = Status.ITERATION_LIMIT
    weight: float = FIRST_WEIGHT
    #: The position of each active goal, with its multiplier.
    multipliers: dict[int, float] = field(default_factory=dict)
    history: tuple[Step, ...] = ()
    iterations: int = 0

    @property
    def gain(self) -> Array:
        return self.family.gain(self.theta)


@dataclass
class Watch:
    """The solver's callback: it keeps the history, and stops a run that is not worth going on.

    A `patient` one allows a slow end. A `guarded` one stops where the penalty proves too light.
    """

    clock: Clock
    patient: bool
    guarded: bool
    history: list[Step] = field(default_factory=list)
    merits: list[float] = field(default_factory=list)
    least_excess: float = math.inf
    has_run_away: bool = False

    def __call__(self, local: Reduction, predicted: float) -> bool:
        self.history.append(Step(math.exp(local.terms[0].level), predicted))
        self.merits.append(local.value)
        self.least_excess = min(self.least_excess, _excess(local))
        self.has_run_away = self.guarded and _excess(local) > self.least_excess + RUNAWAY
        slow = len(self.merits) > PATIENCE and 0 <= self.merits[-1 - PATIENCE] - local.value < 1e-4
        return self.has_run_away or self.clock.expired or (slow and not self.patient)


class TuningProblem:
    """Each goal on the models that are active for it.

    Attributes
    ----------
    loops : dict
        The `OpenLoop` of every model that has to be stabilised.
    active : list of list
        For each goal, its models.
    """

    def __init__(self, request: TuningRequest) -> None:
        self.request, plants = request, request.plants
        if isinstance(plants, Uncertain):
            # A controller of high order could fit itself to the corners alone.
            count = min(FIRST_MODELS, 2 ** len(plants.ranges) + max(1, 2 * request.form.order - 3))
            plants = tuple(as_loop_model(plants.at(**point)) for point in spread(plants, count))
        self.band = scales.band(plants, request.goals)
        self.crossovers = scales.crossovers(plants, request.goals)
        self.loops = {model: OpenLoop(model, request.form.order, self.band) for model in plants}
        self.unknowns = Family.of(request, self.crossovers[0]).gains.size
        chosen = (goal.select(request.plants) for goal in request.goals)
        self.active = [[*plants] if isinstance(models, Uncertain) else models for models in chosen]

    def add(self, position: int, model: LoopModel) -> bool:
        """Make a model active for the goal at a position; return whether it is new."""
        if model in self.active[position]:
            return False
        self.active[position].append(model)
        self.loops.setdefault(model, OpenLoop(model, self.request.form.order, self.band))
        return True

    def is_stable(self, gain: Array) -> bool:
        try:
            return all(loop.is_stable(gain) for loop in self.loops.values())
        except np.linalg.LinAlgError:
            return False

    def ranked(self, run: Run) -> Run:
        """Return the run with its merit, which is infinite unless it stabilises every model."""
        local = self._stated(run, False)[0].reduce(run.theta) if self.is_stable(run.gain) else None
        return replace(run, merit=local.value if local else math.inf)

    def advance(self, run: Run, iterations: int, clock: Clock, thorough: bool = False) -> Run:
        """Continue a run. If `thorough`, the goals' own figures correct those of the search."""
        problem, owners = self._stated(run, thorough)
        watch = Watch(clock, patient=thorough, guarded=run.weight < LAST_WEIGHT / 3)
        optimum = problem.solve(run.theta, iterations, watch)
        if watch.has_run_away:
            return self.advance(replace(run, weight=10 * run.weight), iterations, clock, thorough)
        local, status = problem.reduce(optimum.theta), optimum.status.name
        # Runs are compared under one weight, however far each has raised its own.
        excess = _excess(local) if local else math.inf
        return Run(
            run.family,
            optimum.theta,
            local.f + local.terms[0].level + 10 * FIRST_WEIGHT * excess if local else math.inf,
            Status[status] if status in ("CONVERGED", "ITERATION_LIMIT") else Status.STALLED,
            _next_weight(problem.weight, optimum.active, excess),
            _by_goal(optimum.active, owners),
            (*run.history, *watch.history),
            optimum.iterations,
        )

    def _stated(self, run: Run, thorough: bool) -> tuple[GainProblem, dict[str, list[int]]]:
        """Return the problem, and the position of the goal behind each of its figures."""
        request, family = self.request, run.family
        objectives, constraints = [], []
        owners: dict[str, list[int]] = {"objective": [], "constraint": []}
        for position, (goal, models) in enumerate(zip(request.goals, self.active, strict=True)):
            on_box = isinstance(goal.select(request.plants), Uncertain)
            role = "objective" if position < len(request.minimize) else "constraint"
            for criterion in (c for model in models for c in criteria_for(goal, self.loops[model])):
                criterion.thorough = thorough
                owners[role].append(position)
                if role == "objective":
                    objectives.append(family.figure(criterion))
                else:
                    constraints.append((family.figure(criterion), -BETWEEN_MODELS * on_box))
        for model, loop in self.loops.items():
            if not any(model in models for models in self.active):
                constraints.append((family.figure(Stability(None, loop)), 0.0))
        penalty = partial(restraint, moderate=request.moderate_gain)
        problem = GainProblem(family.gains, objectives, constraints, penalty, family.limits)
        has_poles = any(isinstance(goal, Poles) for goal in request.subject_to)
        problem.weight = max(run.weight, POLE_WEIGHT * has_poles)
        if family.gains.size == family.gains.offset.size and not (family.limits or family.series):
            problem.states = request.form.order
        return problem, owners


class Stability(LoopCriterion):
    """Keeps a model stable that no goal applies to."""

    def _pieces(self, F: Array) -> Pieces:
        return Pieces.scalars(
            -np.ones(1), np.zeros((1, F.size)), None, lambda z: np.zeros((F.size,) * 2)
        )


def _excess(local: Reduction) -> float:
    return sum(term.level for term in local.terms[1:])


def _next_weight(weight: float, active: tuple[Active, ...], excess: float) -> float:
    """Return a weight just above the multipliers: a heavier one would shorten the steps."""
    if excess > NEARLY_MET:
        return min(weight, FIRST_WEIGHT)
    prices: dict[tuple[str, int], float] = {}
    for role, number, _, multiplier in active:
        prices[role, number] = prices.get((role, number), 0) + multiplier * (role != "objective")
    return max(LEAST_WEIGHT, 3 * max(prices.values(), default=0))


def _by_goal(active: tuple[Active, ...], owners: dict[str, list[int]]) -> dict[int, float]:
    totals: dict[int, float] = {}
    for role, number, _, multiplier in active:
        if number < len(owners.get(role, ())):
            totals[owners[role][number]] = totals.get(owners[role][number], 0) + multiplier
    return totals
