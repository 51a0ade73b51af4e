"""Escape names from users' files for the terminal, CSV, Markdown and LaTeX."""

import re

# An underscore between two letters or digits is never markup.
_MARKDOWN = r"[\\`*\[\]<>|&~$@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\."
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "†": r"\dag{}",
    "×": r"$\times$",
    "∞": r"$\infty$",
    # After \\ these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
    **{character: "\\" + character for character in "&%$#_{}"},
}


def printable(text: str) -> str:
    """Replace line ends and control characters by question marks."""
    return "".join(character if character.isprintable() else "?" for character in text)


def for_csv(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would take for a formula."""
    # Some locales split cells at semicolons, even inside quotes.
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", printable(text))


def for_markdown(text: str) -> str:
    """Escape markup, HTML, table rules, formulas and what would become a link."""
    return re.sub(_MARKDOWN, r"\\\g<0>", printable(text))


def for_latex(text: str) -> str:
    """Escape every character that LaTeX would act on."""
    return "".join(_LATEX.get(character, character) for character in printable(text))
