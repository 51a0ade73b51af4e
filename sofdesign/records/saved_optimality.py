"""The lower bound in a saved controller's figures, checked again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sofdesign.goals.min_decay import MinDecay
from sofdesign.goals.norm import Objective
from sofdesign.goals.plant_goal import PlantGoal
from sofdesign.guarantees.partition import Optimality, Statement
from sofdesign.records.loop_statements import tuning_statement
from sofdesign.records.requirements import UNREADABLE, saved_form, with_indices
from sofdesign.records.saved import SavedController
from sofdesign.records.saved_tuning import SavedTuning
from sofdesign.records.statements import design_statement
from sofdesign.structures.parameters import parameters_of
from sofdesign.structures.pattern import Pattern
from sofdesign.system.plant import Plant


class Recheck(NamedTuple):
    """A saved lower bound in words, and whether its proof holds; None if that is not tested."""

    claim: str
    holds: bool | None

    def __str__(self) -> str:
        return self.claim + {True: ": holds", False: ": FAILS", None: ""}[self.holds]


def recheck(saved: SavedController, statement: Callable[[], Statement] | None) -> Recheck | None:
    """Check the saved proof, if there is one, against a statement that is built anew.

    There is no `statement` unless all plants of the design are at hand.
    """
    if (data := saved.figures.get("optimality")) is None:
        return None
    try:
        optimality = replace(Optimality.from_dict(data), value=saved.value)
        if not optimality.proved:
            return Recheck(str(optimality), None)
        if statement is None:
            return Recheck(f"{optimality}; it takes all plants of the design to check that", None)
        return Recheck(str(optimality), replace(optimality, statement=statement()).check())
    except UNREADABLE as error:
        return Recheck(f"lower bound that cannot be read ({error})", False)


def saved_statement(saved: SavedController, plants: Sequence[Plant]) -> Statement:
    """Return the statement of the saved design on its plants, in their order."""
    settings: Any = with_indices(saved.settings)
    goals = [PlantGoal.from_dict(data) for data in settings.get("bounds") or ()]
    goals += [MinDecay(limit) for limit in [settings.get("min_decay")] if limit]
    channel = saved.plants[0].proofs[0]
    objective = Objective(saved.objective, inputs=channel.inputs, outputs=channel.outputs)
    return design_statement(plants, objective, saved_form(saved, plants[0]), goals)


def saved_tuning_statement(saved: SavedTuning, plants: Any) -> Statement:
    """Return the statement of the saved tuning on its models."""
    G = saved.models[0]
    ports = Plant(0, None, np.zeros((1, G.nu)), None, np.zeros((G.ny, 1)), dt=G.dt)
    form, free = saved_form(saved, ports), saved.figures["optimality"]["free"]
    if isinstance(form, Pattern) and np.isnan(form.fixed).all():  # `tune` may have fixed some
        names = np.reshape(parameters_of(form).names, form.fixed.shape)
        form = replace(form, fixed=np.where(np.isin(names, free), np.nan, saved.gain))
    return tuning_statement(plants, form, saved.minimize, saved.subject_to)
