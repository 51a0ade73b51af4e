"""A tuned controller with the goals and the models that its file holds."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sofdesign._base.atomic_write import plain
from sofdesign.goals.loop_goal import LoopGoal
from sofdesign.records.requirements import with_indices
from sofdesign.records.saved import SavedController
from sofdesign.records.tuning import GoalProof
from sofdesign.system.loops import LoopModel


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedTuning(SavedController):
    """A controller for u = K (r − y), from a file of `TuningResult.save`.

    Attributes
    ----------
    minimize, subject_to : tuple of goals
    models : tuple of loop models
        Those that it was tuned on. Of an `Uncertain`, the nominal one and the worst cases.
    parameters : tuple of dict
        Those of each model; empty unless G was an `Uncertain`.
    ranges : dict
        Those of the `Uncertain`.
    proofs : tuple of GoalProof
        Loading does not check them.
    """

    minimize: tuple[LoopGoal, ...]
    subject_to: tuple[LoopGoal, ...]
    models: tuple[LoopModel, ...] = field(repr=False)
    parameters: tuple[Mapping[str, float], ...] = field(repr=False)
    ranges: Mapping[str, Any] = field(repr=False)
    proofs: tuple[GoalProof, ...] = field(repr=False)

    @property
    def blocks_by_name(self) -> Mapping[str, Mapping[str, float]] | None:
        """The parameters of each block of a `Series`, if the file has them and is not edited."""
        stored = self.structure.get("blocks")
        readable = isinstance(stored, dict) and all(
            isinstance(block, dict) and all(isinstance(v, float) for v in block.values())
            for block in stored.values()
        )
        return stored if readable and not self.edited else None

    def checksum(self) -> str:
        """Digest the gain, the value, the goals and the models. This is no signature."""
        goals = [[goal.to_dict() for goal in group] for group in (self.minimize, self.subject_to)]
        parts = [
            super().checksum(),
            with_indices(plain(goals)),
            [G.fingerprint() for G in self.models],
        ]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
