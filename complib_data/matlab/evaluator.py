"""Run a script's statements."""

import fnmatch
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from complib_data.matlab import indexing, limits, operators, syntax, values
from complib_data.matlab.errors import MatlabError
from complib_data.matlab.expressions import Calculator
from complib_data.matlab.values import Value

Loader = Callable[[str], dict[str, Value]]

# These only touch MATLAB's display or session, so skipping them changes no variable.
_SKIPPED = {"clc", "clf", "close", "format", "disp", "display", "fprintf", "warning", "more"}
_SKIPPED |= {"echo", "figure", "hold", "grid", "tic", "toc", "pkg", "save", "who", "whos"}


def evaluate(script: syntax.Script, load: Loader | None) -> dict[str, Value]:
    """Run a script and give the variables that it leaves, or a function's outputs."""
    evaluator = Evaluator(load)
    try:
        with quietly():
            evaluator.run(script.body)
    except MatlabError as error:
        error.line = error.line or evaluator.calculator.line
        raise
    variables = evaluator.variables
    for name in script.outputs:
        if name not in variables:
            raise MatlabError(f"the function never sets its output `{name}`. Define it.")
    return {name: exported(variables[name]) for name in script.outputs or variables}


@contextmanager
def quietly() -> Iterator[None]:
    """Like MATLAB, let Inf and NaN arise; whoever uses the matrices checks for them."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        yield


def exported(value: Value) -> Value:
    """Turn logical matrices into numbers, and cell arrays into plain lists."""
    if isinstance(value, dict):
        return {field: exported(part) for field, part in value.items()}
    if isinstance(value, list):
        return [exported(part) for part in value]
    return (
        value if isinstance(value, str | values.Object) else values.numeric(values.normalise(value))
    )


class Evaluator:
    """Each variable owns its memory, so that an indexed assignment can work in place."""

    def __init__(self, load: Loader | None) -> None:
        self.load = load
        self.variables: dict[str, Value] = {}
        self.budget = limits.Budget()
        self.calculator = Calculator(self.variables, self.budget)

    def run(self, body: list[syntax.Statement]) -> str | None:
        """Run statements until one jumps; give the keyword of the jump."""
        for statement in body:
            if jump := self.attempt(statement):
                return jump
        return None

    def attempt(self, statement: syntax.Statement) -> str | None:
        """Run one statement, and turn the errors of NumPy and SciPy into the reader's."""
        self.calculator.line = statement.line
        self.budget.start_statement()
        try:
            return self.execute(statement)
        except np.linalg.LinAlgError as error:
            raise MatlabError("the matrix is singular. Check its entries.") from error
        except (ValueError, TypeError, IndexError, ArithmeticError, MemoryError) as error:
            # The reader's own errors and the loader's are subclasses, and pass.
            if isinstance(error, ValueError) and type(error) is not ValueError:
                raise
            raise MatlabError(f"cannot evaluate this ({error}). Check the operands.") from error

    def execute(self, statement: syntax.Statement) -> str | None:
        match statement:
            case syntax.Assignment():
                self.assignment(statement)
            case syntax.Command(value):
                self.command(value)
            case syntax.If(branches):
                for condition, body in branches:
                    if condition is None or self.calculator.holds(condition):
                        return self.run(body)
            case syntax.For():
                return self.loop(self.for_steps(statement), statement.body)
            case syntax.While():
                return self.loop(self.while_steps(statement), statement.body)
            case syntax.Jump(keyword):
                return keyword
        return None

    def loop(self, steps: Iterator[None], body: list[syntax.Statement]) -> str | None:
        for _ in steps:
            jump = self.run(body)
            if jump in ("break", "return"):
                return jump if jump == "return" else None
        return None

    def for_steps(self, loop: syntax.For) -> Iterator[None]:
        if isinstance(loop.values, syntax.Range):
            # Counted before it is built, so that a huge loop is refused as one.
            bounds = self.calculator.bounds(loop.values)
            self.budget.loop(operators.range_length(*bounds))
            columns = operators.make_range(*bounds)
        else:
            columns = values.dense(self.calculator.evaluate(loop.values)).copy()
            self.budget.produce(columns)
            self.budget.loop(columns.shape[1])
        self.budget.keep(id(loop), columns)
        try:
            for column in columns.T if columns.size else ():
                self.store(loop.name, column.reshape(-1, 1).copy())
                yield
        finally:
            self.budget.release(id(loop))

    def while_steps(self, loop: syntax.While) -> Iterator[None]:
        while self.calculator.holds(loop.condition):
            self.calculator.line = loop.line
            self.budget.loop(1)
            yield
            self.budget.start_statement()

    def command(self, node: syntax.Expression) -> None:
        if isinstance(node, syntax.Reference) and node.name not in self.variables:
            if node.name in _SKIPPED:
                return
            if node.name in ("clear", "clearvars"):
                self.clear(self.words(node))
                return
            if node.name == "load" and self.load:
                for name, value in self.load(*self.words(node)).items():
                    self.store(name, value)
                return
        self.calculator.evaluate(node)

    def words(self, command: syntax.Reference) -> list[str]:
        words = [
            self.calculator.evaluate(n) for s in command.path if isinstance(s, list) for n in s
        ]
        if not all(isinstance(word, str) for word in words):
            raise MatlabError(f"`{command.name}` takes names, as in `{command.name} x`.")
        return words

    def clear(self, words: list[str]) -> None:
        split = words.index("-except") if "-except" in words else len(words)
        chosen, spared = words[:split], words[split + 1 :]
        if not chosen or chosen[0].lstrip("-") in ("all", "variables", "classes"):
            chosen = ["*"]
        elif any(word.startswith("-") for word in chosen):
            raise MatlabError("this option of `clear` is not supported. List the names instead.")
        self.budget.spend(limits.WORK_PER_STEP * len(self.variables) * (1 + len(words)))
        for name in list(self.variables):
            if _matches(name, chosen) and not _matches(name, spared):
                del self.variables[name]
                self.budget.release((id(self), name))

    def assignment(self, statement: syntax.Assignment) -> None:
        targets, node, _ = statement
        results = self.results(node, len(targets))
        deletes = isinstance(node, syntax.Brackets) and not node.rows
        for target, result in zip(targets, results, strict=True):
            if target is not None:
                old = self.variables.get(target.name)
                self.store(target.name, self.updated(old, target.path, result, deletes))

    def results(self, node: syntax.Expression, count: int) -> list[Value]:
        if count == 1:
            return [self.calculator.evaluate(node)]
        if isinstance(node, syntax.Reference) and node.name not in self.variables:
            return self.calculator.call(node, outputs=count)
        raise MatlabError("this gives one value, not several. Assign each on its own.")

    def updated(self, old: Value, path: list[syntax.Step], value: Value, deletes: bool) -> Value:
        """Put `value` into `old` (None if there is none yet) at the end of `path`."""
        if not path:
            if isinstance(value, np.ndarray):
                self.budget.spend(value.size * limits.WORK_PER_ENTRY)
            else:
                self.budget.produce(value)
            return values.copy(value)
        if len(path) > limits.MAX_NESTING:
            raise limits.exceeded("the nesting of structs", limits.MAX_NESTING, " levels")
        step, *rest = path
        if isinstance(step, str):
            struct = {} if old is None or values.shape(old) == (0, 0) else old
            if not isinstance(struct, dict):
                raise MatlabError(f"only a struct can have a field `{step}`. Use another name.")
            struct[step] = self.updated(struct.get(step), rest, value, deletes)
            return struct
        if rest or not isinstance(step, list):
            raise MatlabError("struct arrays are not supported. Use one struct, as in P.A = A.")
        old = np.zeros((0, 0)) if old is None else old
        subscripts = self.calculator.subscripts(old, step)
        new = (
            indexing.delete(old, subscripts) if deletes else indexing.write(old, subscripts, value)
        )
        copied = 0 if new is old else values.stored(new)
        self.budget.spend(limits.WORK_PER_ENTRY * (indexing.count(new, subscripts) + copied // 5))
        return values.normalise(new)

    def store(self, name: str, value: Value) -> None:
        self.budget.keep((id(self), name), value)
        self.variables[name] = value


def _matches(name: str, patterns: list[str]) -> bool:
    return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)
