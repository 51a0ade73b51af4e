"""What a statement reads and what it may change, found without running it."""

from collections.abc import Iterator
from typing import NamedTuple

from complib_data.matlab import syntax
from complib_data.matlab.syntax import Expression, Statement


class Summary(NamedTuple):
    """The expressions of a statement, without those of the statements inside it."""

    names: frozenset[str]  # of variables and functions; a field of a struct also as `p.x`
    calls: list[syntax.Reference]  # or subscripted variables
    has_text: bool


def summarise(*expressions: Expression) -> Summary:
    """Collect the names and the calls in expressions."""
    names, calls, has_text = set(), [], False
    pending = list(expressions)
    while pending:
        node = pending.pop()
        pending += _operands(node)
        match node:
            case syntax.Reference(name, [list(), *_]):
                names.add(name)
                calls.append(node)
            case syntax.Reference(name, [str(field), *_]):
                names |= {name, f"{name}.{field}"}
            case syntax.Reference(name):
                names.add(name)
            case syntax.Invalid(_, mentioned):
                names.update(mentioned)
            case syntax.Literal(str()):
                has_text = True
    return Summary(frozenset(names), calls, has_text)


def _operands(node: Expression) -> list[Expression]:
    match node:
        case syntax.Reference(_, path):
            return [part for step in path for part in _subscripts(step)]
        case syntax.Unary(_, operand) | syntax.Lambda(_, operand):
            return [operand]
        case syntax.Chain(first, links):
            return [first, *(operand for _, operand in links if operand is not None)]
        case syntax.Range(parts):
            return parts
        case syntax.Brackets(rows):
            return [entry for row in rows for entry in row]
    return []


def _subscripts(step: syntax.Step) -> list[Expression]:
    match step:
        case syntax.Braces(subscripts):
            return subscripts
        case syntax.Field(name):
            return [name]
    return step if isinstance(step, list) else []


def expressions(statement: Statement) -> list[Expression]:
    """The expressions that a statement evaluates itself."""
    match statement:
        case syntax.Assignment(targets, value):
            steps = (step for target in targets if target for step in target.path)
            return [value, *(part for step in steps for part in _subscripts(step))]
        case syntax.Command(value) | syntax.For(_, value) | syntax.While(value):
            return [value]
        case syntax.If(branches):
            return [condition for condition, _ in branches if condition is not None]
    return []


def walk(body: list[Statement], in_loop: bool = False) -> Iterator[tuple[Statement, bool]]:
    """Every statement of a block in order, and whether a loop of the block encloses it."""
    for statement in body:
        yield statement, in_loop
        match statement:
            case syntax.If(branches):
                for _, branch in branches:
                    yield from walk(branch, in_loop)
            case syntax.For() | syntax.While():
                yield from walk(statement.body, in_loop=True)
            case syntax.Try():
                yield from walk(statement.body + statement.handler, in_loop)


def results(node: Expression) -> Iterator[syntax.Reference]:
    """The variables and calls that arithmetic and brackets combine into an expression's value."""
    match node:
        case syntax.Reference():
            yield node
        case syntax.Invalid(_, names):
            yield from (syntax.Reference(name, [], 0) for name in names)
        case syntax.Unary() | syntax.Chain() | syntax.Brackets():
            for operand in _operands(node):
                yield from results(operand)


def arguments(call: syntax.Reference) -> list[Expression]:
    """The arguments of a call, if it has any."""
    return call.path[0] if call.path and isinstance(call.path[0], list) else []


def plain_name(node: Expression) -> str | None:
    """The name, if an expression is nothing else."""
    return node.name if isinstance(node, syntax.Reference) and not node.path else None
