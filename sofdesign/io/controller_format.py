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
from sofdesign.system.plant import Signals

if TYPE_CHECKING:
    from sofdesign.records.design import DesignRecord

FORMAT, VERSION = "sofdesign controller", 1
CONVENTION = (
    "u = +K y, with K = ss(Ak, Bk, Ck, Dk, Ts) and F = [Ak Bk; Ck Dk]: close the loop with "
    "lft(P, K). After mixed sensitivity y is the error r - G u, so that is feedback(G*K, 1)."
)
_KINDS = {str: "text", int: "a whole number", float: "a number", list: "a list", dict: "an object"}


def describe(result: DesignRecord) -> SavedController:
    """Gather what is saved of a design, which includes its proofs."""
    settings = _settings(result)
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
        figures=plain(figures(result)),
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


def _settings(result: DesignRecord) -> dict[str, Any]:
    def opened(value: Any) -> Any:
        if dataclasses.is_dataclass(value):
            return {"type": type(value).__name__, **vars(value)}
        return [*map(opened, value)] if isinstance(value, list | tuple) else value

    own = {"method": result.method, "inputs": result.inputs, "outputs": result.outputs}
    return {key: plain(opened(value)) for key, value in {**own, **result.settings}.items()}


def to_record(saved: SavedController) -> dict[str, Any]:
    """Return the content of a file."""

    def proof_record(proof: Proof) -> dict[str, Any]:
        return proof._asdict() | {"certificate": proof.certificate and proof.certificate.to_dict()}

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


def check_version(version: Any) -> None:
    """Refuse a version that this release cannot read."""
    if isinstance(version, int | float) and version > VERSION:
        raise InputError(
            f"this controller file has version {version:g}, but this release reads up to version "
            f"{VERSION}: upgrade sofdesign"
        )
    if version != VERSION:
        raise InputError(f"the version of a controller file is {VERSION}, not {version!r:.40}")


def from_record(record: Mapping[str, Any]) -> SavedController:
    """Read what `to_record` wrote. This validates the form, and none of the claims."""
    check_version(record.get("version"))
    names, order = _field(record, "signals", dict), _field(record, "order", int)
    signals = Signals(u=_items(names, "u", str), y=_items(names, "y", str))
    dt = True if record.get("dt") is True else _field(record, "dt", float)
    if order < 0 or not 0 <= dt < math.inf:
        raise InputError(f"'order' and 'dt' must be 0 or more, but are {order} and {dt}")
    if (objective := _field(record, "objective", str)) not in OBJECTIVES:
        raise InputError(f"'objective' must be one of {', '.join(OBJECTIVES)}, not {objective!r}")
    shape, why = (order + len(signals.u), order + len(signals.y)), "by its order and signals"
    saved = SavedController(
        gain=dense(as_matrix("the gain", record.get("gain"), *shape, why=why)),
        order=order,
        dt=dt or 0,
        signals=signals,
        objective=objective,
        value=_figure(record, "value"),
        accuracy=abs(_figure(record, "accuracy")),
        plants=tuple(map(_plant, _items(record, "plants", dict, least=1))),
        warnings=_items(record, "warnings", str),
        **{key: _field(record, key, dict) for key in ("structure", "settings", "figures")},
    )
    return dataclasses.replace(saved, edited=_field(record, "checksum", str) != saved.checksum())


def _plant(record: Mapping[str, Any]) -> SavedPlant:
    proofs = tuple(map(_proof, _items(record, "proofs", dict, least=1)))
    name, digest = _field(record, "name", str), _field(record, "fingerprint", str)
    return SavedPlant(name, digest, _figure(record, "value"), proofs)


def _proof(record: Mapping[str, Any]) -> Proof:
    def positions(key: str) -> Positions:
        return None if record.get(key) is None else [*_items(record, key, int)]

    stored = record.get("certificate")
    return Proof(
        _field(record, "subject", str),
        positions("inputs"),
        positions("outputs"),
        None if stored is None else Certificate.from_dict(stored),
        _field(record, "reason", str),
    )


def _figure(record: Mapping[str, Any], key: str) -> float:
    """Null is −∞ here: the only value that is not finite is the abscissa of a deadbeat loop."""
    return -math.inf if record.get(key, 0) is None else float(_field(record, key, float))


def _field(record: Mapping[str, Any], key: str, kind: type) -> Any:
    if key not in record:
        raise InputError(f"the controller file lacks {key!r}")
    return _checked(record[key], repr(key), kind)


def _items(record: Mapping[str, Any], key: str, kind: type, least: int = 0) -> tuple[Any, ...]:
    if len(items := _field(record, key, list)) < least:
        raise InputError(f"{key!r} is empty")
    return tuple(_checked(item, f"each of {key!r}", kind) for item in items)


def _checked(value: Any, label: str, kind: type) -> Any:
    """JSON has one kind of number, and it is read as a float."""
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, kind):
        raise InputError(f"{label} must be {_KINDS[kind]}, not {value!r:.40}")
    return value
