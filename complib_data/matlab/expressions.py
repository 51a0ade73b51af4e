"""Evaluate expressions in a set of variables."""

from complib_data.matlab import functions, indexing, limits, operators, syntax, values
from complib_data.matlab.errors import MatlabError, unknown_name
from complib_data.matlab.values import Value


class Calculator:
    """Evaluates expressions, paying for each from a budget. It never changes a variable."""

    def __init__(self, variables: dict[str, Value], budget: limits.Budget) -> None:
        self.variables = variables
        self.budget = budget
        self.line = 1  # where evaluation has got to, for messages
        self._ends: list[int] = []  # what `end` means in each open subscript

    def evaluate(self, node: syntax.Expression) -> Value:
        """Give the value of an expression. It may share memory with a variable."""
        self.budget.spend(limits.WORK_PER_STEP)
        match node:
            case syntax.Literal(value):
                return values.normalise(value)
            case syntax.Reference():
                return self._reference(node)
            case syntax.Chain():
                return self._chain(node)
            case syntax.Unary(symbol, operand):
                return self._result(self._unary(symbol, self.evaluate(operand)))
            case syntax.Range():
                return self._result(operators.make_range(*self.bounds(node)))
            case syntax.Brackets():
                return self._result(self._brackets(node))
            case syntax.Invalid(reason):
                raise MatlabError(reason)
        return indexing.ALL

    def bounds(self, node: syntax.Range) -> tuple[float, float, float]:
        """Give the start, step and stop of a range."""
        start, *step, stop = (values.scalar(self.evaluate(part)) for part in node.parts)
        return start, step[0] if step else 1.0, stop

    def call(self, node: syntax.Reference, outputs: int) -> list[Value]:
        """Call the function that `node` names."""
        if node.name not in functions.FUNCTIONS:
            raise unknown_name(node.name)
        return self._built_in(node.name, self._arguments(node), outputs)

    def _arguments(self, call: syntax.Reference) -> list[Value]:
        given = call.path[0] if call.path and isinstance(call.path[0], list) else []
        return [self._operand(argument) for argument in given]

    def _built_in(self, name: str, arguments: list[Value], outputs: int) -> list[Value]:
        results = functions.call(name, arguments, outputs, self.budget)
        if name not in ("size", "numel", "length", "isempty"):
            self._pay_to_read(*arguments)
        return [self._result(result) for result in results]

    def subscripts(self, target: Value, nodes: list[syntax.Expression]) -> list[Value]:
        """Evaluate subscripts into `target`, which gives `end` its meaning."""
        subscripts = []
        for axis, node in enumerate(nodes):
            self._ends.append(indexing.extent(values.shape(target), axis, len(nodes)))
            try:
                subscripts.append(self.evaluate(node))
            finally:
                self._ends.pop()
        self.budget.spend(2 * limits.WORK_PER_STEP * len(nodes))
        self._pay_to_read(*subscripts, *[target] * values.is_sparse(target))
        return subscripts

    def _reference(self, node: syntax.Reference) -> Value:
        self.line = node.line
        path = node.path
        if node.name in self.variables:
            value = self._variable(node.name)
        elif node.name == "end" and self._ends:
            value = values.normalise(self._ends[-1])
        else:
            (value,) = self.call(node, outputs=1)
            path = path[1:] if path and isinstance(path[0], list) else path
        for step in path:
            value = self._part(node.name, value, step)
        return value

    def _variable(self, name: str) -> Value:
        return self.variables[name]

    def _part(self, name: str, value: Value, step: syntax.Step) -> Value:
        if isinstance(step, list):
            return self._result(indexing.read(value, self.subscripts(value, step)))
        if isinstance(value, dict) and step in value:
            return value[step]
        raise MatlabError(f"`{name}` has no field `{step}`. Define it first.")

    def _unary(self, symbol: str, value: Value) -> Value:
        return operators.unary(symbol, value)

    def _binary(self, symbol: str, left: Value, right: Value) -> Value:
        return operators.binary(symbol, left, right, self.budget)

    def _concatenate(self, parts: list[Value], axis: int) -> Value:
        return operators.concatenate(parts, axis)

    def _chain(self, node: syntax.Chain) -> Value:
        value = self.evaluate(node.first)
        for symbol, operand in node.links:
            self._pay_to_read(value)
            if operand is None:
                value = self._unary(symbol, value)
            elif symbol not in ("&&", "||"):
                right = self.evaluate(operand)
                self._pay_to_read(right)
                value = self._binary(symbol, value, right)
            elif values.is_true(value) == (symbol == "||"):
                value = symbol == "||"
            else:
                value = self.holds(operand)
            value = self._result(value)
        return value

    def holds(self, condition: syntax.Expression) -> bool:
        """Decide a condition."""
        value = self.evaluate(condition)
        self._pay_to_read(value)
        return values.is_true(value)

    def _brackets(self, node: syntax.Brackets) -> Value:
        if node.cell:
            regular = len(set(map(len, node.rows))) == 1
            cells = (self.evaluate(entry) for row in node.rows for entry in row)
            return values.Cell(cells, len(node.rows) if regular else 1)
        rows: list[Value] = []
        for entries, line in zip(node.rows, node.lines, strict=True):
            self.line = line
            row = self._concatenate([self._operand(entry) for entry in entries], axis=1)
            if len(entries) > 1:
                row = self._result(row)
            # Checked row by row, so that the message can give the line of the odd one.
            (above, width), (height, own) = values.shape(rows[0] if rows else ""), values.shape(row)
            if above * width * height * own and width != own and hasattr(row, "shape"):
                raise operators.misfit(values.matrix(rows[0]), row, 0, line)
            rows.append(row)
        return self._concatenate(rows, axis=0)

    def _operand(self, node: syntax.Expression) -> Value:
        """Evaluate one of many operands; text is paid for here, as no matrix limit bounds it."""
        value = self.evaluate(node)
        return self._result(value) if isinstance(value, str) else value

    def _pay_to_read(self, *operands: Value) -> None:
        entries = sum(getattr(operand, "size", 0) for operand in operands)
        self.budget.spend(entries * limits.WORK_PER_ENTRY // 10 + limits.WORK_PER_STEP // 2)

    def _result(self, result: Value) -> Value:
        value = values.normalise(result)
        self.budget.produce(value)
        return value
