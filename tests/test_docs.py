"""The manual's code runs and prints what it shows, its links work, and its reference is whole."""

import doctest
import importlib
import pkgutil
import re

import pytest

from sofdesign.cli import COMMANDS
from tools.gallery import GALLERY, gallery
from tools.pages import BLOCK, PAGES, ROOT, alike, outputs, regenerated

PACKAGES = ["sofdesign", "solvers", "complib_data"]
MODULES = ["analysis", "blocks", "goals", "guarantees", "models", "plots"]
REFERENCE = ROOT / "docs" / "reference"
COMPLIB = ROOT.parent / "shared" / "complib"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(*pages):
    return "".join(page.read_text(encoding="utf-8") for page in pages)


@each_page
def test_code_blocks_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOFDESIGN_COMPLIB", str(COMPLIB))
    whole = read(page)
    text = whole if COMPLIB.is_dir() else whole.partition("<!-- needs COMPlib -->")[0]
    for shown, printed in zip(outputs(text), outputs(regenerated(text)), strict=True):
        assert alike(shown, printed), f"run python -m tools.gallery {page.stem}\n{printed}"
    if text != whole:
        pytest.skip("the rest of the page needs the reference data in ../shared")


def test_output_may_differ_in_its_last_digits_and_spacing_only():
    assert alike("Kp  0.3575 met\n", "Kp 0.358  met")
    assert not alike("Kp 0.35 met", "Kp 0.38 met")
    assert not alike("Kp 0.35 met", "Kp -0.35 met")
    assert not alike("Kp 0.35 met", "Kp 0.35 missed")


def test_ci_calls_the_test_command_of_the_readme():
    (command,) = (code for *_, code in BLOCK.findall(read(PAGES[0])) if "pytest" in code)
    assert command in read(ROOT / ".ci" / "run")


def test_the_gallery_shows_the_examples_as_they_are():
    assert read(GALLERY) == gallery(), "run python -m tools.gallery"


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", read(page), flags=re.S)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("package", [*PACKAGES, *(f"sofdesign.{name}" for name in MODULES)])
def test_every_public_name_is_in_the_reference(package):
    paths = re.findall(r"^::: (\S+)", read(*REFERENCE.glob("api*.md")), re.M)
    listed, module = [*map(pkgutil.resolve_name, paths)], importlib.import_module(package)
    for name in module.__all__:
        assert getattr(module, name) in listed, name
        assert getattr(module, name).__doc__


def test_every_command_is_in_the_reference():
    for command in COMMANDS:
        name = command.__name__.rpartition(".")[2]
        assert f"<!-- help {name} -->" in read(REFERENCE / "commands.md")


@pytest.mark.parametrize("package", PACKAGES)
def test_docstring_examples(package):
    root = importlib.import_module(package)
    for found in pkgutil.walk_packages(root.__path__, f"{package}."):
        if not found.name.endswith("__main__"):
            assert not doctest.testmod(importlib.import_module(found.name)).failed, found.name
