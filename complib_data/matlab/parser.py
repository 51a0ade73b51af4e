"""Build a script's syntax tree by recursive descent."""

from collections.abc import Iterator
from contextlib import contextmanager

from complib_data.matlab import limits, syntax
from complib_data.matlab.errors import SAVE_INSTEAD, MatlabError
from complib_data.matlab.lexer import Token, tokenize
from complib_data.matlab.syntax import Expression, Statement

# Loosest first. Signs bind tighter than all of these; powers and transposes tighter still.
_LEVELS = ("||", "&&", "|", "&", "== ~= < <= > >=", ":", "+ -", "* / \\ .* ./ .\\")
_PRECEDENCE = {operator: rank for rank, level in enumerate(_LEVELS) for operator in level.split()}
_SIGNS = ("+", "-", "~")
_DESCRIPTIONS = {"eof": "the end of the file", ";": "`;` or a line end", "literal": "a value"}


def parse(text: str) -> syntax.Script:
    """Parse a script, or a function file that takes no arguments."""
    return Parser(tokenize(text)).script()


class Parser:
    """Parses the subset that builds matrices, and refuses the rest."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.position = 0
        self.depth = 0

    # Statements

    def script(self) -> syntax.Script:
        self.skip_separators()
        is_function = self.accept("function")
        outputs = self.function_header() if is_function else []
        body = self.block()
        if is_function and self.accept("end"):
            self.skip_separators()
        if self.next.kind == "function":
            raise MatlabError(f"local functions are not supported. {SAVE_INSTEAD}", self.next.line)
        self.expect("eof", "a statement")
        return syntax.Script(body, outputs)

    def function_header(self) -> list[str]:
        line = self.next.line
        call = self.expression()
        outputs = []
        if self.accept("="):
            outputs = [target.name for target in self.targets(call) if target]
            call = self.expression()
        if not isinstance(call, syntax.Reference) or any(call.path):
            raise MatlabError(
                "this function takes arguments. Replace its first line by their values.", line
            )
        return outputs

    def block(self) -> list[Statement]:
        statements = []
        with self.nested():
            self.skip_separators()
            while self.next.kind not in ("end", "else", "elseif", "function", "eof"):
                statements.append(self.statement())
                if self.next.kind not in (";", ",", "end", "eof"):
                    raise self.unexpected("an operator or the end of the statement")
                self.skip_separators()
        return statements

    def statement(self) -> Statement:
        kind, words, line = opening = self.next
        if self.accept("if"):
            return self.conditional(opening)
        if self.accept("for"):
            return self.for_loop(opening)
        if self.accept("while"):
            loop = syntax.While(self.expression(), self.block(), line)
            self.close(opening)
            return loop
        if self.accept("break", "continue", "return"):
            return syntax.Jump(kind, line)
        if self.accept("command"):
            arguments: list[Expression] = [syntax.Literal(word) for word in words[1:]]
            return syntax.Command(syntax.Reference(words[0], [arguments], line), line)
        value = self.expression()
        if self.accept("="):
            return syntax.Assignment(self.targets(value), self.expression(), line)
        return syntax.Command(value, line)

    def targets(self, left: Expression) -> list[syntax.Reference | None]:
        several = isinstance(left, syntax.Brackets) and len(left.rows) == 1 and not left.cell
        targets: list[syntax.Reference | None] = []
        for part in left.rows[0] if several and isinstance(left, syntax.Brackets) else [left]:
            if not isinstance(part, syntax.Reference):
                raise MatlabError("only a variable can stand left of `=`.", self.next.line)
            targets.append(None if part.name == "~" else part)
        return targets

    def conditional(self, opening: Token) -> syntax.If:
        statement = syntax.If([(self.expression(), self.block())], opening.line)
        while self.accept("elseif"):
            statement.branches.append((self.expression(), self.block()))
        if self.accept("else"):
            statement.branches.append((None, self.block()))
        self.close(opening)
        return statement

    def for_loop(self, opening: Token) -> syntax.For:
        loop = syntax.For(*self.loop_header(), self.block(), opening.line)
        self.close(opening)
        return loop

    def loop_header(self) -> tuple[str, Expression]:
        parenthesised = self.accept("(")
        name = self.expect("name", "the loop variable").value
        self.expect("=", "`=`")
        values = self.expression()
        if parenthesised:
            self.expect(")", "`)`")
        return name, values

    def close(self, opening: Token) -> None:
        if not self.accept("end"):
            raise MatlabError(f"this `{opening.kind}` has no matching `end`.", opening.line)

    # Expressions

    def expression(self, loosest: int = 0) -> Expression:
        """Parse the operators whose precedence is at least `loosest`."""
        left = self.signed()
        while (rank := _PRECEDENCE.get(self.next.kind, -1)) >= loosest:
            links = []
            while _PRECEDENCE.get(self.next.kind) == rank:
                links.append((self.advance().kind, self.expression(rank + 1)))
            if rank != _PRECEDENCE[":"]:
                left = syntax.Chain(left, [*links])
            elif len(links) <= 2:
                left = syntax.Range([left, *(operand for _, operand in links)])
            else:
                raise MatlabError("a range has at most two colons.", self.next.line)
        return left

    def signed(self, in_exponent: bool = False) -> Expression:
        if self.next.kind == "~" and self.tokens[self.position + 1].kind in (",", "]"):
            return syntax.Reference("~", [], self.advance().line)
        if self.next.kind in _SIGNS:
            with self.nested():
                return syntax.Unary(self.advance().kind, self.signed(in_exponent))
        return self.primary() if in_exponent else self.power()

    def power(self) -> Expression:
        chain = syntax.Chain(self.primary(), [])
        while self.next.kind in ("^", ".^", "'", ".'"):
            operator = self.advance().kind
            exponent = self.signed(in_exponent=True) if "^" in operator else None
            chain.links.append((operator, exponent))
        return chain if chain.links else chain.first

    def primary(self) -> Expression:
        if self.next.kind == "literal":
            return syntax.Literal(self.advance().value)
        with self.nested():
            if self.next.kind == "name":
                return self.reference()
            if self.next.kind in ("[", "{"):
                return self.brackets()
            self.expect("(", "a value")
            inner = self.expression()
            self.expect(")", "an operator or `)`")
            return inner

    def reference(self) -> syntax.Reference:
        name = self.advance()
        reference = syntax.Reference(name.value, [], name.line)
        while self.next.kind in (".", "("):
            if self.advance().kind == ".":
                reference.path.append(self.expect("name", "a field name").value)
            else:
                reference.path.append(self.arguments())
        if self.next.kind == "{":
            raise MatlabError(f"indexing with {{}} is not supported. {SAVE_INSTEAD}", name.line)
        return reference

    def arguments(self, closer: str = ")") -> list[Expression]:
        arguments: list[Expression] = []
        while not self.accept(closer):
            if arguments:
                self.expect(",", f"an operator, `,` or `{closer}`")
            arguments += self.argument()
        return arguments

    def argument(self) -> list[Expression]:
        return [syntax.Colon() if self.accept(":") else self.expression()]

    def brackets(self) -> syntax.Brackets:
        brackets = syntax.Brackets([], [], cell=self.advance().kind == "{")
        while not self.accept("]", "}"):
            if self.accept(";"):
                continue
            brackets.lines.append(self.next.line)
            row = [self.expression()]
            while self.accept(",") and self.next.kind not in (";", "]", "}"):
                row.append(self.expression())
            if self.next.kind not in (";", "]", "}"):
                raise self.unexpected("an operator, `,`, `;` or the closing bracket")
            brackets.rows.append(row)
        return brackets

    # Tokens

    @property
    def next(self) -> Token:
        return self.tokens[min(self.position, len(self.tokens) - 1)]

    def advance(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, *kinds: str) -> bool:
        found = self.next.kind in kinds
        self.position += found
        return found

    def expect(self, kind: str, wanted: str) -> Token:
        if self.next.kind != kind:
            raise self.unexpected(wanted)
        return self.advance()

    def skip_separators(self) -> None:
        while self.accept(";", ","):
            pass

    def unexpected(self, wanted: str) -> MatlabError:
        kind, value, line = self.next
        found = _DESCRIPTIONS.get(kind, f"`{value if kind == 'name' else kind}`")
        return MatlabError(f"expected {wanted}, but found {found}.", line)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > limits.MAX_NESTING:
            raise limits.exceeded("the nesting", limits.MAX_NESTING, " levels", self.next.line)
        try:
            yield
        finally:
            self.depth -= 1
