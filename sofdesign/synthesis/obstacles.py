"""Proofs that a design must fail: modes that the controller cannot move."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array
from sofdesign.analysis import fixed_modes
from sofdesign.errors import NoControllerError
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.movable import movable_part
from sofdesign.formulations.task import Task
from sofdesign.goals.max_frequency import MaxFrequency
from sofdesign.synthesis.request import Request
from sofdesign.system.plant import Plant

TRIAL_SIZES = (0.3, 1.0, 30.0, 1000.0)  # of the gains that try to move a mode, in units of θ


def refuse_fixed_modes(plants: Sequence[Plant]) -> None:
    """Raise if a plant has an unstable mode that is uncontrollable or unobservable."""
    for number, plant in enumerate(plants):
        if modes := fixed_modes(plant):
            raise NoControllerError(
                "no stabilising controller of any order exists, since feedback cannot move the "
                f"unstable mode{'s' * (len(modes) > 1)} at {', '.join(map(str, modes))}"
                + _of_plant(plants, number),
                modes=[mode.pole for mode in modes],
            )


def refuse_stable_controller(request: Request) -> None:
    """Raise if the controller must be stable, and no stable one of any order stabilises a plant."""
    for number, plant in enumerate(request.plants if request.form.stable else ()):
        if needs_unstable_controller(plant):
            raise NoControllerError(
                "no stable, stabilising controller of any order exists: an odd number of real "
                f"unstable poles{_of_plant(request.plants, number)} lies between two real unstable "
                "zeros. Allow an unstable controller, or add a measurement"
            )


def needs_unstable_controller(plant: Plant) -> bool:
    """Whether a single loop lacks the parity interlacing property (Youla, Bongiorno and Lu, 1974).

    Only simple zeros that are clearly real and unstable count, so a doubtful case gives False.
    """
    if (plant.nu, plant.ny) != (1, 1) or plant.nx > 200:
        return False
    g = LFT.of(movable_part(plant))
    D, dt = (np.zeros((1, 1)) if g.D22 is None else g.D22), g.dt
    poles = np.linalg.eigvals(g.A)
    size = np.abs(poles).max() or 1.0
    zeros = scipy.linalg.eigvals(np.block([[g.A, g.U], [g.V, D]]), np.diag([1.0] * g.nx + [0.0]))
    zeros = zeros[np.abs(zeros) < 1e3 * size]
    edge = 1 + 1e-6 if dt else 1e-6 * size
    zeros, poles = (
        v.real[(v.imag == 0) & ((np.abs(v) if dt else v.real) > edge)] for v in (zeros, poles)
    )
    # In 1/s, or 1/z, the unstable real points form one interval, with the zero at infinity at 0.
    marks = np.sort(np.r_[1 / zeros, [0] * (not D.any())])
    return bool((np.histogram(1 / poles, marks)[0] % 2).any()) if len(marks) > 1 else False


def refuse_structural_modes(request: Request, task: Task) -> None:
    """Raise if every gain of the structure leaves a pole that is unstable, or fails a bound."""
    goals = request.pole_bounds
    _refuse_empty_region(request)
    restricted = task.gains.size < task.gains.offset.size
    if not (restricted or goals):
        return
    scope = "of this structure" if restricted else "of any order"
    remedy = "Free more entries, or pair" if restricted else "Ask for less, or add"
    for number, plant in enumerate(request.plants):
        loop = LFT.of(plant.without_weights().augmented(request.form.order))
        try:
            eigenvalues = np.linalg.eigvals(loop.closed(_trial_gains(task)[0]).A).astype(complex)
        except np.linalg.LinAlgError:
            raise NoControllerError(
                f"the loop{_of_plant(request.plants, number)} is ill-posed for every controller of "
                "this structure: its fixed entries make I - Dk D22 singular"
            ) from None
        poles = loop.equivalent(eigenvalues)
        faults = {"unstable": poles.real > -1e-14 * task.rate}
        faults |= {f"outside {g.keyword} = {g.limit:g}": g.violated_by(poles) for g in goals}
        for fault, faulty in faults.items():
            if modes := unmoved(task, loop, eigenvalues[faulty].tolist()):
                listed = ", ".join(f"{m if m.imag else m.real:.6g}" for m in modes)
                raise NoControllerError(
                    f"no suitable controller {scope} exists, since none moves the fixed "
                    f"mode{'s' * (len(modes) > 1)} at {listed}{_of_plant(request.plants, number)}"
                    f" ({fault}). {remedy} other controls and measurements"
                    + ", or list its state in the plant's weight_states if it is a weight's"
                    * (fault != "unstable" and not plant.weight_states),
                    modes=modes,
                )


def _refuse_empty_region(request: Request) -> None:
    for fastest in request.required(MaxFrequency):
        if request.min_decay > fastest.limit:
            raise NoControllerError(
                "the requirements are impossible: no controller of any order can meet them, since "
                f"a pole with min_decay = {request.min_decay:g} lies beyond max_frequency = "
                f"{fastest.limit:g}. Loosen one of the two"
            )


def _trial_gains(task: Task) -> list[Array]:
    generator = np.random.default_rng(0)
    return [task.gains(size * generator.standard_normal(task.gains.size)) for size in TRIAL_SIZES]


def unmoved(task: Task, loop: LFT, eigenvalues: list[complex]) -> list[complex]:
    """Return those that stay eigenvalues, to rounding, under random gains of all sizes.

    det(λI − A(θ)) is rational in θ. If it vanishes at random points, it does so everywhere.
    """
    unit = 1 if loop.discrete else task.rate
    for F in _trial_gains(task)[1:]:
        if not eigenvalues:
            break
        A = scipy.linalg.matrix_balance(loop.closed(F).A, permute=False)[0]
        spectrum, rounding = np.linalg.eigvals(A), 1e-13 * (np.linalg.norm(A) + unit)
        eigenvalues = [
            value
            for value in eigenvalues
            if np.abs(spectrum - value).min() <= 1e-8 * (abs(value) + unit)
            and np.linalg.norm(A - value * np.eye(loop.nx), -2) <= rounding
        ]
    return [value if abs(value) > 1e-12 * unit else 0j for value in eigenvalues]


def _of_plant(plants: Sequence[Plant], number: int) -> str:
    name = f" ({plants[number].name})" if plants[number].name else ""
    return f" of plant {number}{name}" if len(plants) > 1 else ""
