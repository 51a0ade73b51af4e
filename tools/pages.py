"""Run the code blocks of a page of the manual, and compare what they print with what it shows.

A ``text`` block that follows ``<!-- output -->`` holds what the code block before it prints.
"""

import contextlib
import io
import math
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt

from sofdesign.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(<!-- output -->\n)?```(\w*)\n(.*?)^```", re.M | re.S)
NUMBER = re.compile(r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)")
SETUP = {"pip", "python", "mkdocs", "ruff", "mypy", "lint-imports"}  # CI runs these


def regenerated(text: str) -> str:
    """Run a page's code in the current folder, and return its text with today's output."""
    names, printed = {"__name__": "page"}, ""

    def run(match: re.Match[str]) -> str:
        nonlocal printed
        is_output, language, code = match.groups()
        if is_output:
            return f"{is_output}```text\n{_without_times(printed)}```"
        with contextlib.redirect_stdout(io.StringIO()) as stream:
            if language == "python":
                exec(code, names)
            elif language == "sh":
                _run_commands(code)
            elif language != "text":
                raise ValueError(f"a block is in the unknown language {language!r}")
        printed = stream.getvalue()
        return match[0]

    try:
        return BLOCK.sub(run, text)
    finally:
        plt.close("all")


def outputs(text: str) -> list[str]:
    """Return the blocks of printed output in a page's text."""
    return [code for is_output, _, code in BLOCK.findall(text) if is_output]


def alike(shown: str, printed: str) -> bool:
    """Return whether the words are the same, and the numbers within 3 % or 0.001."""
    first, second = (NUMBER.split("".join(re.findall(r"\S+ ?", t))) for t in (shown, printed))
    words = [[part.strip() for part in parts[::2]] for parts in (first, second)]
    return words[0] == words[1] and all(
        math.isclose(float(a), float(b), rel_tol=0.03, abs_tol=1e-3)
        for a, b in zip(first[1::2], second[1::2], strict=True)
    )


def _run_commands(code: str) -> None:
    for command in code.strip().splitlines():
        program, *arguments = shlex.split(command, comments=True)
        if program not in SETUP and (program != "sofdesign" or main(arguments)):
            raise RuntimeError(f"failed: {command}")


def _without_times(printed: str) -> str:
    """Leave out what depends on the machine: seconds, and the stages of the search."""
    printed = re.sub(r"(\([\w-]+), [\d.]+ s\)", r"\1, ... s)", printed)
    printed = re.sub(r"^(  stages, .*\n)(    .*\n)+", r"\1    ...\n", printed, flags=re.M)
    return re.sub(r" +$", "", printed, flags=re.M)
