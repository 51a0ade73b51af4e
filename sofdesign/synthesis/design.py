"""The design call: check the request, search, and verify what was found."""

from __future__ import annotations

import math
from numbers import Integral, Real

import numpy as np

from sofdesign.analysis import Analysis, analyze, fixed_modes
from sofdesign.choices import METHODS, OBJECTIVES
from sofdesign.errors import InputError, NoControllerError
from sofdesign.formulations.build import build_task
from sofdesign.plant import Plant
from sofdesign.result import DesignResult
from sofdesign.synthesis.advice import cautions, none_found
from sofdesign.synthesis.clock import Clock
from sofdesign.synthesis.search import Candidate, Search
from sofdesign.synthesis.strategy import run_strategy
from sofdesign.synthesis.threads import blas_threads

AGREEMENT = 1e-5  # between the search's figure and the verified one, relative


def design(
    plant: Plant,
    objective: str = "hinf",
    *,
    method: str = "auto",
    seed: int = 0,
    starts: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
) -> DesignResult:
    """Design a stabilising static gain u = +F y.

    Parameters
    ----------
    plant : Plant
    objective : {"hinf", "h2", "abscissa", "stabilize"}
        What to minimise: a norm from w to z, the largest real part of a pole, or nothing.
    method : str
        ``auto``, or the name of a solver that alone is to improve the objective on the bilinear
        matrix inequality, such as ``interior-point`` or ``modified-barrier``.
    seed : int
        Of the random starts. The same seed gives the same gain.
    starts : int, optional
        How many stabilising gains to start from. More take longer and may find a lower optimum.
    time_limit : float, optional
        In seconds. At the limit, as after Ctrl-C, the best controller so far is returned.
    verbose : bool
        Whether to log the search on standard error.

    Returns
    -------
    DesignResult
        Its loop is stable, and its value is computed from the gain on the plant as given.

    Raises
    ------
    InputError
        If the request cannot be understood.
    NoControllerError
        If no stabilising gain was found. The message says whether none exists.

    Examples
    --------
    >>> plant = Plant(A=1, B1=1, B=1, C1=[1, 0], C=1, D12=[0, 1])
    >>> design(plant, "h2").gain.round(3)
    array([[-2.414]])
    """
    _check_request(plant, objective, method, seed, starts, time_limit)
    clock = Clock(time_limit)
    with blas_threads(plant.nx), np.errstate(all="ignore"):
        _refuse_fixed_modes(plant)
        task = build_task(
            plant, "h2" if objective == "h2" else "hinf" if objective == "hinf" else "abscissa"
        )
        search = Search(task, int(seed), clock, verbose=verbose)
        status = run_strategy(search, objective, method, starts)
        best, value, analysis = _verified(search, plant, objective)
    return DesignResult(
        plant=plant,
        objective=objective,
        method=method,
        gain=task.gains(best.theta),
        value=value,
        status=status or best.status,
        analysis=analysis,
        stages=tuple(search.stages),
        history=best.history,
        seconds=clock.elapsed,
        warnings=cautions(task, best.theta, analysis),
    )


def _verified(search: Search, plant: Plant, objective: str) -> tuple[Candidate, float, Analysis]:
    """Analyse the candidates, best first, until one is as good as the search took it to be."""
    checked = []
    for candidate in search.ranked():
        analysis = analyze(plant, search.task.gains(candidate.theta))
        value = getattr(analysis, objective if objective in ("h2", "hinf") else "abscissa")
        if analysis.stable and value < math.inf:
            checked.append((candidate, value, analysis))
            if value <= candidate.objective + AGREEMENT * abs(candidate.objective):
                break
    if not checked:
        raise none_found(search)
    return min(checked, key=lambda entry: entry[1])


def _refuse_fixed_modes(plant: Plant) -> None:
    if modes := fixed_modes(plant):
        raise NoControllerError(
            "no stabilising controller of any order exists, since feedback cannot move the "
            f"unstable mode{'s' * (len(modes) > 1)} at {', '.join(map(str, modes))}",
            modes=[mode.pole for mode in modes],
        )


def _check_request(
    plant: Plant, objective: str, method: str, seed: int, starts: int | None, limit: float | None
) -> None:
    if not isinstance(plant, Plant):
        raise InputError(
            f"the plant must be a sofdesign.Plant, not {type(plant).__name__}: "
            "see Plant.from_control and load_plant"
        )
    for label, name, names in ("objective", objective, OBJECTIVES), ("method", method, METHODS):
        if name not in names:
            raise InputError(f"unknown {label} {name!r}: choose from {', '.join(names)}")
    for label, count, least in ("seed", seed, 0), ("starts", 1 if starts is None else starts, 1):
        if not isinstance(count, Integral) or count < least:
            raise InputError(f"{label} must be a whole number, {least} or more, not {count!r}")
    if limit is not None and not (isinstance(limit, Real) and limit > 0):
        raise InputError(f"time_limit must be a positive number of seconds, not {limit!r}")
    if objective in ("h2", "hinf") and not (plant.nw and plant.nz):
        raise InputError(
            f"the objective {objective} is a norm from w to z, but no disturbance input or "
            f"performance output is left (nw = {plant.nw}, nz = {plant.nz}). Add them, "
            "or use the objective stabilize or abscissa"
        )
