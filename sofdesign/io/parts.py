"""Which matrices of a set are parts of the plant, and which only look like them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import scipy.sparse

from complib_data.matlab.values import Object
from complib_data.matlab.workspace import Unknown
from sofdesign._base.arrays import is_zero
from sofdesign.errors import InputError
from sofdesign.io.matrix_sets import MatrixSet
from sofdesign.io.spellings import (
    HALF_NAMED,
    IF_UNKNOWN,
    SPELLINGS,
    Part,
    Parts,
    bare,
    equal,
    is_array,
    is_numeric,
    is_scalar,
    is_square,
    role_of,
)

# These return eigenvalues, which scripts like to call E.
_GIVE_EIGENVALUES = {"eig", "pole", "esort", "dsort", "damp", "lqr", "lqry", "lqi", "lqrd", "dlqr"}
_GIVE_EIGENVALUES |= {"lqe", "dlqe", "care", "dare", "icare", "idare"}


def parts_of(found: MatrixSet, notes: list[str]) -> Parts:
    """Give the matrices by role, without the sample time. Doubts are added to `notes`."""
    parts: Parts = {}
    for spelling, name in found.names.items():
        role, value = role_of(spelling), found.scope.variables[name]
        if role and role != "dt" and not _is_something_else(found, spelling, name):
            first = parts.setdefault(role, Part(found.scope.prefix + name, value))
            if first.value is not value and not equal(first.value, value):
                raise InputError(
                    f"{first.name} and {found.scope.prefix}{name} differ, and both could be "
                    f"the plant's {role}: remove or rename one"
                )
    if not _as_passed_to_ss(found, parts):
        _check_feedthroughs(found, parts, notes)
        _check_descriptor(found, parts, notes)
    notes += [
        f"{name} is used with {found.state_name}, since there is no {name}{found.suffix}"
        for name in found.borrowed
        if name in (part.name.removeprefix(found.scope.prefix) for part in parts.values())
    ]
    for role, (name, _) in parts.items():
        origin = found.scope.workspace.origins.get(name)
        if role in "ABCD" and origin and origin.replaces:
            notes.append(
                f"{name} of line {origin.replaces} was replaced later; its value at the end "
                "of the script is used"
            )
    return parts


def _is_something_else(found: MatrixSet, spelling: str, name: str) -> bool:
    """Scripts are full of scalars such as a length a, a damper d22 or a capacitor C1."""
    role, value, A = role_of(spelling) or "", found.scope.variables[name], found.value_of("A")
    exact = spelling in SPELLINGS[role]
    other_case = name[0].islower() and found.state_name[0].isupper() and role[0].isupper()
    if isinstance(value, Object):  # a model, or unknown
        is_model = getattr(value, "is_object", True)
        return other_case or (is_model and role not in ("A", "B", "C", "D"))
    if other_case and not is_scalar(value) and found.origin:  # MATLAB tells a from A
        is_shadowed = any(s in found.names for s in SPELLINGS[role])
        return is_shadowed or (role in ("D", "E") and name in found.scope.workspace.used)
    if other_case and not is_scalar(value) and name.capitalize() in found.scope.variables:
        upper = found.scope.variables[name.capitalize()]
        return not (
            is_numeric(value) and is_numeric(upper) and np.prod(value.shape) == np.prod(upper.shape)
        )
    if not is_scalar(value) or not (is_array(A) or isinstance(A, Unknown)):
        return False
    # With two states or more, only a feedthrough can be a scalar.
    if role[0] in "ABCE":
        return not (exact and role in ("A", "B", "C")) and name != found.state_name
    origin = None if found.scope.prefix else found.scope.origin(name)
    if exact or not role.startswith("D"):
        return not exact and any(s in found.names for s in SPELLINGS[role])
    in_blocks = any(s in found.names for s in SPELLINGS["B1"])
    return (
        any(s in found.names for s in SPELLINGS[role])
        or (role == "D" and (in_blocks or (other_case and name in found.scope.workspace.used)))
        or (other_case and origin in found.sources)
    )


def _as_passed_to_ss(found: MatrixSet, parts: Parts) -> bool:
    """If the script passes this A, B and C to `ss`, take D from that call, and no E."""
    origins = found.scope.workspace.origins
    given = [origins.get(parts[role].name) if role in parts else None for role in "ABCD"]
    calls = [call for call in given[0].calls.values() if call.function == "ss"] if given[0] else []
    calls = [call for call in calls if len(call.origins) > 3 and call.origins[1:3] == given[1:3]]
    if not (calls and all(given[:3])):
        return False
    last = calls[-1]
    if last.origins[3] is None or last.origins[3] is not given[3]:
        D = 0.0 if last.constants[3] == "" else last.constants[3]
        if not isinstance(D, float | Unknown):
            raise InputError(f"{parts['A'].name} is passed to `ss` with another D: name that model")
        parts["D"] = Part("the D given to `ss`", D if isinstance(D, Unknown) else np.array([[D]]))
    if not parts.keys() >= {"B1", "C1"}:
        for role in parts.keys() - {"A", "B", "C", "D", "nmeas", "ncon"}:
            del parts[role]
    parts.pop("E", None)
    return True


def _check_feedthroughs(found: MatrixSet, parts: Parts, notes: list[str]) -> None:
    prefix, not_run = found.scope.prefix, found.scope.workspace.not_run
    if not_run and not prefix and not any(role.startswith("D") for role in parts):
        raise InputError(
            f"D{found.suffix} is not defined, but may be by line {not_run.line}: "
            f"{not_run.reason}. Define it, as in D{found.suffix} = 0"
        )
    for role, (name, value) in parts.items():
        if role.startswith("D") and is_scalar(value) and not is_zero(value):
            doubtful = name.removeprefix(prefix)[0].islower() and found.state_name[0].isupper()
            if role == "D" and (
                doubtful or found.scope.workspace.origins.get(name) in found.sources
            ):
                raise InputError(
                    f"{name} could be the feedthrough, or a parameter such as a damping. "
                    "Rename it if it is a parameter, or else build the model with `ss`"
                )
            if doubtful:
                notes.append(f"{name} is taken for the feedthrough {role}")
    for name, value in ({} if found.suffix else found.scope.variables).items():
        if name in found.ceded or role_of(name):
            continue
        if re.fullmatch(r"[BCD]_?\d+", name) and f"A{name[1:]}" not in found.scope.variables:
            if not isinstance(value, Object):
                notes.append(f"{prefix}{name} is no part of a plant, and is ignored")
        elif name[0] == "D" and _could_be_feedthrough(found, name, value, parts):
            meanings = HALF_NAMED[bare(name)].replace(" ", " or ")
            raise InputError(
                f"{prefix}{name} could be the feedthrough {meanings}. "
                "Call it by the one that is meant, or rename it if it is neither"
            )


def _could_be_feedthrough(found: MatrixSet, name: str, value: Any, parts: Parts) -> bool:
    roles = HALF_NAMED.get(bare(name), "").split()
    if not roles or (not found.scope.prefix and found.scope.origin(name) in found.sources):
        return False
    if isinstance(value, Unknown):
        return not value.is_object and not all(role in parts for role in roles)
    if not is_numeric(value) or is_zero(value):
        return False
    if any(equal(value, parts[role].value) for role in (*roles, "D") if role in parts):
        return False
    nx = int(np.prod(np.shape(parts["A"].value)) ** 0.5) or 1

    def signals(*spellings: str) -> int:
        given = [parts[role].value for role in spellings if role in parts]
        return int(np.prod(given[0].shape)) // nx if given and is_numeric(given[0]) else 0

    outputs = {"1": signals("C1"), "2": signals("C2", "C")}
    inputs = {"1": signals("B1"), "2": signals("B2", "B")}
    sizes = [outputs[role[1]] * inputs[role[2]] for role in roles if role not in parts]
    return int(np.prod(value.shape)) in sizes


def _check_descriptor(found: MatrixSet, parts: Parts, notes: list[str]) -> None:
    """Keep E only if it can be the matrix of E x' = A x + B u."""
    (name, E), A = parts.pop("E", Part("", None)), parts["A"].value
    origin = found.scope.workspace.origins.get(name)
    calls = found.origin.calls.values() if found.origin else ()
    if given := [call.origins[4] for call in calls if call.function == "dss" and call.origins[4:]]:
        if origin is None or given[-1] is not origin:
            raise InputError(
                f"{parts['A'].name} is passed to `dss` with another E: name that model"
            )
        parts["E"] = Part(name, E)
        return
    if origin and not _GIVE_EIGENVALUES.isdisjoint(origin.names):
        return
    if isinstance(E, Unknown) and not isinstance(A, Unknown):
        raise InputError(
            f"{name}, which may be the matrix of E x' = A x + B u, is {E}. {IF_UNKNOWN}"
        )
    if not (is_square(E) and is_square(A) and np.prod(E.shape) == np.prod(A.shape)):
        return
    if equal(E, scipy.sparse.eye_array(A.shape[0]) if is_array(A) else np.ones(1)):
        return
    if origin in found.sources:
        raise InputError(
            f"{name} went into the other matrices, but could also be that of E x' = A x + B u. "
            "Rename it, or build the model with `dss`"
        )
    parts["E"] = Part(name, E)
    notes.append(
        f"{name} is taken for the matrix of a descriptor system E x' = A x + B u. Rename it if "
        "it is something else, such as a disturbance matrix"
    )
