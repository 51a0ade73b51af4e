"""Split a script into tokens.

Everything that depends on white space is settled here: inside brackets, the spaces and line ends
that separate entries become commas and semicolons, so the parser need not know about them.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from complib_data.matlab import limits
from complib_data.matlab.errors import SAVE_INSTEAD, MatlabError

_KEYWORDS = {"if", "elseif", "else", "for", "while", "break", "continue", "return", "function"}
_ENDS = {"end", "endif", "endfor", "endwhile", "endfunction"}
_UNSUPPORTED = {"switch", "try", "global", "persistent", "parfor", "classdef", "do", "syms"}
# Only a tolerant lexer knows these.
_MORE_KEYWORDS = {word: word for word in ("switch", "case", "otherwise", "try", "catch")}
_MORE_KEYWORDS |= dict.fromkeys(("endswitch", "end_try_catch", "endparfor"), "end")
_MORE_KEYWORDS |= {"parfor": "for"}
_OTHER_BLOCK = re.compile(r"(?:arguments|spmd)[ \t]*(?:\([\w, ]*\))?[ \t]*(?:%.*)?\n")
_OCTAVE_SPELLINGS = {"!": "~", "!=": "~="}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_VALUE_ENDS = {"literal", "name", ")", "]", "}", "'", ".'"}

_TOKEN = re.compile(
    r"""(?P<space>(?:[^\S\n]|[\u200b\ufeff])++ | \.\.\..*+\n?(?:[ \t]*+%(?!\{).*+\n)*+)
      | (?P<comment>[%\#].*)
      | (?P<newline>\n(?:[ \t]*+(?:%(?!\{).*+)?\n)*+)
      | (?P<number>(?:\d+(?:\.(?![*/\\^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?[ijIJ]?)
      | (?P<name>[A-Za-z][A-Za-z0-9_]*)
      | (?P<symbol>\.[*/\\^'] | [=~!<>]= | && | \|\| | [-+*/\\^'"<>=~!&|:,;.()\[\]{}])""",
    re.VERBOSE,
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+" """.strip())
_STARTS_ENTRY = re.compile(r"""[\w'"(\[{]|\.\d|[-+](?!\s)|[~!](?!=)""")
_COMMAND_WORDS = re.compile(r"""[ \t]+((?:[\w'"]|-[A-Za-z])(?:'[^'\n]*'|\([\w ,]*\)|[^\n;,%])*+)""")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_PLAIN_MATRIX = re.compile(r"\[([-+0-9.eE \t\n,;]*+)\]")
_EMPTY_ENTRY = re.compile(r",[ \t]*,")
_ROW = re.compile(r"[^;\n]+")


class Token(NamedTuple):
    """`kind` is literal, name, command, error or eof, or else the keyword or symbol itself."""

    kind: str
    value: Any
    line: int


def tokenize(text: str, *, tolerant: bool = False) -> list[Token]:
    """Split a script whose lines end in LF. The last token is ``eof``.

    If `tolerant`, the whole language is accepted, and a fault becomes an ``error`` token.
    """
    lexer = _Lexer(text, tolerant)
    try:
        return lexer.run()
    except MatlabError as error:
        error.line = error.line or lexer.line
        raise


class _Lexer:
    def __init__(self, text: str, tolerant: bool) -> None:
        self.tolerant = tolerant
        self.text = text
        self.position = 0
        self.line = 1
        self.tokens: list[Token] = []
        self.brackets: list[Token] = []

    def run(self) -> list[Token]:
        spaced = False
        while self.position < len(self.text):
            match = _TOKEN.match(self.text, self.position)
            if match is None:
                self.stray(self.text[self.position])
                self.position += 1
                continue
            if spaced and self.separates_entries():
                self.emit(",")
            end = self.scan(match)
            spaced = match.lastgroup == "space"
            self.line += self.text.count("\n", self.position, end)
            self.position = end
        if self.brackets:
            bracket = self.brackets[-1]
            self.fault(f"this `{bracket.kind}` is never closed.", bracket.line)
        self.emit("eof")
        return self.tokens

    def scan(self, match: re.Match[str]) -> int:
        """Emit the token that begins with `match`, and return where it ends."""
        match match.lastgroup:
            case "comment":
                return self.comment(match)
            case "name":
                return self.word(match)
            case "symbol":
                return self.symbol(match)
            case "number":
                self.emit("literal", _number(match[0]))
            case "newline" if self.brackets and not self.in_matrix():
                if not self.tolerant:  # Octave continues the line
                    raise MatlabError(
                        "a `(` is still open at the end of the line. Close it, or continue the "
                        "line with `...`."
                    )
            case "newline" if self.previous() != ";":
                self.emit(";")
        return match.end()

    def comment(self, match: re.Match[str]) -> int:
        """Skip a comment: one line or, from a lone `%{` to its lone `%}`, a block."""
        start = self.text.rfind("\n", 0, match.start()) + 1
        if match[0][1:2] != "{" or not _BLOCK_MARK.match(self.text, start):
            return match.end()
        depth = 0
        for mark in _BLOCK_MARK.finditer(self.text, start):
            depth += 1 if mark[1] == "{" else -1
            if depth == 0:
                return mark.end()
        if self.tolerant:
            return len(self.text)
        raise MatlabError("this `%{` comment is never closed. Add a line with `%}`.")

    def word(self, match: re.Match[str]) -> int:
        word = match[0]
        if self.brackets or self.previous() == ".":
            self.emit("name", word)
        elif word in _KEYWORDS or word in _ENDS:
            self.emit("end" if word in _ENDS else word)
        elif self.tolerant and word in _MORE_KEYWORDS:
            self.emit(_MORE_KEYWORDS[word])
        elif (
            self.tolerant
            and self.starts_statement()
            and _OTHER_BLOCK.match(self.text, match.start())
        ):
            self.emit("if")
            self.fault(f"`{word}` blocks are not evaluated.")
        elif word == "classdef" or (word in _UNSUPPORTED and not self.tolerant):
            raise MatlabError(f"`{word}` is not supported. {SAVE_INSTEAD}")
        elif self.starts_statement() and (words := _COMMAND_WORDS.match(self.text, match.end())):
            self.emit("command", [word, *(part.strip("'\"") for part in words[1].split())])
            return words.end()
        else:
            self.emit("name", word)
        return match.end()

    def symbol(self, match: re.Match[str]) -> int:
        symbol = _OCTAVE_SPELLINGS.get(match[0], match[0])
        if symbol == '"' or (symbol == "'" and self.previous() not in _VALUE_ENDS):
            string = _STRING.match(self.text, self.position)
            if string is None:
                return self.unclosed_text(symbol)
            self.emit("literal", string[0][1:-1].replace(symbol * 2, symbol))
            return string.end()
        if self.tolerant and self.text.startswith("**", match.end() - 1):  # Octave's power
            self.emit(symbol.replace("*", "^"))
            return match.end() + 1
        if symbol in _CLOSERS.values() and not (
            self.brackets and _CLOSERS[self.brackets[-1].kind] == symbol
        ):
            self.fault(f"this `{symbol}` has no matching opening bracket.")
            return match.end()
        if symbol == "[" and (plain := _PLAIN_MATRIX.match(self.text, self.position)):
            matrix = _plain_matrix(plain[1])
            if matrix is not None:
                self.emit("literal", matrix)
                return plain.end()
        self.emit(symbol)
        if symbol in _CLOSERS:
            self.brackets.append(self.tokens[-1])
        elif symbol in _CLOSERS.values():
            self.brackets.pop()
        return match.end()

    def unclosed_text(self, quote: str) -> int:
        """Give up the rest of the line, in which the open brackets presumably close."""
        self.fault(f"this text lacks its closing {quote}.")
        while self.brackets and self.brackets[-1].line == self.line:
            self.emit(_CLOSERS[self.brackets.pop().kind])
        end = self.text.find("\n", self.position)
        end = len(self.text) if end < 0 else end
        if "=" in self.text[self.position : end]:  # an assignment may be lost with it
            self.emit("=")
            self.emit("=")
        return end

    def starts_statement(self) -> bool:
        before = (";", ",", "else", "try", "otherwise") if self.tolerant else (";", ",")
        return self.previous() in before

    def separates_entries(self) -> bool:
        """Tell whether the space just passed acts as a comma: in [1 -2], but not in [1 - 2]."""
        return (
            self.in_matrix()
            and self.previous() in _VALUE_ENDS
            and _STARTS_ENTRY.match(self.text, self.position) is not None
        )

    def in_matrix(self) -> bool:
        return bool(self.brackets) and self.brackets[-1].kind != "("

    def previous(self) -> str:
        return self.tokens[-1].kind if self.tokens else ";"

    def emit(self, kind: str, value: Any = None) -> None:
        if len(self.tokens) >= limits.MAX_TOKENS:
            raise limits.exceeded("the script's length", limits.MAX_TOKENS, " tokens")
        self.tokens.append(Token(kind, value, self.line))

    def stray(self, character: str) -> None:
        if character != "@":
            fix = "Type a plain `-`" if character in "−–—" else "Remove it, or retype it in ASCII"
            self.fault(f"unexpected character {character!r} (U+{ord(character):04X}). {fix}.")
        elif self.tolerant:
            self.emit("@")
        else:
            raise MatlabError(f"function handles are not supported. {SAVE_INSTEAD}")

    def fault(self, reason: str, line: int | None = None) -> None:
        if not self.tolerant:
            raise MatlabError(reason, line)
        self.emit("error", reason)


def _number(text: str) -> Any:
    text = text.lower().replace("d", "e")
    return np.array([[complex(0, float(text[:-1])) if text[-1] in "ij" else float(text)]])


def _plain_matrix(body: str) -> Any:
    """Read a bracket of nothing but numbers at once; None leaves it to the parser."""
    if _EMPTY_ENTRY.search(body):
        return None
    entries: list[float] = []
    widths = set()
    try:
        for row in _ROW.finditer(body):
            if words := row[0].replace(",", " ").split():
                widths.add(len(words))
                entries += map(float, words)
    except ValueError:
        return None
    if len(widths) != 1:
        return None
    matrix = np.array(entries).reshape(-1, *widths)
    limits.check_shape(*matrix.shape)
    return matrix
