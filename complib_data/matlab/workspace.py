"""What a script leaves when it is run to its end, and how a caller extends the language."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from complib_data.matlab.errors import SAVE_INSTEAD, MatlabError
from complib_data.matlab.limits import Budget
from complib_data.matlab.values import Object, Value

Function = Callable[..., Any]


@dataclass(frozen=True)
class Unknown(Object):
    """The value of a variable that the reader could not evaluate."""

    line: int  # where it became unknown
    reason: str
    cause: int  # the line to which the reason applies
    is_object: bool = False  # whether it was computed the way that objects are

    @classmethod
    def after(cls, error: MatlabError, line: int) -> Unknown:
        """The value that a statement leaves which failed with `error`."""
        reason = error.reason.replace(SAVE_INSTEAD, "").removesuffix("If that is intended: ")
        return cls(line, reason.strip().removesuffix("."), error.line or line)

    def __str__(self) -> str:
        because = f", because of line {self.cause}" * (self.cause != self.line)
        return f"unknown after line {self.line}{because}: {self.reason}"


def known(value: Value) -> Value:
    """Insist that a value is known."""
    if isinstance(value, Unknown):
        raise MatlabError(value.reason, value.cause)
    return value


@dataclass
class Context:
    """The first argument of a supplied function.

    Attributes
    ----------
    budget : Budget
        Pays for work before it is done.
    outputs : int
        How many results are wanted. Several are returned as a tuple, which may be longer.
    label : object
        Set by a function, and kept in the `Origin` of whatever the statement assigns.
    arbitrary : bool
        Set by a function that made a choice which MATLAB may make otherwise, such as the order of
        eigenvalues.
    alternative : bool
        Asks for other such choices, so that a second run shows what depends on them.
    """

    budget: Budget
    alternative: bool = False
    outputs: int = 1
    label: Any = None
    arbitrary: bool = False

    def in_any_order(self, column: Value) -> Value:
        """Return a column whose entries MATLAB may list in another order."""
        self.arbitrary = True
        return column[::-1] if self.alternative else column


class Library(NamedTuple):
    """Functions and objects that a caller adds to the language.

    Attributes
    ----------
    functions : mapping
        By name. Each takes a `Context` and the arguments.
    methods : mapping
        Likewise, for calls that have an `Object` among their arguments. Operators go by their
        symbols, with ``u-`` and ``u+`` for the signs, and brackets by ``horzcat`` and ``vertcat``.
        ``.`` and ``()`` read a part of an object; ``.=`` and ``()=`` return it with a new part.
    makers : collection of str
        The functions that return an object, including those that are not supplied.
    labels : collection of str
        The properties of an object, in lower case, that do not change what it means.
    watched : collection of str
        The functions whose calls are kept in the `Origin` of their first argument.
    """

    functions: Mapping[str, Function]
    methods: Mapping[str, Function]
    makers: Collection[str] = ()
    labels: Collection[str] = ()
    watched: Collection[str] = ()


class Call(NamedTuple):
    """A call of a watched function, even one in a statement that was skipped."""

    function: str
    origins: list[Origin | None]  # of the arguments that are plain variables
    constants: list[
        float | str | Unknown | None
    ]  # a matrix is "" if empty, 0 if zero, or else None


@dataclass(eq=False, slots=True, repr=False)
class Origin:
    """One assignment to a variable, and what became of the value."""

    name: str
    line: int
    sources: tuple[Origin, ...]  # of the variables that the statement reads
    names: Collection[str]  # all that the statement mentions
    number: float | None  # the value, if it is one real number
    is_object: bool
    label: Any
    arbitrary: bool
    replaces: int | None  # the line of another whole value that the variable had before
    passed_to: set[str] = field(default_factory=set)
    calls: dict[int, Call] = field(default_factory=dict)

    def ancestors(self, stop: Callable[[Origin], bool] = lambda _: False) -> list[Origin]:
        """This origin and those it was computed from, nearest first, and none beyond a `stop`."""
        found, seen = [self], {self}
        for origin in found:
            if origin is self or not stop(origin):
                new = [source for source in origin.sources if source not in seen]
                seen.update(new)
                found += new
        return found


@dataclass
class Workspace:
    """The variables at the end of a script, with their history.

    Attributes
    ----------
    variables : dict
        As `read_script` gives them; a variable or a field may also be an `Object` or `Unknown`.
    origins : dict
        The last assignment to each variable.
    used : set of str
        The names, such as ``x`` or ``p.x``, that a statement reads for more than display.
    not_run : Unknown or None
        The last statement that may have defined variables unseen, such as ``load``.
    notes : list of str
        What a user should know about the statements that were skipped.
    """

    variables: dict[str, Value]
    origins: dict[str, Origin] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    not_run: Unknown | None = None
    notes: list[str] = field(default_factory=list)
