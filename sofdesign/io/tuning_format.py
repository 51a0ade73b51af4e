"""Version 2 of the controller file, which holds a tuned loop with its goals and its models."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from sofdesign._base.atomic_write import plain
from sofdesign.errors import InputError
from sofdesign.goals.loop_goal import goal_from_dict
from sofdesign.io import controller_format
from sofdesign.io.controller_format import FORMAT, TUNED_VERSION, field, items
from sofdesign.records.requirements import with_indices
from sofdesign.records.saved_tuning import SavedTuning
from sofdesign.records.tuning import GoalProof, TuningRecord
from sofdesign.system.loops import model_from_dict
from sofdesign.system.uncertain import Uncertain

CONVENTION = (
    "u = K (r - y), with K = ss(Ak, Bk, Ck, Dk, Ts) and F = [Ak Bk; Ck Dk]: close the loop with "
    "feedback(G*K, 1)."
)


def describe(result: TuningRecord) -> SavedTuning:
    """Gather what is saved of a tuned loop, which includes its proofs."""
    settings = controller_format.plain_settings({"method": result.method, **result.settings})
    given, pid = settings.pop("controller", None), result.pid and result.pid._asdict()
    return SavedTuning(
        gain=result.gain,
        order=result.order,
        dt=result.nominal.dt,
        signals=result.nominal.signals,
        value=result.value,
        minimize=result.minimize,
        subject_to=result.subject_to,
        models=tuple(model for model, _ in result.samples),
        parameters=tuple(parameters for _, parameters in result.samples),
        ranges=result.plants.ranges if isinstance(result.plants, Uncertain) else {},
        proofs=result.proofs(),
        structure=plain({"given": given, "pid": pid, "blocks": result.blocks}),
        settings=settings,
        figures=plain(figures(result) | controller_format.optimality_record(result.optimality)),
        warnings=result.warnings,
    )


def figures(result: TuningRecord) -> dict[str, Any]:
    """Return the figures of a tuned loop beside its value."""
    return {
        "status": result.status.value,
        "checks": [{**check._asdict(), "met": check.met} for check in result.checks],
        "prices": result.prices,
        "iterations": int(result.iterations),
        "seconds": result.seconds,
    }


def to_record(saved: SavedTuning) -> dict[str, Any]:
    """Return the content of a file."""
    record = {"format": FORMAT, "version": TUNED_VERSION, "convention": CONVENTION}
    record |= {key: getattr(saved, key) for key in ("gain", "order", "dt", "value")}
    record["signals"] = {"u": saved.signals.u, "y": saved.signals.y}
    for key in "minimize", "subject_to":
        record[key] = [goal.to_dict() for goal in getattr(saved, key)]
    for key in "structure", "settings", "figures", "warnings", "ranges", "parameters":
        record[key] = getattr(saved, key)
    record["checksum"] = saved.checksum()
    record["models"] = [model.to_dict() for model in saved.models]
    record["proofs"] = [
        {"goal": goal, "model": model, **controller_format.proof_record(proof)}
        for goal, model, proof in saved.proofs
    ]
    return dict(plain(record))


def from_record(record: Mapping[str, Any]) -> SavedTuning:
    """Read what `to_record` wrote. This validates the form, and none of the claims."""
    goals = {
        key: tuple(goal_from_dict(with_indices(data)) for data in items(record, key, dict))
        for key in ("minimize", "subject_to")
    }
    models = tuple(map(model_from_dict, items(record, "models", dict, least=1)))
    proofs = tuple(
        GoalProof(
            field(one, "goal", int), field(one, "model", int), controller_format.read_proof(one)
        )
        for one in items(record, "proofs", dict)
    )
    count = sum(map(len, goals.values()))
    if not all(0 <= goal < count and 0 <= model < len(models) for goal, model, _ in proofs):
        raise InputError("a proof names a goal or a model that the file lacks")
    stored = items(record, "parameters", dict, least=len(models))
    saved = SavedTuning(
        **controller_format.common_fields(record),
        minimize=goals["minimize"],
        subject_to=goals["subject_to"],
        models=models,
        parameters=tuple({name: field(one, name, float) for name in one} for one in stored),
        ranges=field(record, "ranges", dict),
        proofs=proofs,
    )
    return dataclasses.replace(saved, edited=field(record, "checksum", str) != saved.checksum())
