"""Hooks for MkDocs: formulas as MathML, which needs no script, and text taken from the code."""

import html
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

from latex2mathml.converter import convert

ROOT = Path(__file__).resolve().parents[1]


def on_page_markdown(markdown: str, **_: object) -> str:
    """Expand ``<!-- help COMMAND -->`` and ``<!-- source PATH -->``."""
    markdown = re.sub(r"^<!-- help (.+) -->$", lambda m: _help(m[1]), markdown, flags=re.M)
    return re.sub(r"^<!-- source (.+) -->$", lambda m: _source(m[1]), markdown, flags=re.M)


def on_page_content(content: str, **_: object) -> str:
    """Typeset the formulas that the extension arithmatex has marked."""

    def typeset(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2])
        formula = convert(latex, display="block" if tag == "div" else "inline")
        return f'<{tag} class="arithmatex">{formula}</{tag}>'

    return re.sub(r'<(span|div) class="arithmatex">\\.(.*?)\\.</\1>', typeset, content, flags=re.S)


def _help(command: str) -> str:
    arguments = [sys.executable, "-m", "sofdesign", *command.split(), "--help"]
    environment = os.environ | {"COLUMNS": "90", "PYTHONUTF8": "1", "NO_COLOR": "1"}
    text = subprocess.check_output(arguments, cwd=ROOT, env=environment, encoding="utf-8")
    return f"```text\n{text}```"


def _source(path: str) -> str:
    block = f"```python\n{(ROOT / path).read_text(encoding='utf-8')}```"
    return f'??? example "{path}"\n\n{textwrap.indent(block, "    ")}'
