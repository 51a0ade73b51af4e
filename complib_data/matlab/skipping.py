"""Skip statements, so that no variable keeps a value that one of them may have changed."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from complib_data.matlab import commands, effects, inspection, limits, syntax
from complib_data.matlab.evaluator import Evaluator
from complib_data.matlab.history import History
from complib_data.matlab.tolerant_expressions import Caller, TolerantCalculator, is_supplied
from complib_data.matlab.values import Value
from complib_data.matlab.workspace import Context, Library, Unknown, Workspace

# Jumps that may or may not happen, beside `break`, `continue`, `return` and `error`.
MAY_RETURN, MAY_LEAVE_LOOP = "return?", "break?"


@dataclass
class Program:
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


class Skipper(Evaluator):
    """Variables with their history, and the rules by which they become unknown."""

    calculator: TolerantCalculator
    call: Caller  # supplied by the subclass that runs statements

    def __init__(self, program: Program, depth: int = 0) -> None:
        super().__init__(load=None)
        self.program, self.depth, self.budget = program, depth, program.context.budget
        self.workspace = Workspace(self.variables)
        self.calculator = TolerantCalculator(
            self.workspace, program.context, program.library, program.effects.functions, self.call
        )
        self.history = History(self.workspace, self.calculator)
        self.known: set[str] = set()
        self.loops = self.tries = 0  # how many enclose the current statement
        self.skips = 0  # within the outermost loop
        self.doubt = Unknown(1, "", 1)  # why the last uncertain jump is uncertain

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

    def store(self, name: str, value: Value) -> None:
        self.budget.keep((id(self), name), value)
        self.history.write(name, value)
        self.variables[name] = value
        self.known.add(name)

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
                    jump = MAY_RETURN
                case syntax.Jump() if not in_loop:
                    jump = jump or (MAY_LEAVE_LOOP if self.loops else MAY_RETURN)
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
