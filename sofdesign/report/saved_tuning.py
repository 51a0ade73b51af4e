"""A saved tuned controller on some models, with every goal and proof tested again."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

from sofdesign._base.tables import Table
from sofdesign.goals.proofs import Proof
from sofdesign.records.saved_optimality import Recheck, recheck, saved_tuning_statement
from sofdesign.records.saved_tuning import SavedTuning
from sofdesign.report.controllers import controller_tables
from sofdesign.report.loop_review import LoopReview
from sofdesign.report.review import AGREEMENT
from sofdesign.report.summary import text_block
from sofdesign.system.loops import LoopModel
from sofdesign.system.uncertain import Uncertain, describe_parameters

VERDICTS = {
    "stable": "stable, and every goal is met",
    "check_failed": "CHECK FAILED: a goal is missed, or a saved claim could not be confirmed",
    "unstable": "UNSTABLE",
}


class TuningReview:
    """The controller on the given models, or else on those in its file.

    Attributes
    ----------
    loop : LoopReview
    known : bool
        Whether the models are those that it was tuned on.
    """

    def __init__(
        self, saved: SavedTuning, plants: Sequence[LoopModel] | Uncertain | None = None
    ) -> None:
        self.saved, self.sampled = saved, plants is None and bool(saved.ranges)
        labels = [f"at {describe_parameters(one)}" for one in saved.parameters] * self.sampled
        self.plants = plants = plants or saved.models
        self.loop = LoopReview(plants, saved, saved.minimize, saved.subject_to, labels)
        digests = [model.fingerprint() for model in saved.models]
        if isinstance(plants, Uncertain):
            same_box = {name: [*ends] for name, ends in saved.ranges.items()} == {
                name: [*ends] for name, ends in plants.ranges.items()
            }
            self.known = same_box and self.loop.nominal.G.fingerprint() == digests[0]
        else:
            self.known = [model.fingerprint() for model in plants] == digests

    @cached_property
    def verdicts(self) -> list[tuple[Proof, str, bool]]:
        """Each saved proof with the place of its model, and whether it holds there."""
        saved, found = self.saved, []
        for goal, model, proof in saved.proofs if self.known else ():
            plant = (*saved.minimize, *saved.subject_to)[goal].generalised_plant(
                saved.models[model]
            )
            place = f"on model {model}" * (len(saved.models) > 1)
            place = f"at {describe_parameters(saved.parameters[model])}" if saved.ranges else place
            found.append((proof, place, plant is not None and proof.check(plant, saved.gain)))
        return found

    @cached_property
    def optimality(self) -> Recheck | None:
        """The saved lower bound, checked on the models of the tuning."""
        complete = self.known and not self.sampled
        statement = partial(saved_tuning_statement, self.saved, self.plants)
        return recheck(self.saved, statement if complete else None)

    @cached_property
    def faults(self) -> list[str]:
        """Each goal that is missed, and each claim that does not hold."""
        return list(self._faults())

    def _faults(self) -> Iterator[str]:
        loop, saved = self.loop, self.saved
        if saved.edited:
            yield "the gain, sample time, value, a goal or a model was edited after saving"
        if not loop.stable:
            yield f"the loop is unstable {loop.place(loop.least_stable)}".strip()
            return
        for line in loop.lines:
            if line.check is not None and not (line.check.met or line.check.is_tight):
                yield f"{loop.place(line.worst)} the {line.check}".strip()
        if (
            self.known
            and saved.minimize
            and not math.isclose(loop.value, saved.value, rel_tol=AGREEMENT)
        ):
            yield f"the file gives the value as {saved.value:.9g}, but it is {loop.value:.9g}"
        if self.optimality and self.optimality.holds is False:
            yield "the proof of the lower bound FAILS"
        for proof, place, holds in self.verdicts:
            if proof.certificate and not holds:
                yield f"the certificate of the {proof.subject} FAILS {place}".strip()

    @property
    def notes(self) -> list[str]:
        """How the models differ from those of the tuning, and what their data leave in doubt."""
        notes = []
        if not self.known:
            notes.append("these are not the models that the controller was tuned on")
        if self.sampled:
            notes.append(
                "the file holds only the nominal model and the worst cases of its ranges; name "
                "the uncertain model to search the ranges again"
            )
        return [*notes, *self.loop.warnings]

    @property
    def status(self) -> str:
        """``unstable``, ``check_failed``, or ``stable`` if all is well."""
        return "unstable" if not self.loop.stable else "check_failed" if self.faults else "stable"

    def controller_tables(self) -> Iterator[Table]:
        """Yield the controller as it was asked for."""
        return controller_tables(self.saved, self.saved.pid, self.saved.blocks_by_name)

    def loop_tables(self) -> Iterator[Table]:
        """Yield the figures of the nominal loop, its margins, and any certificates."""
        yield from (self.loop.loop_table(), self.loop.margins_table())
        rows = [
            (f"{proof.subject} {place}", str(proof.certificate), "holds" if holds else "FAILS")
            if proof.certificate
            else (f"{proof.subject} {place}", f"none: {proof.reason}")
            for proof, place, holds in self.verdicts
        ]
        if rows:
            yield Table("certificates, for each map over its limit", (), rows)

    def __str__(self) -> str:
        tables = [*self.controller_tables(), self.loop.goals_table(), *self.loop_tables()]
        block = text_block(f"tuned controller on {self.loop.subject}", tables, self.notes)
        block += f"\noptimality: {self.optimality}" * bool(self.optimality)
        failures = (f"failed: {fault}" for fault in self.faults)
        return "\n".join([block, *failures, f"verdict: {VERDICTS[self.status]}"])
