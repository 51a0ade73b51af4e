"""Group the variables of a file into sets of matrices, by struct and by suffix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from complib_data.matlab.workspace import Origin, Unknown, Workspace
from sofdesign.io.spellings import (
    HALF_NAMED,
    SPELLINGS,
    bare,
    equal,
    is_array,
    is_numeric,
    is_sample_time,
    is_scalar,
    is_square,
    role_of,
)
from sofdesign.io.values import Unsupported, Variables


@dataclass(eq=False)
class Scope:
    """The variables of a file, or the fields of one of its structs."""

    prefix: str
    variables: Variables
    workspace: Workspace

    @cached_property
    def sample_times(self) -> Variables:
        """The variables named like a sample time, but for a `ts` or the like that is a signal."""
        return {
            name: x
            for name, x in self.variables.items()
            if is_sample_time(name)
            and (name in ("Ts", "dt") or not (is_array(x) or isinstance(x, Unsupported | dict)))
        }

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
                    name for name in own if plain.names.pop(name, None) or bare(name) in HALF_NAMED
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
