"""Run a script to its end: what cannot be evaluated becomes unknown."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from complib_data.matlab import cells, commands, effects, inspection, limits, syntax, values
from complib_data.matlab.errors import BudgetError, MatlabError
from complib_data.matlab.evaluator import exported, quietly
from complib_data.matlab.skipping import MAY_LEAVE_LOOP, MAY_RETURN, Program, Skipper
from complib_data.matlab.tolerant_expressions import is_supplied
from complib_data.matlab.tolerant_parser import parse_tolerantly
from complib_data.matlab.values import Value
from complib_data.matlab.workspace import Context, Library, Unknown, Workspace, known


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
    scope = _Scope(Program(library, context, effects.Effects(script.functions)))
    with quietly():
        scope.run(script.body)
    names = [name for name in script.outputs or scope.variables if name in scope.variables]
    variables = {name: exported(scope.variables[name]) for name in names}
    return replace(
        scope.workspace, variables=variables, notes=[*dict.fromkeys(scope.workspace.notes)]
    )


class _Scope(Skipper):
    """The variables of the script, or of one call of a function."""

    def run(self, body: list[syntax.Statement]) -> str | None:
        for position, statement in enumerate(body):
            try:
                jump = self.attempt(statement)
            except (MatlabError, RecursionError) as error:
                jump = self.skip([statement], self.failure(error))
            if jump == MAY_RETURN:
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
                return "error" if self.tries else MAY_RETURN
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
                if jump in (MAY_RETURN, MAY_LEAVE_LOOP):
                    return self.skip([statement], self.doubt) or (
                        jump if jump == MAY_RETURN else None
                    )
                return jump
        return super().execute(statement)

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
