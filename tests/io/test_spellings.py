import argparse

import numpy as np
import pytest
import scipy.sparse

from sofdesign import load_plant
from sofdesign.cli.plants import add_plant_arguments, chosen_plants

pytestmark = pytest.mark.filterwarnings("error")


def renamed(variables, **names):
    return {names.get(name, name): value for name, value in variables.items()}


def stacked(p):
    return {
        "A": p["A"],
        "B": np.hstack([p["B1"], p["B"]]),
        "C": np.vstack([p["C1"], p["C"]]),
        "D": np.block([[p["D11"], p["D12"]], [p["D21"], p["D22"]]]),
    }


SPELLINGS = {
    "plain": dict,
    "B2 and C2": lambda p: renamed(p, B="B2", C="C2"),
    "signals": lambda p: renamed(p, B1="Bw", B="B_u", C1="Cz", C="Cy", D12="Dzu", D21="D_21"),
    "lower case": lambda p: {name.lower(): value for name, value in p.items()},
    "flat vectors": lambda p: {name: value.squeeze() for name, value in p.items()},
    "blocks and their stack": lambda p: renamed(p, B="B2", C="C2") | stacked(p),
    "counts in the file": lambda p: stacked(p) | {"nmeas": 2, "ncon": 1},
    "among parameters": lambda p: p | {"a": 1.0, "b": 2.0, "c1": 3.0, "d": 4.0, "E": 2e11},
    "identity E": lambda p: p | {"E": np.eye(3), "Ts": 0.0},
}


def test_every_format_and_spelling_gives_one_plant(save, each_format, blocks, check):
    for spell in SPELLINGS.values():
        plant = load_plant(save(each_format, spell(blocks)))
        check(plant, blocks)
        assert not plant.discrete
    check(load_plant(str(save(each_format, stacked(blocks))), nmeas=2, ncon=1), blocks)


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat", "script.m", "text.json"])
def test_one_struct(save, name, blocks, check):
    plant = load_plant(save(name, {"mass": 2.0, "model": {"P": blocks | {"Ts": 0.1}}}))
    check(plant, blocks)
    assert plant.dt == 0.1
    check(load_plant(save(name, blocks | {"copy": blocks})), blocks)


def test_feedthroughs_may_be_missing_empty_or_a_zero(save, each_format, blocks, check):
    ports = {name: value for name, value in blocks.items() if name[0] != "D"}
    check(load_plant(save(each_format, ports | {"D11": 0.0, "D12": np.zeros((0, 0))})), ports)


@pytest.mark.parametrize("name", ["v4.mat", "v7.mat", "v73.mat"])
def test_sparse_integer_and_logical_arrays(save, name, blocks, check):
    blocks |= {"B": np.array([[1], [-2], [3]], "i2"), "C": np.eye(2, 3, dtype="u1")}
    blocks["D11"] *= 0
    sparse = {key: scipy.sparse.csc_array(blocks[key]) for key in ("A", "C1", "D11")}
    plant = load_plant(save(name, blocks | sparse))
    assert scipy.sparse.issparse(plant.A)
    check(plant, blocks)


@pytest.mark.parametrize(
    ("given", "dt"),
    [({"Ts": 0.5}, 0.5), ({"DT": 2, "TS": 2}, 2), ({"Ts": -1}, True), ({"dt": True}, True)],
)
def test_sample_times(save, blocks, given, dt):
    plant = load_plant(save("text.json", blocks | given))
    assert (plant.dt, plant.dt is True) == (dt, dt is True)


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csc_array])
def test_default_channels_are_announced(save, check, kind):
    A, B, C = [[0, 1], [2, 3]], [[0], [1]], [[1, 0]]
    with pytest.warns(UserWarning, match="default channels"):
        plant = load_plant(save("v7.mat", {"A": kind(np.array(A)), "B": B, "C": C, "D": 0}))
    defaults = {"B1": np.eye(2), "C1": [[1, 0], [0, 1], [0, 0]], "D12": [[0], [0], [1]]}
    check(plant, {"A": A, "B": B, "C": C} | defaults)


def test_the_command_line_announces_them_in_one_line(save, capsys, blocks):
    parser = argparse.ArgumentParser()
    add_plant_arguments(parser)
    [_] = chosen_plants(parser.parse_args([str(save("text.json", {"A": 1, "B": 1, "C": 1}))]))
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("sofdesign: modèle n°1 text has only A, B and C")

    options = ["--nmeas", "2", "--ncon", "1", "--drop-feedthrough"]
    [plant] = chosen_plants(parser.parse_args([str(save("text.json", stacked(blocks))), *options]))
    assert (plant.ny, plant.nu, plant.D11.any(), plant.D12.any()) == (2, 1, False, True)


def test_doubtful_names_are_announced(save, blocks):
    with pytest.warns(UserWarning, match="ts is taken for the sample time"):
        assert load_plant(save("text.json", blocks | {"ts": 2})).dt == 2
    with pytest.warns(UserWarning, match="D13 is no part"):
        load_plant(save("text.json", renamed(blocks, D12="D13")))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda p: p | {"a": 2 * p["A"]}, "A and a differ"),
        (lambda p: p | {"B2": 2 * p["B"]}, "B does not agree with B2"),
        (lambda p: p | {"D": 1}, "D does not agree with D11"),
        (lambda p: p | {"Ts": 1, "dt": 2}, "Ts and dt differ"),
        (lambda p: p | {"Ts": -2}, "Ts must be 0 for continuous time"),
        (lambda p: p | {"dt": [1, 2]}, "dt must be a single"),
        (lambda p: p | {"E": np.ones((3, 3))}, "E is singular"),
        (lambda p: {"P": p, "Q": p | {"A": -p["A"]}}, "the struct P: .*\n  the struct Q: "),
        (lambda p: {"P": p, "Ts": 0.1}, "Ts stands outside the struct P"),
        (lambda p: {"K": p["A"]}, "no plant was found: the file holds 'K'"),
        (lambda p: renamed(p, C1="Z"), "missing C1"),
        (lambda p: {"P": renamed(p, B="b2") | {"b2": np.ones((2, 2))}}, "P.b2 must have 3 rows"),
        (lambda p: p | {"A": p["B1"]}, "A must be square"),
        (lambda p: p | {"A": "eye(3)"}, r"A must be a matrix of numbers, but holds 'eye\(3\)'"),
        (lambda p: p | {"B": [[1], [None], [2]]}, "B must be a matrix of numbers, but holds null"),
        (lambda p: p | {"B": [[1], [2, 3], [4]]}, "B .*ragged"),
        (lambda p: p | {"B": [1, np.nan, 2]}, "B must be finite"),
        (stacked, "--nmeas and --ncon"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(save, blocks, refused, change, reason):
    refused(save("text.json", change(blocks)), reason)


@pytest.mark.parametrize(
    ("spell", "counts", "reason"),
    [
        (stacked, {"nmeas": 1}, "both nmeas and ncon"),
        (stacked, {"nmeas": 7, "ncon": 1}, "C has only 6 rows"),
        (stacked, {"nmeas": 1, "ncon": 4}, "B has only 3 columns"),
        (stacked, {"nmeas": 0, "ncon": 1}, "whole number"),
        (dict, {"nmeas": 1, "ncon": 1}, "already partitioned"),
    ],
)
def test_bad_partitions(save, blocks, refused, spell, counts, reason):
    refused(save("text.json", spell(blocks)), reason, **counts)
