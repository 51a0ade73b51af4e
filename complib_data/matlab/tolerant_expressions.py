"""Evaluate expressions that hold objects, cell arrays and the file's own functions."""

from collections.abc import Callable
from dataclasses import dataclass

from complib_data.matlab import cells, inspection, syntax, values
from complib_data.matlab.errors import MatlabError
from complib_data.matlab.expressions import Calculator
from complib_data.matlab.functions import FUNCTIONS
from complib_data.matlab.more_functions import MORE_FUNCTIONS
from complib_data.matlab.values import Object, Value
from complib_data.matlab.workspace import Context, Function, Library, Workspace, known

# Runs a function of the file on its arguments and captured variables, for so many outputs.
Caller = Callable[[syntax.Function, list[Value], dict[str, Value], int], list[Value]]


@dataclass(frozen=True, eq=False)
class Closure(Object):
    """An anonymous function, with copies of the variables that it mentions."""

    function: syntax.Function
    captured: dict[str, Value]
    memory: int

    @property
    def nbytes(self) -> int:
        return self.memory


def is_supplied(value: Value) -> bool:
    """Tell whether a value is an object of the library."""
    return isinstance(value, Object) and not isinstance(value, Closure)


class TolerantCalculator(Calculator):
    """Evaluates expressions with a library. Reading an unknown value is an error."""

    def __init__(
        self,
        workspace: Workspace,
        context: Context,
        library: Library,
        functions: dict[str, syntax.Function],
        run: Caller,
    ) -> None:
        super().__init__(workspace.variables, context.budget)
        self.workspace = workspace
        self.context, self.library, self.functions, self.run = context, library, functions, run

    def evaluate(self, node: syntax.Expression) -> Value:
        if not isinstance(node, syntax.Lambda):
            return super().evaluate(node)
        names = inspection.summarise(node.body).names.difference(node.parameters)
        mentioned = {name: self.variables[name] for name in names if name in self.variables}
        self.budget.produce(mentioned)
        result = syntax.Assignment([syntax.Reference("@", [], self.line)], node.body, self.line)
        function = syntax.Function("@", node.parameters, ["@"], [result])
        return Closure(function, values.copy(mentioned), self.budget.size(mentioned))

    def evaluates(self, name: str) -> bool:
        """Tell whether a function of this name can be evaluated."""
        tables = self.functions, *self.library[:2], MORE_FUNCTIONS, FUNCTIONS
        return any(name in table for table in tables)

    def call(self, node: syntax.Reference, outputs: int) -> list[Value]:
        name = node.name
        if name == "exist" and outputs == 1:
            return [self._result(self._exists(*self._arguments(node)))]
        if not self.evaluates(name):
            raise MatlabError(
                f"`{name}` is neither a variable nor a function that the reader evaluates."
            )
        arguments = self._arguments(node)
        if name in self.functions:
            return [*map(self._result, self.run(self.functions[name], arguments, {}, outputs))]
        if name in self.library.methods and any(map(is_supplied, arguments)):
            return self._apply(name, self.library.methods[name], arguments, outputs)
        if function := self.library.functions.get(name) or MORE_FUNCTIONS.get(name):
            return self._apply(name, function, arguments, outputs)
        if name not in FUNCTIONS:
            raise MatlabError(f"`{name}` is not evaluated with these arguments.")
        return self._built_in(name, arguments, outputs)

    def method(self, name: str, *arguments: Value) -> Value:
        """Apply an operator of the library."""
        if name not in self.library.methods:
            raise MatlabError(f"`{name}` is not evaluated for objects.")
        return self._apply(name, self.library.methods[name], [*arguments], 1)[0]

    def field(self, step: syntax.Step) -> syntax.Step:
        """Replace a computed field name by its value."""
        if not isinstance(step, syntax.Field):
            return step
        if not isinstance(name := self.evaluate(step.name), str):
            raise MatlabError("the name of a field must be text.")
        return name

    def _apply(
        self, name: str, function: Function, arguments: list[Value], outputs: int
    ) -> list[Value]:
        self._pay_to_read(*arguments)
        self.context.outputs = outputs
        try:
            results = function(self.context, *arguments)
        except MatlabError:
            raise
        except TypeError as error:
            raise MatlabError(f"`{name}` is not evaluated with these arguments.") from error
        except Exception as error:  # a supplied function may fail in any way
            raise MatlabError(f"`{name}` failed: {error}") from error
        results = results if isinstance(results, tuple) else (results,)
        if len(results) < outputs:
            raise MatlabError(f"`{name}` is not evaluated with {outputs} results.")
        return [self._result(result) for result in results[:outputs]]

    def _exists(self, name: Value, kind: Value = None) -> bool:
        """`exist(name, 'var')`, for a script that starts with no variables."""
        if not (isinstance(name, str) and isinstance(kind, str) and kind == "var"):
            raise MatlabError("`exist` is evaluated only for variables, as in exist('k', 'var').")
        known(self.variables.get(name, self.workspace.not_run))
        return name in self.variables

    def _variable(self, name: str) -> Value:
        return known(self.variables[name])

    def _part(self, name: str, value: Value, step: syntax.Step) -> Value:
        step = self.field(step)
        if isinstance(step, syntax.Braces):
            return cells.read(value, self.subscripts(value, step.subscripts))
        if isinstance(value, Closure) and isinstance(step, list):
            arguments = [self.evaluate(argument) for argument in step]
            return self._result(self.run(value.function, arguments, value.captured, 1)[0])
        if not is_supplied(value):
            return known(super()._part(name, value, step))
        if isinstance(step, list):
            return self.method("()", value, *self.subscripts(value, step))
        return self.method(".", value, step)

    def _unary(self, symbol: str, value: Value) -> Value:
        if is_supplied(value):
            return self.method(f"u{symbol}" if symbol in "+-" else symbol, value)
        return super()._unary(symbol, value)

    def _binary(self, symbol: str, left: Value, right: Value) -> Value:
        if is_supplied(left) or is_supplied(right):
            return self.method(symbol, left, right)
        return super()._binary(symbol, left, right)

    def _concatenate(self, parts: list[Value], axis: int) -> Value:
        if len(parts) > 1 and any(map(is_supplied, parts)):
            return self.method("horzcat" if axis else "vertcat", *parts)
        return super()._concatenate(parts, axis)
