"""The manual's code runs, its links lead somewhere, and its reference is complete."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from sofdesign.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGES = ["sofdesign", "solvers", "complib_data"]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@each_page
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "page"}
    for language, code in blocks(page):
        assert language in ("python", "sh", "text")
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for command in re.split(r"\n|&&", code.strip()):
                program, *arguments = shlex.split(command, comments=True)
                if program == "sofdesign":
                    assert main(arguments) == 0, command
                else:  # installing and testing, which CI does
                    assert program in ("pip", "python", "python3", "."), command
    plt.close("all")


def test_ci_calls_the_test_command_of_the_readme():
    (command,) = (code for language, code in blocks(PAGES[0]) if "pytest" in code)
    assert command in (ROOT / ".ci" / "run").read_text()


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("package", [*PACKAGES, "sofdesign.plots"])
def test_every_public_name_is_documented(package):
    module, reference = (
        importlib.import_module(package),
        (ROOT / "docs/reference/api.md").read_text(),
    )
    for name in module.__all__:
        assert re.search(rf"`{name}\b", reference), name
        assert getattr(module, name).__doc__


@pytest.mark.parametrize("package", PACKAGES)
def test_docstring_examples(package):
    root = importlib.import_module(package)
    for found in pkgutil.walk_packages(root.__path__, f"{package}."):
        if not found.name.endswith("__main__"):
            assert not doctest.testmod(importlib.import_module(found.name)).failed, found.name
