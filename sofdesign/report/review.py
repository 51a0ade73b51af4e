"""A saved controller on its plants, with every claim tested again and no solver involved."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sofdesign.analysis import Analysis, analyze
from sofdesign.analysis.margins import Margin, stability_margins
from sofdesign.errors import InputError
from sofdesign.goals.goal import Check
from sofdesign.goals.norm import Objective
from sofdesign.goals.proofs import Proof
from sofdesign.io.fingerprint import fingerprint
from sofdesign.records.requirements import saved_checks
from sofdesign.records.saved import SavedController
from sofdesign.records.saved_optimality import recheck, saved_statement
from sofdesign.system.channels import Selection
from sofdesign.system.plant import Plant

# How closely, relative to its size, another machine is taken to reproduce a value.
AGREEMENT = 1e-3


class Overrides(NamedTuple):
    """What is to be measured, if not what the file says."""

    objective: str | None = None
    inputs: Selection = None
    outputs: Selection = None


class PlantReview:
    """The controller on one plant.

    Attributes
    ----------
    known : bool
        Whether the plant is one of the design's.
    own : SavedPlant or None
        What the file says of this plant, or else of the design's worst.
    comparable : bool
        Whether `value` measures the same as ``own.value``.
    """

    def __init__(
        self, plant: Plant, saved: SavedController, overrides: Overrides, name: str
    ) -> None:
        self.plant, self.saved, self.name = plant, saved, name
        self.gain = saved.gain_for(plant)
        self.order = len(self.gain) - plant.nu
        self.fingerprint = fingerprint(plant)
        same = [each for each in saved.plants if each.fingerprint == self.fingerprint]
        self.known = bool(same)
        self.own = max(same or saved.plants, key=lambda each: each.value, default=None)
        self.objective = overrides.objective or saved.objective
        inputs, outputs = overrides.inputs, overrides.outputs
        self.comparable = False
        if self.own:
            first = self.own.proofs[0]
            inputs = first.inputs if inputs is None else inputs
            outputs = first.outputs if outputs is None else outputs
            saved_goal = Overrides(saved.objective, first.inputs, first.outputs)
            self.comparable = Overrides(self.objective, inputs, outputs) == saved_goal
        self.goal = Objective(self.objective, inputs=inputs, outputs=outputs)
        self.channel = self.goal.channel(plant)
        names = self.channel.signals
        w, z = None if inputs is None else names.w, None if outputs is None else names.z
        self.subject = Objective(self.objective, inputs=w, outputs=z).describe()
        self.closed = analyze(self.channel, self.gain)

    @property
    def value(self) -> float:
        return self.goal.figure(self.closed)

    @cached_property
    def open(self) -> Analysis | None:
        try:
            return analyze(self.channel, np.zeros((self.plant.nu, self.plant.ny)))
        except InputError:  # a large plant with many poles near the boundary
            return None

    @cached_property
    def margins(self) -> list[Margin] | str:
        """The margins, or why there are none."""
        try:
            return stability_margins(self.plant, self.gain)
        except InputError as error:
            return str(error)

    @cached_property
    def verdicts(self) -> list[tuple[Proof, bool]]:
        """Each saved proof, and whether it holds here."""
        proofs = self.own.proofs if self.own else ()
        return [(proof, proof.check(self.plant, self.gain)) for proof in proofs]

    @cached_property
    def checks(self) -> list[Check | str]:
        """Each saved requirement on this plant, or why it cannot be judged."""
        return list(saved_checks(self.saved, self.plant, self.gain)) if self.closed.stable else []

    def faults(self) -> Iterator[str]:
        """Yield each saved requirement that is missed, and each claim that does not hold."""
        for check in self.checks:
            if isinstance(check, Check) and not (check.met or check.is_tight):
                yield f"on {self.name} the {check}"
        if not (self.own and self.known):
            return
        for proof, holds in self.verdicts:
            if proof.certificate and not holds:
                yield f"the certificate of the {proof.subject} FAILS on {self.name}"
        if self.comparable:
            estimated = self.saved.accuracy + self.closed.accuracy(self.objective)
            tolerance = AGREEMENT + 2 * estimated
            if not math.isclose(self.value, self.own.value, rel_tol=tolerance, abs_tol=1e-12):
                yield (
                    f"the file gives the {self.subject} on {self.name} as {self.own.value:.9g}, "
                    f"but it is {self.value:.9g}"
                )

    def notes(self) -> Iterator[str]:
        """Yield how the plant differs from what the controller was made for."""
        yield from (check for check in self.checks if isinstance(check, str))
        if self.own and not self.known:
            yield (
                f"{self.name} is not a plant of this design: its fingerprint is "
                f"{self.fingerprint}, but the saved one is {self.own.fingerprint}"
            )
        if self.saved.dt is not None and self.saved.dt != self.plant.dt:
            yield (
                f"the controller was made for {time_base(self.saved.dt)}, but {self.name} has "
                f"{time_base(self.plant.dt)}; its matrices are used unchanged"
            )
        if not self.known and not self.closed.stable and self._negated_stabilises():
            yield "the loop is stable with the opposite sign: here the feedback is u = +K y"

    def _negated_stabilises(self) -> bool:
        negated = np.vstack([self.gain[: self.order], -self.gain[self.order :]])
        try:
            return analyze(self.plant, negated).stable
        except InputError:
            return False


class Review:
    """The controller on each plant, and the verdict on all."""

    def __init__(
        self, plants: Sequence[Plant], saved: SavedController, overrides: Overrides
    ) -> None:
        self.saved = saved
        self.loops = [
            PlantReview(p, saved, overrides, p.name or f"plant {i}") for i, p in enumerate(plants)
        ]
        self.worst = max(self.loops, key=lambda loop: (not loop.closed.stable, loop.value))
        self.faults = [fault for loop in self.loops for fault in loop.faults()]
        at_hand = {loop.fingerprint: loop.plant for loop in self.loops}
        own = [at_hand[each.fingerprint] for each in saved.plants if each.fingerprint in at_hand]
        statement = partial(saved_statement, saved, own) if len(own) == len(saved.plants) else None
        self.optimality = recheck(saved, statement)
        if self.optimality and self.optimality.holds is False:
            self.faults.append("the proof of the lower bound FAILS")
        if saved.edited:
            self.faults.insert(0, "the gain, sample time, value or a bound was edited after saving")
        self.notes = [note for loop in self.loops for note in loop.notes()]

    @property
    def status(self) -> str:
        """``unstable``, ``check_failed``, ``certified`` if all proofs hold, or else ``stable``."""
        if not self.worst.closed.stable:
            return "unstable"
        if self.faults:
            return "check_failed"
        holding = [holds for loop in self.loops for _, holds in loop.verdicts]
        return "certified" if holding and all(holding) else "stable"


def time_base(dt: float) -> str:
    """Return a `dt` in words."""
    if dt is True:
        return "an unspecified sample time"
    return f"the sample time {dt:.12g}" if dt else "continuous time"
