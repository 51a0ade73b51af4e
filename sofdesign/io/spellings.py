"""Which variables of a file are the parts of a plant."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from sofdesign.errors import InputError
from sofdesign.io.values import Unsupported, Variables

SPELLINGS = {
    "A": ("A",),
    "B": ("B",),
    "C": ("C",),
    "D": ("D",),
    "E": ("E",),
    "B1": ("B1", "Bw"),
    "B2": ("B2", "Bu"),
    "C1": ("C1", "Cz"),
    "C2": ("C2", "Cy"),
    "D11": ("D11", "Dzw"),
    "D12": ("D12", "Dzu"),
    "D21": ("D21", "Dyw"),
    "D22": ("D22", "Dyu"),
    "dt": ("dt", "Ts"),
    "nmeas": ("nmeas",),
    "ncon": ("ncon",),
}
_ROLES = {spelling.lower(): role for role, group in SPELLINGS.items() for spelling in group}


class Part(NamedTuple):
    """A variable, under the name that the file gives it."""

    name: str
    value: Any


def find_parts(variables: Variables) -> dict[str, Part]:
    """Find the one plant among the variables or in a struct, and give its parts by role."""
    scopes = dict(_scopes(variables, ""))
    candidates = {
        prefix: _parts(scope, prefix) for prefix, scope in scopes.items() if _has_plant(scope)
    }
    if not candidates:
        raise InputError(_no_plant(scopes))
    (prefix, parts), *others = candidates.items()
    if not all(_same_parts(parts, other) for _, other in others):
        places = [
            f"the struct {key[:-1]}" if key else "the variables A, B, ..." for key in candidates
        ]
        raise InputError(
            f"there is more than one candidate plant: {' and '.join(places[:6])}. "
            "Save the one that is meant in a file of its own"
        )
    outside = [name for name in variables if _role(name) == "dt" and _nonzero(variables[name])]
    if prefix and outside and "dt" not in parts:
        raise InputError(
            f"{outside[0]} stands outside the struct {prefix[:-1]}: move it in if it is the "
            "plant's sample time, or else remove it"
        )
    if "A" in scopes[prefix] and "dt" in parts and parts["dt"].name == f"{prefix}ts":
        # Among names in the usual case, this one may well be a settling time.
        warnings.warn(f"{prefix}ts is taken for the sample time", stacklevel=4)
    for name in scopes[prefix]:
        if re.fullmatch(r"[BCD]_?\d+", name) and not _role(name):
            warnings.warn(f"{prefix}{name} is no part of a plant, and is ignored", stacklevel=4)
    return parts


def is_numeric(value: Any) -> bool:
    """Whether a value is an array, dense or sparse."""
    return isinstance(value, np.ndarray) or scipy.sparse.issparse(value)


def equal(first: Any, second: Any) -> bool:
    """Whether two values are arrays with the same entries. A vector may be flat, or upright."""
    if not (is_numeric(first) and is_numeric(second)):
        return first is second
    if not (scipy.sparse.issparse(first) or scipy.sparse.issparse(second)):
        return bool(np.array_equal(first.squeeze(), second.squeeze()))
    return bool(
        first.shape == second.shape
        and (scipy.sparse.csr_array(first) != scipy.sparse.csr_array(second)).nnz == 0
    )


def _role(name: str) -> str | None:
    return _ROLES.get(name.strip().lower().replace("_", ""))


def _scopes(variables: Variables, prefix: str) -> Iterator[tuple[str, Variables]]:
    yield prefix, variables
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _scopes(value, f"{prefix}{name if name.isprintable() else ascii(name)}.")


def _has_plant(scope: Variables) -> bool:
    roles = {_role(name) for name in _without_parameters(scope)}
    return "A" in roles and bool(roles & {"B", "B1", "B2"})


def _parts(scope: Variables, prefix: str) -> dict[str, Part]:
    parts: dict[str, Part] = {}
    for name, value in _without_parameters(scope).items():
        if role := _role(name):
            first = parts.setdefault(role, Part(prefix + name, value))
            if first.value is not value and not equal(first.value, value):
                raise InputError(
                    f"{first.name} and {prefix}{name} differ, and both could be the plant's "
                    f"{role}: remove or rename one"
                )
    return parts


def _without_parameters(scope: Variables) -> Variables:
    """Scripts are full of scalars such as a length a, or the dampers c1 and d."""
    dynamic = any(_role(name) == "A" and _is_array(value) for name, value in scope.items())

    in_blocks = any(name in scope for name in SPELLINGS["B1"])

    def is_parameter(name: str, value: Any) -> bool:
        role = _role(name) or ""
        if _is_array(value) or not is_numeric(value) or name in SPELLINGS.get(role, ()):
            return False
        # With two states or more, only a feedthrough can be a scalar.
        if role.startswith(("A", "B", "C", "E")) or (role == "D" and in_blocks):
            return dynamic
        return dynamic and any(spelling in scope for spelling in SPELLINGS.get(role, ()))

    return {name: value for name, value in scope.items() if not is_parameter(name, value)}


def _is_array(value: Any) -> bool:
    return is_numeric(value) and any(length != 1 for length in value.shape)


def _nonzero(value: Any) -> bool:
    return value is True or (isinstance(value, np.ndarray) and bool(value.any()))


def _same_parts(first: dict[str, Part], second: dict[str, Part]) -> bool:
    return first.keys() == second.keys() and all(
        equal(part.value, second[role].value) for role, part in first.items()
    )


def _no_plant(scopes: dict[str, Variables]) -> str:
    found = {prefix + name: x for prefix, scope in scopes.items() for name, x in scope.items()}
    unread = [(name, value) for name, value in found.items() if isinstance(value, Unsupported)]
    if unread:
        # A model object is the likeliest to be the plant.
        name, value = max(unread, key=lambda item: "ss object" in item[1].what)
        return f"no plant was found, and {name!r} is {value}"
    names = ", ".join(map(repr, list(found)[:12])) + ", ..." * (len(found) > 12)
    return (
        f"no plant was found: the file holds {names or 'no variable'}. "
        "A plant has the matrices A, B1, B, C1 and C, or at least A, B and C"
    )
