"""The tuning call."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sofdesign._base.clock import Clock
from sofdesign._base.validation import as_limit, one_of, whole_number
from sofdesign.api.analyze import as_stacked_gain
from sofdesign.api.arguments import as_form
from sofdesign.api.tuning_result import TuningResult
from sofdesign.errors import InputError, NoControllerError
from sofdesign.goals import IAE, Gain, Impulse, IntegralAction, Variance
from sofdesign.goals.loop_goal import LoopGoal
from sofdesign.structures.pattern import Pattern, Structure
from sofdesign.structures.pid import PID, PIDForm
from sofdesign.structures.series import Series, SeriesForm
from sofdesign.synthesis.branch_and_bound.requests import tune_with
from sofdesign.synthesis.tuning.request import TuningRequest
from sofdesign.system.loops import LoopModel, as_loop_model
from sofdesign.system.plant import Plant
from sofdesign.system.realization import same_timebase
from sofdesign.system.uncertain import Uncertain


def tune(
    G: Any,
    controller: Any,
    minimize: LoopGoal | Sequence[LoopGoal] = (),
    subject_to: LoopGoal | Sequence[LoopGoal] = (),
    *,
    initial: Any = None,
    moderate_gain: bool = True,
    method: str = "auto",
    gap: float | None = None,
    seed: int = 0,
    starts: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    verbose: bool = False,
) -> TuningResult:
    """Tune the controller of the loop u = K (r − y) around G.

    Parameters
    ----------
    G : python-control system, delayed system, a sequence of those, or Uncertain
        An ``ss``, ``tf`` or ``frd``, in continuous or discrete time. Every model is stabilised.
    controller : PID, Structure, Series or int
        An int is the order of an otherwise free controller. It gets integrators, or no
        feedthrough, if a goal is infinite without that.
    minimize : goal or sequence of goals
        From `sofdesign.goals`. The objective is the largest of their values. By default it is
        `IntegralAction` for a PID that integrates, and otherwise the peak of S.
    subject_to : goal or sequence of goals
        Each has to be met. With no goal at all, a PID keeps the peak of S below 1.4.
    initial : TuningResult, controller file or python-control system, optional
        A controller to retune, from the error to u. If it has the structure and meets all goals,
        the result is no worse.
    moderate_gain, seed, starts, time_limit, workers, verbose
        As for `design`.
    method : {"auto", "global"}
        ``global`` searches all controllers with few free entries, and proves a lower bound: see
        ``result.optimality``.
    gap : float, optional
        For ``global``, as in `design`.

    Returns
    -------
    TuningResult
        Its loop is stable and meets every goal, as judged with exact delays.

    Raises
    ------
    InputError
        If the request cannot be understood, or a goal does not suit the kind of model.
    NoControllerError
        If no stabilising controller was found; or if the goals were not met together, and then
        the message names those in conflict and ``closest`` is the design that came nearest.

    Examples
    --------
    >>> import control
    >>> from sofdesign.goals import Gain, IntegralAction
    >>> G = control.tf(1, [1, 3, 3, 1])
    >>> result = tune(G, PID(Kd=0), minimize=[IntegralAction()], subject_to=[Gain("S", 1.4)])
    >>> round(result.pid.Kp, 1), round(result.pid.Ki, 3)
    (0.6, 0.325)
    """
    one_of("method", method, ["auto", "global"])
    plants, required = _as_models(G), _as_goals("subject_to", subject_to)
    minimised = _as_goals("minimize", minimize)
    nominal = as_loop_model(plants.nominal, "G") if isinstance(plants, Uncertain) else plants[0]
    gain = None if initial is None else _as_gain(nominal, initial)
    form = _as_form(controller, nominal, minimised + required, gain)
    if (
        not minimised
        and isinstance(form, PIDForm)
        and len(form.integrated) >= min(nominal.nu, nominal.ny)
    ):
        minimised, required = (IntegralAction(),), required or (Gain("S", limit=1.4),)
    elif not minimised and not required:
        raise InputError('give goals to minimize or to meet, such as minimize=[Gain("S")]')
    minimised = minimised or (Gain("S"),)
    for goal in minimised + required:
        chosen = goal.select(plants)
        for model in [nominal] if isinstance(chosen, Uncertain) else chosen:
            goal.validate(model)
    request = TuningRequest(
        plants,
        form,
        minimised,
        required,
        gain,
        whole_number("seed", seed),
        None if starts is None else whole_number("starts", starts, 1),
        None if workers is None else whole_number("workers", workers, 1),
        bool(moderate_gain),
        verbose,
    )
    settings = {"controller": controller, "initial": gain, "method": method, "seed": seed}
    settings |= {"starts": starts, "time_limit": time_limit, "moderate_gain": moderate_gain}
    if gap is not None:
        settings["gap"] = gap
    try:
        record = tune_with(request, method, gap, Clock(as_limit("time_limit", time_limit)))
    except NoControllerError as error:
        error.closest = error.closest and TuningResult.of(error.closest, settings)
        raise
    return TuningResult.of(record, settings)


def _as_models(G: Any) -> tuple[LoopModel, ...] | Uncertain:
    if isinstance(G, Uncertain):
        return G
    if not isinstance(G, list | tuple):
        return (as_loop_model(G, "G"),)
    if not G:
        raise InputError("the sequence of models is empty")
    first, *others = models = [as_loop_model(model, f"model {k}") for k, model in enumerate(G)]
    for k, model in enumerate(others, 1):
        if (model.nu, model.ny) != (first.nu, first.ny) or not same_timebase(model.dt, first.dt):
            raise InputError(
                "models under one controller must agree in size and sample time, but model 0 is "
                f"a {first.describe()} and model {k} a {model.describe()}"
            )
    return tuple(models)


def _as_goals(name: str, given: Any) -> tuple[LoopGoal, ...]:
    goals = tuple(given) if isinstance(given, list | tuple) else () if given is None else (given,)
    for goal in goals:
        if not isinstance(goal, LoopGoal):
            hint = f": write {goal.__name__}(...)" if isinstance(goal, type) else ""
            raise InputError(f"{name} takes goals from sofdesign.goals, not {goal!r:.60}{hint}")
    return goals


def _ports(model: LoopModel) -> Plant:
    """Return a plant that has the sizes, names and `dt` of the model, to which structures fit."""
    B, C = np.zeros((1, model.nu)), np.zeros((model.ny, 1))
    return Plant(0, None, B, None, C, dt=model.dt, signals=model.signals)


def _as_gain(model: LoopModel, initial: Any) -> Any:
    return as_stacked_gain(_ports(model), getattr(initial, "feedback", initial), "initial")


def _as_form(
    controller: Any, model: LoopModel, goals: Sequence[LoopGoal], initial: Any
) -> Pattern | PIDForm | SeriesForm:
    """Fit the structure to the model, and refuse one that makes a goal infinite."""
    if isinstance(controller, Series):
        if initial is not None:
            raise InputError("a Series takes no initial controller: give its blocks limits instead")
        return SeriesForm(controller, model)
    is_order = not isinstance(controller, PID | Structure | list | tuple | np.ndarray)
    order = whole_number("controller, unless it is a structure,", controller) if is_order else None
    form = as_form(_ports(model), None if is_order else controller, order, initial)
    assert isinstance(form, Pattern | PIDForm)
    integrators = min(model.nu, model.ny)
    needing = [goal for goal in goals if _needs_integrators(goal, model)]
    if needing and (
        form.order < integrators or (isinstance(form, PIDForm) and not form.integrated)
    ):
        raise InputError(
            f"the {needing[0].objective()} is infinite without integral action: let Ki be tuned, "
            f"or ask for an order of at least {integrators}"
        )
    if not (isinstance(form, Pattern) and np.isnan(form.fixed).all()):
        return form
    fixed, k = form.fixed.copy(), form.order
    if needing:
        fixed[:k, :integrators] = np.eye(k, integrators) * bool(model.dt)
    if not model.dt and any(_needs_roll_off(goal) for goal in goals):
        fixed[k:, k:] = 0
    return replace(form, fixed=fixed)


def _needs_integrators(goal: LoopGoal, model: LoopModel) -> bool:
    if isinstance(goal, IAE):
        return goal.map == "SG" or (
            goal.map != "KS" and model.integrators < min(model.nu, model.ny)
        )
    return isinstance(goal, IntegralAction)


def _needs_roll_off(goal: LoopGoal) -> bool:
    unbounded = isinstance(goal, Variance) or (isinstance(goal, Impulse) and bool(goal.peak))
    return unbounded and getattr(goal, "map", "") == "KS"
