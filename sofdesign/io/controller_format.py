"""The record that both formats of a controller file hold, as plain data."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sofdesign._base.arrays import as_matrix, dense
from sofdesign._base.atomic_write import plain
from sofdesign._base.names import OBJECTIVES
from sofdesign.errors import InputError
from sofdesign.goals.proofs import Positions, Proof
from sofdesign.guarantees import Certificate
from sofdesign.io.fingerprint import fingerprint
from sofdesign.records.saved import SavedController, SavedPlant
from sofdesign.structures.series import Series
from sofdesign.system.plant import Signals

if TYPE_CHECKING:
    from sofdesign.guarantees.partition import Optimality
    from sofdesign.records.design import DesignRecord

# Only a tuned loop needs version 2, so the first release can still read every design.
FORMAT, VERSION, TUNED_VERSION = "sofdesign controller", 1, 2
CONVENTION = (
    "u = +K y, with K = ss(Ak, Bk, Ck, Dk, Ts) and F = [Ak Bk; Ck Dk]: close the loop with "
    "lft(P, K). After mixed sensitivity y is the error r - G u, so that is feedback(G*K, 1)."
)
_KINDS = {str: "text", int: "a whole number", float: "a number", list: "a list", dict: "an object"}


def describe(result: DesignRecord) -> SavedController:
    """Gather what is saved of a design, which includes its proofs."""
    own = {"method": result.method, "inputs": result.inputs, "outputs": result.outputs}
    settings = plain_settings({**own, **result.settings})
    given = settings.pop("structure", None)
    by_plant = zip(result.plants, result.values, result.proofs(), strict=True)
    return SavedController(
        gain=result.gain,
        order=result.order,
        dt=result.plant.dt,
        signals=result.plant.signals._replace(w=(), z=()),
        objective=result.objective,
        value=result.value,
        accuracy=result.accuracy,
        plants=tuple(SavedPlant(p.name, fingerprint(p), v, proofs) for p, v, proofs in by_plant),
        structure=plain({"given": given, "pid": result.pid and result.pid._asdict()}),
        settings=settings,
        figures=plain(figures(result) | optimality_record(result.optimality)),
        warnings=result.warnings,
    )


def figures(result: DesignRecord) -> dict[str, Any]:
    """Return the figures of a design beside its value."""
    analysis, bound = result.analysis, result.lower_bound()
    return {
        "status": result.status.value,
        "checks": [{**check._asdict(), "met": check.met} for check in result.checks],
        "stable": bool(analysis.stable),
        "abscissa": analysis.abscissa,
        "h2": analysis.h2,
        "hinf": analysis.hinf,
        "peak_frequency": analysis.peak_frequency,
        "lower_bound": float(bound),
        "lower_bound_method": bound.method,
        "iterations": int(result.iterations),
        "seconds": result.seconds,
    }


def optimality_record(optimality: Optimality | None) -> dict[str, Any]:
    """Return what the method ``global`` adds to the figures: its bound, with the proof."""
    return {"optimality": optimality.to_dict()} if optimality else {}


def plain_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of a call as plain data, with the class of an object under "type"."""

    def opened(value: Any) -> Any:
        if isinstance(value, Series):
            return value.to_dict()
        if dataclasses.is_dataclass(value):
            return {"type": type(value).__name__, **vars(value)}
        return [*map(opened, value)] if isinstance(value, list | tuple) else value

    return {key: plain(opened(value)) for key, value in settings.items()}


def proof_record(proof: Proof) -> dict[str, Any]:
    """Return a proof as plain data."""
    return proof._asdict() | {"certificate": proof.certificate and proof.certificate.to_dict()}


def to_record(saved: SavedController) -> dict[str, Any]:
    """Return the content of a file."""
    record = {"format": FORMAT, "version": VERSION, "convention": CONVENTION}
    for key in "gain", "order", "dt", "objective", "value", "accuracy":
        record[key] = getattr(saved, key)
    record["signals"] = {"u": saved.signals.u, "y": saved.signals.y}
    for key in "structure", "settings", "figures", "warnings":
        record[key] = getattr(saved, key)
    record["checksum"] = saved.checksum()
    record["plants"] = [
        plant._asdict() | {"proofs": [*map(proof_record, plant.proofs)]} for plant in saved.plants
    ]
    return dict(plain(record))


def checked_version(version: Any) -> int:
    """Return the version, if this release can read it."""
    if isinstance(version, int | float) and version > TUNED_VERSION:
        raise InputError(
            f"this controller file has version {version:g}, but this release reads up to version "
            f"{TUNED_VERSION}: upgrade sofdesign"
        )
    if version not in (VERSION, TUNED_VERSION):
        raise InputError(f"the version of a controller file is 1 or 2, not {version!r:.40}")
    return int(version)


def from_record(record: Mapping[str, Any]) -> SavedController:
    """Read what `to_record` wrote. This validates the form, and none of the claims."""
    common = common_fields(record)
    if (objective := field(record, "objective", str)) not in OBJECTIVES:
        raise InputError(f"'objective' must be one of {', '.join(OBJECTIVES)}, not {objective!r}")
    saved = SavedController(
        **common,
        objective=objective,
        accuracy=abs(_figure(record, "accuracy")),
        plants=tuple(map(_plant, items(record, "plants", dict, least=1))),
    )
    return dataclasses.replace(saved, edited=field(record, "checksum", str) != saved.checksum())


def common_fields(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of a `SavedController` that both versions of the file hold."""
    names, order = field(record, "signals", dict), field(record, "order", int)
    signals = Signals(u=items(names, "u", str), y=items(names, "y", str))
    dt = True if record.get("dt") is True else field(record, "dt", float)
    if order < 0 or not 0 <= dt < math.inf:
        raise InputError(f"'order' and 'dt' must be 0 or more, but are {order} and {dt}")
    shape, why = (order + len(signals.u), order + len(signals.y)), "by its order and signals"
    return {
        "gain": dense(as_matrix("the gain", record.get("gain"), *shape, why=why)),
        "order": order,
        "dt": dt or 0,
        "signals": signals,
        "value": _figure(record, "value"),
        "warnings": items(record, "warnings", str),
        **{key: field(record, key, dict) for key in ("structure", "settings", "figures")},
    }


def _plant(record: Mapping[str, Any]) -> SavedPlant:
    proofs = tuple(map(read_proof, items(record, "proofs", dict, least=1)))
    name, digest = field(record, "name", str), field(record, "fingerprint", str)
    return SavedPlant(name, digest, _figure(record, "value"), proofs)


def read_proof(record: Mapping[str, Any]) -> Proof:
    """Read what `proof_record` wrote."""

    def positions(key: str) -> Positions:
        return None if record.get(key) is None else [*items(record, key, int)]

    stored = record.get("certificate")
    return Proof(
        field(record, "subject", str),
        positions("inputs"),
        positions("outputs"),
        None if stored is None else Certificate.from_dict(stored),
        field(record, "reason", str),
    )


def _figure(record: Mapping[str, Any], key: str) -> float:
    """Null is −∞ here: the only value that is not finite is the abscissa of a deadbeat loop."""
    return -math.inf if record.get(key, 0) is None else float(field(record, key, float))


def field(record: Mapping[str, Any], key: str, kind: type) -> Any:
    """Return an entry that must be there, and of one type."""
    if key not in record:
        raise InputError(f"the controller file lacks {key!r}")
    return _checked(record[key], repr(key), kind)


def items(record: Mapping[str, Any], key: str, kind: type, least: int = 0) -> tuple[Any, ...]:
    """Return a list whose entries must be of one type."""
    if len(found := field(record, key, list)) < least:
        raise InputError(f"{key!r} is {'too short' if found else 'empty'}")
    return tuple(_checked(item, f"each of {key!r}", kind) for item in found)


def _checked(value: Any, label: str, kind: type) -> Any:
    """JSON has one kind of number, and it is read as a float."""
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, kind):
        raise InputError(f"{label} must be {_KINDS[kind]}, not {value!r:.40}")
    return value
