"""Parse the whole language, and go on after a statement that cannot be parsed."""

import re

from complib_data.matlab import syntax
from complib_data.matlab.errors import LimitError, MatlabError
from complib_data.matlab.lexer import Token, tokenize
from complib_data.matlab.parser import Parser
from complib_data.matlab.syntax import Expression, Statement

_PROMPT = re.compile(r"^[ \t]*>>", re.MULTILINE)  # of a pasted session
_BLOCKS = ("if", "for", "while", "switch", "try")
_BLOCK_ENDS = ("end", "else", "elseif", "case", "otherwise", "catch", "function", "eof")
_STATEMENT_ENDS = (";", ",", "end", "else", "elseif", "eof")
_UPDATES = ("+", "-", "*", "/", "^", ".*", "./", ".^")
_DEPTHS = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


def parse_tolerantly(text: str) -> syntax.Script:
    """Parse a script or a function file. Only its limits and its blocks' ends are insisted on."""
    return _TolerantParser(tokenize(_PROMPT.sub("", text), tolerant=True)).script()


class _TolerantParser(Parser):
    def __init__(self, tokens: list[Token]) -> None:
        super().__init__(tokens)
        self.functions: list[syntax.Function] = []
        kinds = [token.kind for token in tokens]
        self.functions_have_ends = kinds.count("end") > sum(map(kinds.count, _BLOCKS))

    # Statements

    def script(self) -> syntax.Script:
        self.skip_separators()
        main = self.function(nested=False) if self.next.kind == "function" else None
        body = self.body(nested=False)
        self.expect("eof", "a statement")
        if main is None or body:  # Octave's scripts may begin with a function
            return syntax.Script(body, [], tuple(self.functions))
        # A function file is run as if called without arguments.
        count = syntax.Assignment([syntax.Reference("nargin", [], 1)], syntax.Literal(0.0), 1)
        return syntax.Script([count, *main.body], main.outputs, tuple(self.functions))

    def body(self, nested: bool) -> list[Statement]:
        """Parse statements, and the functions that are defined between them."""
        statements = self.block()
        while self.next.kind == "function" and (self.functions_have_ends or not nested):
            with self.nested():
                self.function(nested)
            statements += self.block()
        return statements

    def function(self, nested: bool) -> syntax.Function:
        self.advance()
        call, outputs = self.header(), []
        if self.accept("="):
            given_none = isinstance(call, syntax.Brackets) and not call.rows
            outputs = [] if given_none else [t.name if t else "~" for t in self.targets(call)]
            call = self.header()
        if not isinstance(call, syntax.Reference):
            raise MatlabError("this function has no name.", self.next.line)
        given = call.path[0] if call.path and isinstance(call.path[0], list) else []
        parameters = [part.name if isinstance(part, syntax.Reference) else "~" for part in given]
        function = syntax.Function(call.name, parameters, outputs, self.body(nested=True), nested)
        self.accept("end")
        self.functions.append(function)
        return function

    def block(self) -> list[Statement]:
        statements = []
        with self.nested():
            self.skip_separators()
            while self.next.kind not in _BLOCK_ENDS:
                statements.append(self.statement())
                self.skip_separators()
        return statements

    def statement(self) -> Statement:
        opening, start = self.next, self.position
        if opening.kind in _BLOCKS:
            return self.compound(self.advance())
        try:
            statement = self.update() or super().statement()
            if self.next.kind not in _STATEMENT_ENDS:
                raise self.unexpected("an operator or the end of the statement")
        except MatlabError as error:
            invalid = self.recover(start, error)
            names = _plain_targets(self.tokens[start : self.position])
            if not names:
                return syntax.Command(invalid, opening.line)
            targets = [syntax.Reference(name, [], opening.line) for name in names]
            return syntax.Assignment([*targets], invalid, opening.line)
        return statement

    def update(self) -> Statement | None:
        """Parse Octave's `x += 1`, `x++` and `++x`, if that is what comes next."""
        first, second, third, fourth = map(self.peek, range(4))
        name, sign = (first, second) if first.kind == "name" else (third, first)
        target = syntax.Reference(name.value, [], first.line)
        signs = {token.kind for token in (first, second, third) if token is not name}
        operand: Expression
        if name.kind == "name" and signs in ({"+"}, {"-"}) and fourth.kind in _STATEMENT_ENDS:
            self.position += 3
            operand = syntax.Literal(1.0)
        elif first.kind == "name" and second.kind in _UPDATES and third.kind == "=":
            self.position += 3
            operand = self.expression()
        else:
            return None
        return syntax.Assignment([target], syntax.Chain(target, [(sign.kind, operand)]), first.line)

    def compound(self, opening: Token) -> Statement:
        statement: Statement
        if opening.kind == "if":
            statement = syntax.If([(self.header(), self.block())], opening.line)
            while self.accept("elseif"):
                statement.branches.append((self.header(), self.block()))
            if self.accept("else"):
                statement.branches.append((None, self.block()))
        elif opening.kind == "for":
            return self.for_loop(opening)
        elif opening.kind == "while":
            statement = syntax.While(self.header(), self.block(), opening.line)
        elif opening.kind == "switch":
            statement = self.switch(opening)
        else:
            body, handler = self.block(), []
            if self.accept("catch"):
                if self.next.kind == "name" and self.peek(1).kind == ";":  # the exception
                    self.advance()
                handler = self.block()
            statement = syntax.Try(body, handler, opening.line)
        self.close(opening)
        return statement

    def loop_header(self) -> tuple[str, Expression]:
        start = self.position
        try:
            return super().loop_header()
        except MatlabError as error:
            invalid = self.recover(start, error)
            return invalid.names[0] if invalid.names else "~", invalid

    def switch(self, opening: Token) -> syntax.If:
        """Parse a `switch` as an `if` whose conditions call the function `case`."""
        subject, statement = self.header(), syntax.If([], opening.line)
        self.skip_separators()
        while self.accept("case"):
            condition = syntax.Reference("case", [[subject, self.header()]], opening.line)
            statement.branches.append((condition, self.block()))
        if self.accept("otherwise"):
            statement.branches.append((None, self.block()))
        return statement

    def header(self) -> Expression:
        start = self.position
        try:
            return self.expression()
        except MatlabError as error:
            return self.recover(start, error)

    def recover(self, start: int, error: MatlabError) -> syntax.Invalid:
        """Move to the end of the statement that begins at `start`."""
        if isinstance(error, LimitError):
            raise error
        self.position, depth = start, 0
        while self.next.kind != "eof" and (depth or self.next.kind not in (";", ",")):
            if self.position > start and self.next.kind in (*_BLOCKS, *_BLOCK_ENDS):
                break
            depth += _DEPTHS.get(self.advance().kind, 0)
        tokens = self.tokens[start : self.position]
        faults = [token.value for token in tokens if token.kind == "error"]
        names = [token.value for token in tokens if token.kind == "name"]
        return syntax.Invalid(faults[0] if faults else error.reason, names)

    # Expressions

    def signed(self, in_exponent: bool = False) -> Expression:
        if self.next.kind == "~" and self.peek(1).kind == ")":
            return syntax.Reference("~", [], self.advance().line)
        return super().signed(in_exponent)

    def primary(self) -> Expression:
        if not self.accept("@"):
            return super().primary()
        with self.nested():
            if not self.accept("("):
                return syntax.Invalid(
                    "named function handles are not evaluated.", [self.reference().name]
                )
            names = [
                part.name if isinstance(part, syntax.Reference) else "~"
                for part in self.arguments()
            ]
            return syntax.Lambda(names, self.expression())

    def reference(self) -> syntax.Reference:
        name = self.expect("name", "a name")
        path: list[syntax.Step] = []
        while self.next.kind in (".", "(", "{"):
            opener = self.advance().kind
            if opener == "(":
                path.append(self.arguments())
            elif opener == "{":
                path.append(syntax.Braces(self.arguments("}")))
            elif self.accept("("):
                path.append(syntax.Field(self.expression()))
                self.expect(")", "`)`")
            else:
                path.append(self.expect("name", "a field name").value)
        return syntax.Reference(name.value, path, name.line)

    def argument(self) -> list[Expression]:
        """`Name=value` stands for `'Name', value`."""
        if self.next.kind == "name" and self.peek(1).kind == "=":
            name, _ = self.advance(), self.advance()
            return [syntax.Literal(name.value), self.expression()]
        return super().argument()

    def peek(self, ahead: int) -> Token:
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]


def _is_balanced(tokens: list[Token]) -> bool:
    return sum(_DEPTHS.get(token.kind, 0) for token in tokens) == 0


def _plain_targets(tokens: list[Token]) -> list[str]:
    """The variables that a faulty statement assigns, or nothing if that is not plain to see."""
    kinds = [token.kind for token in tokens]
    if kinds.count("=") != 1 or not _is_balanced(tokens):
        return []
    left = tokens[: kinds.index("=")]
    if not left or not _is_balanced(left):
        return []
    if left[0].kind == "[":
        return [token.value for token in left if token.kind == "name"]
    plain = left[0].kind == "name" and "error" not in kinds[: len(left)]
    return [left[0].value] if plain else []
