"""Run a script to its end: what cannot be evaluated becomes unknown.

A variable never keeps a value that a skipped statement may have changed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from complib_data.matlab import cells, commands, effects, inspection, limits, syntax, values
from complib_data.matlab.errors import BudgetError, MatlabError
from complib_data.matlab.evaluator import Evaluator, exported, quietly
from complib_data.matlab.history import History
from complib_data.matlab.tolerant_expressions import TolerantCalculator, is_supplied
from complib_data.matlab.tolerant_parser import parse_tolerantly
from complib_data.matlab.values import Value
from complib_data.matlab.workspace import Context, Library, Unknown, Workspace, known

# Jumps that may or may not happen, beside `break`, `continue`, `return` and `error`.
_MAY_RETURN, _MAY_LEAVE_LOOP = "return?", "break?"


def run_tolerantly(
    text: str, library: Library, file: str | None = None, *, alternative: bool = False
) -> Workspace:
    """Run a script, or a function file as if it were called without arguments.

    Parameters
    ----------
    text : str
        The script, with LF line ends.
    library : Library
        Further functions, and the operators of their objects.
    file : str, optional
        Its name, for messages.
    alternative : bool
        See `Context`.

    Raises
    ------
    MatlabError
        If a block lacks its end, or the text is too long or too deeply nested.

    Examples
    --------
    >>> print(run_tolerantly("K = lqr(1, 1, 1, 1); K = 2 * K;", Library({}, {})).variables["K"])
    unknown after line 1: `lqr` is neither a variable nor a function that the reader evaluates
    """
    try:
        script = parse_tolerantly(text)
    except MatlabError as error:
        error.file = file
        raise
    context = Context(limits.Budget(), alternative)
    scope = _Scope(_Program(library, context, effects.Effects(script.functions)))
    with quietly():
        scope.run(script.body)
    names = [name for name in script.outputs or scope.variables if name in scope.variables]
    variables = {name: exported(scope.variables[name]) for name in names}
    return replace(
        scope.workspace, variables=variables, notes=[*dict.fromkeys(scope.workspace.notes)]
    )


@dataclass
class _Program:
    """What the scopes of one run share."""

    library: Library
    context: Context
    effects: effects.Effects
    summaries: dict[int, tuple[syntax.Statement, inspection.Summary]] = field(default_factory=dict)

    def summary(self, statement: syntax.Statement) -> inspection.Summary:
        if id(statement) not in self.summaries:  # kept with the statement, so that its id lasts
            summary = inspection.summarise(*inspection.expressions(statement))
            self.summaries[id(statement)] = statement, summary
        return self.summaries[id(statement)][1]


class _Scope(Evaluator):
    """The variables of the script, or of one call of a function."""

    calculator: TolerantCalculator

    def __init__(self, program: _Program, depth: int = 0) -> None:
        super().__init__(load=None)
        self.program, self.depth, self.budget = program, depth, program.context.budget
        self.workspace = Workspace(self.variables)
        self.calculator = TolerantCalculator(
            self.variables, program.context, program.library, program.effects.functions, self.call
        )
        self.history = History(self.workspace, self.calculator)
        self.known: set[str] = set()
        self.loops = self.tries = 0  # how many enclose the current statement
        self.skips = 0  # within the outermost loop
        self.doubt = Unknown(1, "", 1)  # why the last uncertain jump is uncertain

    # Running

    def run(self, body: list[syntax.Statement]) -> str | None:
        for position, statement in enumerate(body):
            try:
                jump = self.attempt(statement)
            except (MatlabError, RecursionError) as error:
                jump = self.skip([statement], self.failure(error))
            if jump == _MAY_RETURN:
                self.skip(body[position + 1 :], self.doubt)
            if jump:
                return jump
        return None

    def failure(self, error: Exception) -> Unknown:
        if isinstance(error, BudgetError):
            if self.loops or self.depth:  # the outermost loop is given up as a whole
                raise error
            self.budget.extend()
        if not isinstance(error, MatlabError):
            error = MatlabError("the calls are nested too deeply.")
        unknown = Unknown.after(error, self.calculator.line)
        self.skips = self.skips + 1 if self.loops else 0
        if self.skips > limits.MAX_SKIPS_IN_LOOP:  # a simulation, most likely
            raise BudgetError(unknown.reason, unknown.cause)
        return unknown

    def execute(self, statement: syntax.Statement) -> str | None:
        if self.begin(statement) and isinstance(statement, syntax.Command):
            return None
        match statement:
            case syntax.Command(syntax.Reference("error")) if "error" not in self.variables:
                self.doubt = Unknown(
                    statement.line, "the script stops with `error`", statement.line
                )
                return "error" if self.tries else _MAY_RETURN
            case syntax.Try(body, handler):
                self.tries += 1
                try:
                    jump = self.run(body)
                finally:
                    self.tries -= 1
                return self.run(handler) if jump == "error" else jump
            case syntax.For() | syntax.While():
                self.loops += 1
                try:
                    jump = super().execute(statement)
                finally:
                    self.loops -= 1
                if jump in (_MAY_RETURN, _MAY_LEAVE_LOOP):
                    return self.skip([statement], self.doubt) or (
                        jump if jump == _MAY_RETURN else None
                    )
                return jump
        return super().execute(statement)

    def begin(self, statement: syntax.Statement) -> bool:
        """Note what a statement reads; apply its side effects. True if it may change anything."""
        summary, context, line = (
            self.program.summary(statement),
            self.program.context,
            statement.line,
        )
        self.history.read(statement, summary)
        if not self.depth:
            context.label, context.arbitrary = None, False
        side = self.program.effects
        if side.globals and any(name in side.functions for name in summary.names):
            self.budget.owe(limits.WORK_PER_STEP * len(side.globals))
            for name in side.globals & self.known:
                self.forget(name, Unknown(line, "a function may change this global variable", line))
        if reason := side.on_all(statement, summary, self.variables):
            self.workspace.not_run = Unknown(line, reason.removesuffix("."), line)
            self.workspace.notes.append(f"line {line}: {self.workspace.not_run.reason}")
            self.forget_all(self.workspace.not_run)
        return reason is not None

    def loop(self, steps: Iterator[None], body: list[syntax.Statement]) -> str | None:
        for _ in steps:
            if (jump := self.run(body)) not in (None, "continue"):
                return None if jump == "break" else jump
        return None

    def call(
        self,
        function: syntax.Function,
        arguments: list[Value],
        captured: dict[str, Value],
        outputs: int,
    ) -> list[Value]:
        """Run a function of the file in a scope of its own."""
        if self.depth >= limits.MAX_CALL_DEPTH:
            raise limits.exceeded("the nesting of calls", limits.MAX_CALL_DEPTH, " levels")
        varies = {"varargin", "varargout"} & {*function.parameters, *function.outputs}
        if (
            function.nested
            or varies
            or len(arguments) > len(function.parameters)
            or outputs > len(function.outputs)
        ):
            raise MatlabError(f"this call of `{function.name}` is not evaluated.")
        scope = _Scope(self.program, self.depth + 1)
        counts = {"nargin": values.normalise(len(arguments)), "nargout": values.normalise(outputs)}
        with self.budget.calling():
            try:
                for name, value in (
                    captured | counts | dict(zip(function.parameters, arguments, strict=False))
                ).items():
                    self.budget.spend(limits.WORK_PER_STEP)
                    scope.store(name, scope.updated(None, [], value, deletes=False))
                scope.run(function.body)
                if missing := [
                    name for name in function.outputs[:outputs] if name not in scope.variables
                ]:
                    raise MatlabError(f"`{function.name}` does not set its output `{missing[0]}`.")
                return [known(scope.variables[name]) for name in function.outputs[:outputs]]
            finally:
                for name in scope.variables:
                    self.budget.release((id(scope), name))

    def command(self, node: syntax.Expression) -> None:
        """Run a statement without a target. If this fails, `skip_command` takes over."""
        if isinstance(node, syntax.Reference) and node.name in self.variables:
            if all(isinstance(step, str) for step in node.path):
                return  # only displayed
        elif isinstance(node, syntax.Reference) and node.name in ("clear", "clearvars"):
            self.clear(self.words(node))
            self.known.intersection_update(self.variables)
            if not self.variables:
                self.workspace.not_run = None
                self.workspace.notes.clear()
            return
        elif isinstance(node, syntax.Reference) and node.name in commands.HARMLESS - {
            "rand",
            "randn",
        }:
            return
        elif isinstance(node, syntax.Reference) and node.name == "set":
            self.set_properties(inspection.arguments(node))
            return
        self.store("ans", self.updated(None, [], self.calculator.evaluate(node), deletes=False))

    def set_properties(self, arguments: list[syntax.Expression]) -> None:
        name = inspection.plain_name(arguments[0]) if arguments else None
        if not name or not is_supplied(known(self.variables.get(name))):
            raise MatlabError("`set` is evaluated only for objects in plain variables.")
        self.store(name, self.calculator.method("set", *map(self.calculator.evaluate, arguments)))

    def updated(self, old: Value, path: list[syntax.Step], value: Value, deletes: bool) -> Value:
        if not path:
            return super().updated(old, path, value, deletes)
        step, rest = self.calculator.field(path[0]), path[1:]
        if old is None and not isinstance(step, str):
            known(self.workspace.not_run)  # which may have defined the other entries
        known(old)
        if isinstance(step, syntax.Braces) and not rest:
            old = values.Cell() if old is None or values.shape(old) == (0, 0) else old
            entry = self.updated(None, [], value, deletes)
            return cells.write(old, self.calculator.subscripts(old, step.subscripts), entry)
        if is_supplied(old) and isinstance(step, str):
            part = self.calculator.method(".", old, step) if rest else None
            part = self.updated(values.copy(part), rest, value, deletes) if rest else value
            return self.calculator.method(".=", old, step, values.copy(part))
        if isinstance(step, list) and not rest and (is_supplied(old) or is_supplied(value)):
            subscripts = self.calculator.subscripts(values.Cell() if old is None else old, step)
            return self.calculator.method("()=", old, value, *subscripts)
        return super().updated(old, [step, *rest], value, deletes)

    def store(self, name: str, value: Value) -> None:
        self.budget.keep((id(self), name), value)
        self.history.write(name, value)
        self.variables[name] = value
        self.known.add(name)

    # Skipping

    def skip(self, body: list[syntax.Statement], cause: Unknown) -> str | None:
        """Make unknown whatever these statements may change; give the jump that they may make."""
        jump = None
        for statement, in_loop in inspection.walk(body):
            self.budget.owe(limits.WORK_PER_STEP * (4 + len(self.program.summary(statement).names)))
            self.begin(statement)
            unknown = replace(cause, line=statement.line, is_object=False)
            match statement:
                case syntax.Assignment(targets, value):
                    is_object = self.gives_object(value) and len(targets) == 1
                    for target in filter(None, targets):
                        self.skip_assignment(target, replace(unknown, is_object=is_object))
                case syntax.Command(value):
                    self.skip_command(value, unknown)
                case syntax.For(name):
                    self.forget(name, unknown)
                case syntax.Jump("return"):
                    jump = _MAY_RETURN
                case syntax.Jump() if not in_loop:
                    jump = jump or (_MAY_LEAVE_LOOP if self.loops else _MAY_RETURN)
        self.doubt = cause if jump else self.doubt
        return jump

    def skip_assignment(self, target: syntax.Reference, unknown: Unknown) -> None:
        old, step = self.variables.get(target.name), target.path[0] if target.path else None
        if isinstance(old, dict) and isinstance(step, str):
            self.history.write(target.name, old)
            old[step] = _in_place_of(old.get(step), unknown) if target.path[1:] else unknown
        elif target.name in self.known and is_supplied(old) and self.is_label(step):
            self.variables[target.name] = self.unlabelled(old, step)
        elif target.path:
            self.forget(
                target.name,
                old
                if isinstance(old, Unknown) and not unknown.is_object
                else _in_place_of(old, unknown),
            )
        else:
            self.forget(target.name, unknown)

    def skip_command(self, node: syntax.Expression, unknown: Unknown) -> None:
        self.forget("ans", unknown)
        if not isinstance(node, syntax.Reference) or node.name in self.variables:
            return
        name, arguments, line = node.name, inspection.arguments(node), unknown.line
        own = Unknown(line, f"`{name}` is not evaluated", line)
        if name in commands.DECLARATIONS:
            for declared in effects.declared(node):
                self.forget(declared, own)
        elif name in ("clear", "clearvars"):
            listed = effects.declared(node)
            words = [getattr(argument, "value", None) for argument in arguments]
            if listed and listed == words and not {"all", "variables", "classes"} & {*listed}:
                for cleared in self.known.intersection(listed):
                    self.forget(cleared, _in_place_of(self.variables[cleared], unknown))
            else:
                self.forget_all(unknown)
        elif name == "set" and arguments and isinstance(arguments[0], syntax.Reference):
            if (target := arguments[0]).name in self.variables:
                for key in arguments[1::2] or arguments:
                    step = key.value if isinstance(key, syntax.Literal) else None
                    path: list[syntax.Step] = [step if isinstance(step, str) else []]
                    self.skip_assignment(target._replace(path=target.path + path), unknown)
        elif name == "sysic":
            result = self.variables.get("sysoutname", "ans")
            if not isinstance(result, str):
                self.forget_all(own)
            self.forget(
                result.strip() if isinstance(result, str) else "ans", replace(own, is_object=True)
            )
        elif name == "sim":
            self.workspace.notes.append(f"line {line}: `sim` was not run; it may write variables")

    def gives_object(self, node: syntax.Expression) -> bool:
        for part in inspection.results(node):
            value = self.variables.get(part.name)
            if value is None and part.name in self.program.library.makers:
                return len(part.path) <= 1
            for step in part.path:
                if isinstance(step, str):
                    value = value.get(step) if isinstance(value, dict) else None
            if _is_object(value):
                return True
        return False

    def is_label(self, step: object) -> bool:
        return isinstance(step, str) and step.lower() in self.program.library.labels

    def unlabelled(self, value: Value, label: object) -> Value:
        return self.program.library.methods[".="](self.program.context, value, label, "")

    def forget(self, name: str, unknown: Unknown) -> None:
        self.budget.release((id(self), name))
        self.history.write(name, unknown)
        self.variables[name] = unknown
        self.known.discard(name)

    def forget_all(self, unknown: Unknown) -> None:
        for name in list(self.known):
            self.forget(name, _in_place_of(self.variables[name], unknown))
        self.known = set()


def _is_object(value: Value) -> bool:
    if isinstance(value, dict | list):
        return any(map(_is_object, value.values() if isinstance(value, dict) else value))
    return value.is_object if isinstance(value, Unknown) else is_supplied(value)


def _in_place_of(old: Value, unknown: Unknown) -> Unknown:
    """An object that becomes unknown is still an object."""
    return replace(unknown, is_object=unknown.is_object or _is_object(old))
