"""Proofs that a design must fail: modes that the controller cannot move."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array
from sofdesign.analysis import fixed_modes
from sofdesign.errors import NoControllerError
from sofdesign.formulations.loop import Loop
from sofdesign.formulations.task import Task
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


def refuse_structural_modes(request: Request, task: Task) -> None:
    """Raise if every gain of the structure leaves a pole that is unstable, or fails a bound."""
    wanted = request.specification
    decay, damping = wanted.min_decay or 0, wanted.min_damping or 0
    restricted = task.gains.size < task.gains.offset.size
    if not (restricted or decay or damping):
        return
    scope = "of this structure" if restricted else "of any order"
    remedy = "Free more entries, or pair" if restricted else "Ask for less, or add"
    for number, loop in enumerate(task.loops[: len(request.plants)]):
        try:
            eigenvalues = np.linalg.eigvals(loop.closed(_trial_gains(task)[0]).A).astype(complex)
        except np.linalg.LinAlgError:
            raise NoControllerError(
                f"the loop{_of_plant(request.plants, number)} is ill-posed for every controller of "
                "this structure: its fixed entries make I - Dk D22 singular"
            ) from None
        poles, noise = loop.equivalent(eigenvalues), 1e-10 * task.rate
        for fault, faulty in (
            ("unstable", poles.real > -noise),
            (f"too slow for min_decay = {decay:g}", poles.real > noise - decay),
            (f"short of min_damping = {damping:g}", poles.real > noise - damping * abs(poles)),
        ):
            if modes := unmoved(task, loop, eigenvalues[faulty].tolist()):
                listed = ", ".join(f"{m if m.imag else m.real:.6g}" for m in modes)
                raise NoControllerError(
                    f"no suitable controller {scope} exists, since none moves the fixed "
                    f"mode{'s' * (len(modes) > 1)} at {listed}{_of_plant(request.plants, number)}"
                    f" ({fault}). {remedy} other controls and measurements",
                    modes=modes,
                )


def _trial_gains(task: Task) -> list[Array]:
    generator = np.random.default_rng(0)
    return [task.gains(size * generator.standard_normal(task.gains.size)) for size in TRIAL_SIZES]


def unmoved(task: Task, loop: Loop, eigenvalues: list[complex]) -> list[complex]:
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
