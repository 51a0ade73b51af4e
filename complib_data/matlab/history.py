"""Keep track of what each variable was computed from, and of what it is used for."""

import numpy as np

from complib_data.matlab import commands, inspection, syntax
from complib_data.matlab.errors import MatlabError
from complib_data.matlab.tolerant_expressions import TolerantCalculator, is_supplied
from complib_data.matlab.values import Value
from complib_data.matlab.workspace import Call, Origin, Unknown, Workspace


class History:
    """Fills in the `origins` and `used` of a workspace, statement by statement."""

    def __init__(self, workspace: Workspace, calculator: TolerantCalculator) -> None:
        self.workspace, self.calculator = workspace, calculator
        self.line = 1
        self._names: frozenset[str] = frozenset()
        self._sources: tuple[Origin, ...] = ()
        self._partial: set[str] = set()

    def read(self, statement: syntax.Statement, summary: inspection.Summary) -> None:
        """Begin a statement, whether it will be run or skipped."""
        variables, origins = self.workspace.variables, self.workspace.origins
        targets = statement.targets if isinstance(statement, syntax.Assignment) else []
        self._partial = {target.name for target in targets if target and target.path}
        self.line, self._names = statement.line, summary.names
        self._sources = tuple(origins[n] for n in summary.names | self._partial if n in variables)
        match statement:
            case syntax.Command(syntax.Reference(name, path)):
                if name in commands.DISPLAYS or (name in variables and len(path) <= 1):
                    return
        self.workspace.used |= summary.names
        for call in summary.calls:
            if call.name not in variables:
                self._note_call(call)

    def write(self, name: str, value: Value) -> None:
        """Record an assignment by the current statement, before the variable changes."""
        old, before = self.workspace.variables.get(name), self.workspace.origins.get(name)
        replaces = before.replaces if before else None
        if before and name not in self._partial and _is_replaced(old, before, value):
            replaces = before.line
        context = self.calculator.context
        self.workspace.origins[name] = Origin(
            name=name,
            line=self.line,
            sources=self._sources,
            names=self._names,
            number=_number(value),
            is_object=value.is_object if isinstance(value, Unknown) else is_supplied(value),
            label=context.label,
            arbitrary=context.arbitrary or any(source.arbitrary for source in self._sources),
            replaces=replaces,
        )

    def _note_call(self, call: syntax.Reference) -> None:
        arguments = inspection.arguments(call)
        names = map(inspection.plain_name, arguments)
        variables = self.workspace.variables
        origins = [self.workspace.origins[n] if n and n in variables else None for n in names]
        for origin in filter(None, origins):
            origin.passed_to.add(call.name)
        if call.name in self.calculator.library.watched and origins and origins[0]:
            origins[0].calls[id(call)] = Call(call.name, origins, [*map(self._constant, arguments)])

    def _constant(self, node: syntax.Expression) -> float | str | Unknown | None:
        try:
            value = self.calculator.evaluate(node)
        except (MatlabError, ValueError, TypeError, IndexError, ArithmeticError) as error:
            fault = error if isinstance(error, MatlabError) else MatlabError(str(error))
            return Unknown.after(fault, self.line)
        if isinstance(value, np.ndarray) and not value.any():
            return 0.0 if value.size else ""
        return value[:80] if isinstance(value, str) else _number(value)


def _number(value: Value) -> float | None:
    is_number = isinstance(value, np.ndarray) and value.shape == (1, 1) and value.dtype == float
    return float(value[0, 0]) if is_number else None


def _is_replaced(old: Value, before: Origin, new: Value) -> bool:
    """Whether one matrix takes another's place. A parameter or a block of zeros is not one."""
    if before.number is not None:
        return _number(new) not in (None, before.number)
    if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
        return bool(old.any()) and not np.array_equal(old, new)
    return old is None or (type(old) is type(new) and not isinstance(old, Unknown))
