"""A program or a command that was written for release 0.1.0 keeps working."""

import inspect
import pkgutil
import re
import tomllib
from pathlib import Path

import pytest

import sofdesign
import solvers
from sofdesign.cli import main

SURFACE = tomllib.loads(Path(__file__).with_name("released_surface.toml").read_text("utf-8"))


@pytest.mark.parametrize("path", SURFACE["parameters"])
def test_a_name_imports_and_takes_its_arguments_by_position_and_by_keyword(path):
    found = pkgutil.resolve_name(path)
    positional, _, keywords = map(str.split, SURFACE["parameters"][path].partition("*"))
    if positional or keywords:
        signature = inspect.signature(found)
        if "self" in signature.parameters:
            positional.insert(0, "self")
        by_position = signature.bind(*positional, **{name: name for name in keywords})
        by_keyword = signature.bind(**{name: name for name in positional + keywords})
        assert by_position.arguments == by_keyword.arguments


@pytest.mark.parametrize("path", SURFACE["members"])
def test_a_class_has_its_members(path):
    found = pkgutil.resolve_name(path)
    fields = {name for base in found.__mro__ for name in inspect.get_annotations(base)}
    if issubclass(found, solvers.Expression):
        found = solvers.Variable(2)
    assert set(SURFACE["members"][path].split()) <= {*dir(found), *fields}


@pytest.mark.parametrize("command", SURFACE["flags"])
def test_a_command_has_its_flags(command, capsys):
    assert main([*command.split(), "--help"]) == 0
    offered = re.findall(r"--?[a-z][\w-]*", capsys.readouterr().out)
    assert set(SURFACE["flags"][command].split()) <= set(offered)


def test_the_methods_keep_their_names():
    assert set(solvers.METHODS) >= {
        "interior-point",
        "shifted-interior-point",
        "modified-barrier",
        "augmented-lagrangian",
        "sequential-sdp",
        "filter-sdp",
        "successive-linearization",
    }


def test_the_parts_of_a_result_keep_their_members():
    plant = sofdesign.Plant(A=1, B1=1, B=1, C1=[1, 0], C=1, D12=[0, 1])
    result = sofdesign.design(plant, "h2", min_decay=3, starts=1)
    parts = [
        (result.stages[0], "name value iterations seconds"),
        (result.checks[0], "name value limit met"),
        (result.analysis, "stable poles abscissa damping h2 hinf peak_frequency system"),
        (result.proofs()[0][0], "certificate reason"),
        (result.lower_bound(), "method"),
        (sofdesign.NoControllerError("none"), "modes abscissa closest"),
    ]
    for part, names in parts:
        assert [name for name in names.split() if not hasattr(part, name)] == []
