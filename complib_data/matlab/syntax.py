"""The tree that the parser builds and the evaluator walks."""

from __future__ import annotations

from typing import Any, NamedTuple


class Literal(NamedTuple):
    """A number, a text or a bracket of plain numbers."""

    value: Any


class Colon:
    """A lone `:` as a subscript."""


class Braces(NamedTuple):
    """The subscripts in `c{1, 2}`."""

    subscripts: list[Expression]


class Field(NamedTuple):
    """The computed name in `s.(name)`."""

    name: Expression


class Reference(NamedTuple):
    """A variable or call with what follows it: `P.A(1, 2)` has the path ["A", [1, 2]]."""

    name: str
    path: list[Step]
    line: int


class Unary(NamedTuple):
    """A sign or a negation."""

    operator: str
    operand: Expression


class Chain(NamedTuple):
    """Operations applied from left to right. Being flat, a long sum needs no deep recursion.

    A transpose has None for its operand.
    """

    first: Expression
    links: list[tuple[str, Expression | None]]


class Range(NamedTuple):
    """`start:stop` or `start:step:stop`."""

    parts: list[Expression]


class Brackets(NamedTuple):
    """A matrix or a cell array, with the line on which each row starts."""

    rows: list[list[Expression]]
    lines: list[int]
    cell: bool


class Lambda(NamedTuple):
    """`@(parameters) body`."""

    parameters: list[str]
    body: Expression


class Invalid(NamedTuple):
    """Text that could not be parsed or will not be evaluated, with the names in it."""

    reason: str
    names: list[str]


Expression = Literal | Colon | Reference | Unary | Chain | Range | Brackets | Lambda | Invalid
Step = str | list[Expression] | Braces | Field


class Assignment(NamedTuple):
    """`target = value` or `[first, ~, third] = value`; None stands for `~`."""

    targets: list[Reference | None]
    value: Expression
    line: int


class Command(NamedTuple):
    """An expression on its own. `clear all` is held as `clear('all')`."""

    value: Expression
    line: int


class If(NamedTuple):
    """Conditions with their bodies; that of `else` is None."""

    branches: list[tuple[Expression | None, list[Statement]]]
    line: int


class For(NamedTuple):
    """A loop over the columns of `values`."""

    name: str
    values: Expression
    body: list[Statement]
    line: int


class While(NamedTuple):
    """A loop that runs while its condition holds."""

    condition: Expression
    body: list[Statement]
    line: int


class Jump(NamedTuple):
    """`break`, `continue` or `return`."""

    keyword: str
    line: int


class Try(NamedTuple):
    """`try` and `catch`."""

    body: list[Statement]
    handler: list[Statement]
    line: int


Statement = Assignment | Command | If | For | While | Jump | Try


class Function(NamedTuple):
    """A function of the file. A nested one shares the variables of the one around it."""

    name: str
    parameters: list[str]
    outputs: list[str]
    body: list[Statement]
    nested: bool = False


class Script(NamedTuple):
    """A whole file. `outputs` names the results if it is a function that has any."""

    body: list[Statement]
    outputs: list[str]
    functions: tuple[Function, ...] = ()
