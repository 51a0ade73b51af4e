"""Which variables of a file are the matrices of one system, and which only look like them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from complib_data.matlab.values import Object
from complib_data.matlab.workspace import Origin, Unknown, Workspace
from sofdesign._base.arrays import is_zero
from sofdesign.errors import InputError
from sofdesign.io.spellings import (
    IF_UNKNOWN,
    SPELLINGS,
    Part,
    Parts,
    bare,
    equal,
    is_array,
    is_numeric,
    is_sample_time,
    is_scalar,
    is_square,
    role_of,
)
from sofdesign.io.values import Variables

# Names that give only one of a feedthrough's two signals, with the blocks that they may mean.
_HALF_NAMED = {"dz": "D11 D12", "dw": "D11 D21", "du": "D12 D22", "dy": "D21 D22"}
# These return eigenvalues, which scripts like to call E.
_GIVE_EIGENVALUES = {"eig", "pole", "esort", "dsort", "damp", "lqr", "lqry", "lqi", "lqrd", "dlqr"}
_GIVE_EIGENVALUES |= {"lqe", "dlqe", "care", "dare", "icare", "idare"}


@dataclass(eq=False)
class Scope:
    """The variables of a file, or the fields of one of its structs."""

    prefix: str
    variables: Variables
    workspace: Workspace

    @cached_property
    def sample_times(self) -> Variables:
        """The variables that are named like a sample time."""
        return {name: x for name, x in self.variables.items() if is_sample_time(name)}

    def origin(self, name: str) -> Origin | None:
        """The last assignment to a variable of a script, or to the struct that holds it."""
        return self.workspace.origins.get((self.prefix + name).partition(".")[0])


def scopes(workspace: Workspace) -> Iterator[Scope]:
    """The file's variables, and then every struct among them."""
    pending = [Scope("", workspace.variables, workspace)]
    for scope in pending:
        yield scope
        for name, value in scope.variables.items():
            if isinstance(value, dict):
                shown = name if name.isprintable() else ascii(name)
                pending.append(Scope(f"{scope.prefix}{shown}.", value, workspace))


@dataclass(eq=False)
class MatrixSet:
    """The variables of a scope that are spelt like parts, and end in one suffix.

    Attributes
    ----------
    names : dict
        The variables' names, by their spelling without the suffix.
    borrowed : list of str
        Those that lack the suffix, and stand in for one that is missing.
    ceded : list of str
        Names such as B2 that are left to another set, since there is an A2.
    """

    scope: Scope
    suffix: str
    names: dict[str, str]
    borrowed: list[str] = field(default_factory=list)
    ceded: list[str] = field(default_factory=list)

    def name_of(self, role: str) -> str | None:
        """The variable in this role; an array goes before a number, and upper case before lower."""
        names = [name for spelling, name in self.names.items() if role_of(spelling) == role]
        values = self.scope.variables

        def rank(name: str) -> tuple[bool, bool]:
            is_upper = name[0].isupper()
            return (is_upper and not is_scalar(values[name])) or is_array(values[name]), is_upper

        return max(names, key=rank, default=None)

    def value_of(self, role: str) -> Any:
        name = self.name_of(role)
        return None if name is None else self.scope.variables[name]

    @property
    def state_name(self) -> str:
        return self.name_of("A") or "A"

    @property
    def origin(self) -> Origin | None:
        """The last assignment to A, in a script."""
        return self.scope.origin(self.state_name)

    @cached_property
    def sources(self) -> set[Origin]:
        """The assignments of a script that went into A, B or C."""
        origins = (self.scope.origin(name) for role in "ABC" if (name := self.name_of(role)))
        own = set() if self.scope.prefix else set(filter(None, origins))
        return {source for origin in own for source in origin.ancestors()[1:]}

    def parts(self, notes: list[str]) -> Parts:
        """Give the matrices by role, without the sample time. Doubts are added to `notes`."""
        parts: Parts = {}
        for spelling, name in self.names.items():
            role, value = role_of(spelling), self.scope.variables[name]
            if role and role != "dt" and not self._is_something_else(spelling, name):
                first = parts.setdefault(role, Part(self.scope.prefix + name, value))
                if first.value is not value and not equal(first.value, value):
                    raise InputError(
                        f"{first.name} and {self.scope.prefix}{name} differ, and both could be "
                        f"the plant's {role}: remove or rename one"
                    )
        if not self._as_passed_to_ss(parts):
            self._check_feedthroughs(parts, notes)
            self._check_descriptor(parts, notes)
        notes += [
            f"{name} is used with {self.state_name}, since there is no {name}{self.suffix}"
            for name in self.borrowed
            if name in (part.name.removeprefix(self.scope.prefix) for part in parts.values())
        ]
        for role, (name, _) in parts.items():
            origin = self.scope.workspace.origins.get(name)
            if role in "ABCD" and origin and origin.replaces:
                notes.append(
                    f"{name} of line {origin.replaces} was replaced later; its value at the end "
                    "of the script is used"
                )
        return parts

    def _is_something_else(self, spelling: str, name: str) -> bool:
        """Scripts are full of scalars such as a length a, a damper d22 or a capacitor C1."""
        role, value, A = role_of(spelling) or "", self.scope.variables[name], self.value_of("A")
        exact = spelling in SPELLINGS[role]
        other_case = name[0].islower() and self.state_name[0].isupper() and role[0].isupper()
        if isinstance(value, Object):  # a model, or unknown
            is_model = getattr(value, "is_object", True)
            return other_case or (is_model and role not in ("A", "B", "C", "D"))
        if other_case and not is_scalar(value) and self.origin:  # MATLAB tells a from A
            is_shadowed = any(s in self.names for s in SPELLINGS[role])
            return is_shadowed or (role in ("D", "E") and name in self.scope.workspace.used)
        if other_case and not is_scalar(value) and name.capitalize() in self.scope.variables:
            upper = self.scope.variables[name.capitalize()]
            return not (
                is_numeric(value)
                and is_numeric(upper)
                and np.prod(value.shape) == np.prod(upper.shape)
            )
        if not is_scalar(value) or not (is_array(A) or isinstance(A, Unknown)):
            return False
        # With two states or more, only a feedthrough can be a scalar.
        if role[0] in "ABCE":
            return not (exact and role in ("A", "B", "C")) and name != self.state_name
        origin = None if self.scope.prefix else self.scope.origin(name)
        if exact or not role.startswith("D"):
            return not exact and any(s in self.names for s in SPELLINGS[role])
        in_blocks = any(s in self.names for s in SPELLINGS["B1"])
        return (
            any(s in self.names for s in SPELLINGS[role])
            or (role == "D" and (in_blocks or (other_case and name in self.scope.workspace.used)))
            or (other_case and origin in self.sources)
        )

    def _as_passed_to_ss(self, parts: Parts) -> bool:
        """If the script passes this A, B and C to `ss`, take D from that call, and no E."""
        origins = self.scope.workspace.origins
        given = [origins.get(parts[role].name) if role in parts else None for role in "ABCD"]
        calls = (
            [call for call in given[0].calls.values() if call.function == "ss"] if given[0] else []
        )
        calls = [
            call for call in calls if len(call.origins) > 3 and call.origins[1:3] == given[1:3]
        ]
        if not (calls and all(given[:3])):
            return False
        last = calls[-1]
        if last.origins[3] is None or last.origins[3] is not given[3]:
            D = 0.0 if last.constants[3] == "" else last.constants[3]
            if not isinstance(D, float | Unknown):
                raise InputError(
                    f"{parts['A'].name} is passed to `ss` with another D: name that model"
                )
            parts["D"] = Part(
                "the D given to `ss`", D if isinstance(D, Unknown) else np.array([[D]])
            )
        if not parts.keys() >= {"B1", "C1"}:
            for role in parts.keys() - {"A", "B", "C", "D", "nmeas", "ncon"}:
                del parts[role]
        parts.pop("E", None)
        return True

    def _check_feedthroughs(self, parts: Parts, notes: list[str]) -> None:
        prefix, not_run = self.scope.prefix, self.scope.workspace.not_run
        if not_run and not prefix and not any(role.startswith("D") for role in parts):
            raise InputError(
                f"D{self.suffix} is not defined, but may be by line {not_run.line}: "
                f"{not_run.reason}. Define it, as in D{self.suffix} = 0"
            )
        for role, (name, value) in parts.items():
            if role.startswith("D") and is_scalar(value) and not is_zero(value):
                doubtful = name.removeprefix(prefix)[0].islower() and self.state_name[0].isupper()
                if role == "D" and (
                    doubtful or self.scope.workspace.origins.get(name) in self.sources
                ):
                    raise InputError(
                        f"{name} could be the feedthrough, or a parameter such as a damping. "
                        "Rename it if it is a parameter, or else build the model with `ss`"
                    )
                if doubtful:
                    notes.append(f"{name} is taken for the feedthrough {role}")
        for name, value in ({} if self.suffix else self.scope.variables).items():
            if name in self.ceded or role_of(name):
                continue
            if re.fullmatch(r"[BCD]_?\d+", name) and f"A{name[1:]}" not in self.scope.variables:
                if not isinstance(value, Object):
                    notes.append(f"{prefix}{name} is no part of a plant, and is ignored")
            elif name[0] == "D" and self._could_be_feedthrough(name, value, parts):
                meanings = _HALF_NAMED[bare(name)].replace(" ", " or ")
                raise InputError(
                    f"{prefix}{name} could be the feedthrough {meanings}. "
                    "Call it by the one that is meant, or rename it if it is neither"
                )

    def _could_be_feedthrough(self, name: str, value: Any, parts: Parts) -> bool:
        roles = _HALF_NAMED.get(bare(name), "").split()
        if not roles or (not self.scope.prefix and self.scope.origin(name) in self.sources):
            return False
        if isinstance(value, Unknown):
            return not value.is_object and not all(role in parts for role in roles)
        if not is_numeric(value) or is_zero(value):
            return False
        if any(equal(value, parts[role].value) for role in (*roles, "D") if role in parts):
            return False
        nx = int(np.prod(np.shape(parts["A"].value)) ** 0.5) or 1

        def signals(*spellings: str) -> int:
            found = [parts[role].value for role in spellings if role in parts]
            return int(np.prod(found[0].shape)) // nx if found and is_numeric(found[0]) else 0

        outputs = {"1": signals("C1"), "2": signals("C2", "C")}
        inputs = {"1": signals("B1"), "2": signals("B2", "B")}
        sizes = [outputs[role[1]] * inputs[role[2]] for role in roles if role not in parts]
        return int(np.prod(value.shape)) in sizes

    def _check_descriptor(self, parts: Parts, notes: list[str]) -> None:
        """Keep E only if it can be the matrix of E x' = A x + B u."""
        (name, E), A = parts.pop("E", Part("", None)), parts["A"].value
        origin = self.scope.workspace.origins.get(name)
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
        if origin in self.sources:
            raise InputError(
                f"{name} went into the other matrices, but could also be that of E x' = A x + B u. "
                "Rename it, or build the model with `dss`"
            )
        parts["E"] = Part(name, E)
        notes.append(
            f"{name} is taken for the matrix of a descriptor system E x' = A x + B u. Rename it if "
            "it is something else, such as a disturbance matrix"
        )


def matrix_sets(scope: Scope) -> list[MatrixSet]:
    """Every A of a scope that has a B, with what else belongs to it; the plain one first."""
    variables = scope.variables
    plain = MatrixSet(scope, "", {name: name for name in variables if role_of(name)})
    has_own_state = is_array(plain.value_of("A")) or (plain.name_of("A") or "a")[0] == "A"
    found = []
    if _has_both_cases(variables):
        lower = {
            name: plain.names.pop(name)
            for name in [*plain.names]
            if name[0] in "abcde" and role_of(name) != "dt"
        }
        found.append(MatrixSet(scope, "", lower))
    for name in variables:
        if name[:1] in ("A", "a") and not role_of(name):
            found.append(_suffixed(scope, name, plain, has_own_state))
    # Beside an A2, B2 is no spelling of B; unless the plain set needs it, or is plainly in blocks.
    roles = {role_of(name) for name in plain.names}
    if roles >= {"B", "C"} and not roles & {"D11", "D12", "D21"}:
        for other in found:
            if other.suffix and _fits(other.value_of("A"), other.value_of("B")):
                own = set(other.names.values()) - set(other.borrowed)
                plain.ceded += [
                    name for name in own if plain.names.pop(name, None) or bare(name) in _HALF_NAMED
                ]
    return [s for s in (plain, *found) if s.name_of("A") and any(map(s.name_of, ("B", "B1", "B2")))]


def _has_both_cases(variables: Variables) -> bool:
    """Whether a, b and c are a second system, beside A, B and C."""
    if not variables.keys() >= {"A", "B", "a", "b", "c"} or is_scalar(variables["A"]):
        return False
    return is_array(variables["a"]) and all(_fits(variables["a"], variables[x]) for x in "bc")


def _suffixed(scope: Scope, state_name: str, plain: MatrixSet, has_own_state: bool) -> MatrixSet:
    suffix, case = state_name[1:], str if state_name[0] == "A" else str.lower
    spellings = (case(s) for role, group in SPELLINGS.items() for s in group if role[0].isupper())
    names = {s: s + suffix for s in spellings if s + suffix in scope.variables}
    found = MatrixSet(scope, suffix, names)
    A = scope.variables[state_name]
    if not (is_array(A) and is_square(A)):
        return found
    for letter in case("BCD"):
        role = letter.upper()
        if letter in scope.variables and not (found.name_of(role) or found.name_of(f"{role}2")):
            same_output = equal(found.value_of("C"), plain.value_of("C"))
            if (
                _fits(A, scope.variables[letter])
                if role != "D"
                else same_output or not has_own_state
            ):
                names[letter] = letter
                found.borrowed.append(letter)
    return found


def _fits(A: Any, port: Any) -> bool:
    """Whether a matrix could be the B or the C of this A."""
    if isinstance(A, Unknown) or isinstance(port, Unknown):
        return port is not None
    return is_square(A) and is_numeric(port) and (not is_array(A) or A.shape[0] in port.shape)
