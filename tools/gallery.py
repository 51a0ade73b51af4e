"""Regenerate the gallery, and the printed output and pictures of the manual's pages.

    python -m tools.gallery [NAME ...]

Each NAME is that of an example or a page, without its suffix. By default all are run.
"""

import ast
import contextlib
import io
import re
import runpy
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
from PIL import Image

from tools.pages import PAGES, ROOT, outputs, regenerated

IMAGES, GALLERY = ROOT / "docs" / "images", ROOT / "docs" / "gallery.md"
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
INTRODUCTION = """# Gallery

Each of these is a script in `examples/`. `python -m tools.gallery` runs them and writes this page.
"""


def gallery() -> str:
    """Return the page of the examples, those with a picture first."""
    sections = [INTRODUCTION]
    for script in sorted(EXAMPLES, key=lambda script: not (IMAGES / f"{script.stem}.png").exists()):
        title = script.stem.replace("_", " ").capitalize().replace("Pid", "PID")
        about = ast.get_docstring(ast.parse(script.read_text(encoding="utf-8")))
        sections.append(f"## {title}\n\n{about}\n")
        if (IMAGES / f"{script.stem}.png").exists():
            sections.append(f"![The plots of {script.name}](images/{script.stem}.png)\n")
        path = f"examples/{script.name}"
        sections.append(f"Run it with `python {path}`.\n\n<!-- source {path} -->\n")
    return "\n".join(sections)


@contextlib.contextmanager
def keeping(pictures: list[str]) -> Iterator[None]:
    """Work in a temporary folder, and keep these pictures from it, in 256 colours."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield
        for name in filter(lambda name: Path(name).exists(), pictures):
            with Image.open(name) as image:
                image.convert("RGB").quantize(256).save(IMAGES / name, optimize=True)
    plt.close("all")


def main(names: list[str]) -> None:
    plt.switch_backend("agg")
    for script in (script for script in EXAMPLES if script.stem in names or not names):
        print(script.name, file=sys.stderr)
        quiet, alone = contextlib.redirect_stdout(io.StringIO()), mock.patch("sys.argv", [""])
        with keeping([f"{script.stem}.png"]), quiet, alone:
            runpy.run_path(str(script), run_name="__main__")
    GALLERY.write_text(gallery(), encoding="utf-8", newline="")
    for page in (page for page in PAGES if page.stem in names or not names):
        text = page.read_text(encoding="utf-8")
        pictures = re.findall(r"images/([\w-]+\.png)\)", text)
        if outputs(text) or (pictures and "```" in text):
            print(page.name, file=sys.stderr)
            with keeping(pictures):
                page.write_text(regenerated(text), encoding="utf-8", newline="")


if __name__ == "__main__":
    main(sys.argv[1:])
