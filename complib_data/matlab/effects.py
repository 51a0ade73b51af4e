"""Statements that change variables other than their targets."""

import re
from collections.abc import Mapping

from complib_data.matlab import commands, inspection, syntax
from complib_data.matlab.functions import FUNCTIONS
from complib_data.matlab.values import Value

_NAME = re.compile(r"[A-Za-z]\w*")


class Effects:
    """Knows the functions of one file, and the variables that they share with their callers."""

    def __init__(self, functions: tuple[syntax.Function, ...]) -> None:
        self.functions = {function.name: function for function in functions}
        self.globals: set[str] = set()  # those that a function of the file assigns
        self._intrusive = {function.name for function in functions if function.nested}
        reach_out = False
        for function in functions:
            shared: set[str] = set()
            assigned: set[str] = set()
            for statement, _ in inspection.walk(function.body):
                names = inspection.summarise(*inspection.expressions(statement)).names
                reach_out |= not names.isdisjoint(("assignin", "evalin"))
                match statement:
                    case syntax.Command(syntax.Reference("global") as declaration):
                        shared.update(declared(declaration))
                    case syntax.Assignment(targets):
                        assigned.update(target.name for target in targets if target)
            self.globals |= shared & assigned
        if reach_out:  # any of them may call the one that does
            self._intrusive.update(self.functions)

    def on_all(
        self,
        statement: syntax.Statement,
        summary: inspection.Summary,
        variables: Mapping[str, Value],
    ) -> str | None:
        """Say why a statement may change any variable, if it may."""
        calls = {name for name in summary.names if name not in variables}
        culprits = calls & commands.ALWAYS_ASSIGN_ANY | calls & self._intrusive
        if summary.has_text or any(isinstance(variables.get(name), str) for name in summary.names):
            culprits |= calls & {"eval"}  # of anything but text, it is the symbolic one
        match statement:
            case syntax.Command(syntax.Reference(name, path)) if name in calls:
                if name in commands.ASSIGN_ANY or (
                    path in ([], [[]]) and self._may_be_script(name)
                ):
                    culprits = {name}
            case syntax.Command(syntax.Invalid(reason, names)):
                if not names or names[0] not in ("cd", "addpath"):  # paths are no expressions
                    return f"this statement cannot be parsed, and may change any variable: {reason}"
            case syntax.Assignment(_, syntax.Invalid()):
                culprits |= calls & {"eval", "evalin"}
        return f"`{min(culprits)}` was not run, and may change any variable" if culprits else None

    def _may_be_script(self, name: str) -> bool:
        known = commands.HARMLESS, commands.DECLARATIONS, FUNCTIONS, self.functions
        return name not in ("clear", "clearvars", "sysic") and not any(name in k for k in known)


def declared(command: syntax.Reference) -> list[str]:
    """The names in `syms x(t) y`, `global a b` or `clear a b`."""
    words = (
        node.value for node in inspection.arguments(command) if isinstance(node, syntax.Literal)
    )
    return [name for word in words if isinstance(word, str) for name in _NAME.findall(word)]
