"""The design call."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from sofdesign._base.clock import Clock
from sofdesign._base.validation import as_limit
from sofdesign.api.analyze import as_stacked_gain
from sofdesign.api.arguments import as_bounds, as_form, as_plants, check_request
from sofdesign.api.result import DesignResult
from sofdesign.errors import NoControllerError
from sofdesign.goals.max_frequency import MaxFrequency
from sofdesign.goals.min_damping import MinDamping
from sofdesign.goals.min_decay import MinDecay
from sofdesign.goals.norm import Objective
from sofdesign.goals.plant_goal import PlantGoal, PoleBound
from sofdesign.records.design import DesignRecord
from sofdesign.synthesis.branch_and_bound.requests import design_with
from sofdesign.synthesis.large import REDUCED_ABOVE
from sofdesign.synthesis.orders import synthesize
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.worst_cases import design_over_box
from sofdesign.system.channels import Selection
from sofdesign.system.plant import Plant
from sofdesign.system.uncertain import Uncertain


def design(
    plant: Plant | Sequence[Plant] | Uncertain,
    objective: str = "hinf",
    *,
    order: int | None = None,
    structure: Any = None,
    initial: Any = None,
    inputs: Selection = None,
    outputs: Selection = None,
    bounds: PlantGoal | Sequence[PlantGoal] = (),
    min_decay: float | None = None,
    min_damping: float | None = None,
    max_frequency: float | None = None,
    moderate_gain: bool = True,
    method: str = "auto",
    gap: float | None = None,
    seed: int = 0,
    starts: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    verbose: bool = False,
) -> DesignResult:
    """Design a stabilising controller u = +K y: a static gain, unless more is asked for.

    Parameters
    ----------
    plant : Plant, sequence of Plant, or Uncertain
        Of several plants the worst case is minimised, and every requirement holds for each. The
        worst cases of an `Uncertain` are found by search, and are not proved.
        Above 64 states, ``auto`` designs on reduced models and checks on the full plant.
    objective : {"hinf", "h2", "abscissa", "stabilize"}
        What to minimise: a norm from w to z, the largest real part of a pole, or nothing.
    order : int, optional
        The number of the controller's states: by default that of `structure` or `initial`, or
        else 0. The lower orders are designed first, so that a higher one is never worse, unless
        a Riccati controller is within 0.3 % of the full-order bound and ends the search.
    structure : array_like, Structure or PID, optional
        An array is shaped like the gain: NaN where an entry is free, a number where it is fixed.
    initial : array_like, DesignResult, controller file or python-control system, optional
        A controller to retune. If it meets all requirements, the result is no worse.
    inputs, outputs : str, int or sequence of them, optional
        The disturbances and the performance outputs of the channel whose norm is minimised, by
        name or by index from 0. All of them by default.
    bounds : NormBound or sequence of NormBound, optional
        Hard bounds on the norms of channels.
    min_decay : float, optional
        Every pole is to have Re(s) ≤ −`min_decay`; in discrete time s = log(z)/dt.
    min_damping : float, optional
        Every pole is to have −Re(s)/|s| ≥ `min_damping`, which is below 1.
    max_frequency : float, optional
        Every pole is to have |s| ≤ `max_frequency`. The poles of weights are exempt from all
        three requirements: see ``Plant.weight_states``.
    moderate_gain : bool
        Whether to accept up to about 0.5 % more objective for a gain that is ten times smaller.
    method : str
        ``auto``, or the name of a solver that alone is to improve the objective on the bilinear
        matrix inequality, such as ``interior-point`` or ``modified-barrier``. Or ``global``, which
        searches all controllers of a structure with few free entries, and proves a lower bound:
        see ``result.optimality``.
    gap : float, optional
        For ``global``: the fraction of the value by which the bound may lie below it; 0.01 by
        default.
    seed : int
        Of the random starts. The same seed gives the same gain.
    starts : int, optional
        How many stabilising gains to start from. More take longer and may find a lower optimum.
    time_limit : float, optional
        In seconds. At the limit, as after Ctrl-C, the best controller so far is returned.
    workers : int, optional
        How many processes may share the starts; by default one for each core.
    verbose : bool
        Whether to log the search on standard error.

    Returns
    -------
    DesignResult
        Its loop is stable and meets every requirement. That, and its value, is computed from the
        gain on the plant as given.

    Raises
    ------
    InputError
        If the request cannot be understood.
    NoControllerError
        If no stabilising controller was found, and the message says whether none exists; or if a
        requirement is not met, and the error's ``closest`` is the design that came nearest.

    Examples
    --------
    >>> plant = Plant(A=1, B1=1, B=1, C1=[1, 0], C=1, D12=[0, 1])
    >>> design(plant, "h2").gain.round(3)
    array([[-2.414]])
    >>> design(plant, "h2", min_decay=3).gain.round(3)
    array([[-4.]])
    """
    plants = as_plants(plant.nominal if isinstance(plant, Uncertain) else plant)
    initial = None if initial is None else as_stacked_gain(plants[0], initial, "initial")
    pole_bounds: dict[type[PoleBound], float | None]
    pole_bounds = {MinDecay: min_decay, MinDamping: min_damping, MaxFrequency: max_frequency}
    bounds = as_bounds(bounds)
    request = Request(
        plants=plants,
        objective=Objective(objective, inputs=inputs, outputs=outputs),
        form=as_form(plants[0], structure, order, initial),
        requirements=(
            *bounds,
            *(kind(limit) for kind, limit in pole_bounds.items() if limit is not None),
        ),
        initial=initial,
        method=method,
        seed=seed,
        starts=starts,
        workers=workers,
        verbose=verbose,
        moderate_gain=bool(moderate_gain),
    )
    check_request(request)
    settings = {"order": order, "structure": structure, "initial": initial}
    settings |= {"inputs": inputs, "outputs": outputs, "bounds": bounds}
    settings |= {kind.keyword: limit for kind, limit in pole_bounds.items()}
    settings |= {"method": method, "seed": seed, "starts": starts, "time_limit": time_limit}
    if not moderate_gain:
        settings["moderate_gain"] = False
    if gap is not None:
        settings["gap"] = gap
    clock = Clock(as_limit("time_limit", time_limit))
    try:
        search = synthesize
        if max(each.nx for each in plants) > REDUCED_ABOVE:
            from sofdesign.synthesis.large.refinement import design_large as search

        def local(request: Request, clock: Clock) -> DesignRecord:
            if isinstance(plant, Uncertain):
                return design_over_box(partial(search, clock=clock), request, plant, clock)
            return search(request, clock)

        return DesignResult.of(design_with(local, request, gap, clock), settings)
    except NoControllerError as error:
        error.closest = error.closest and DesignResult.of(error.closest, settings)
        raise
