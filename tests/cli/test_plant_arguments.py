"""Plain systems and files of several systems, on the command line."""

import json
import shlex

import pytest

from sofdesign.cli import main

SCRIPT = (
    "G=tf([1 3],[1 -1]); K=pidtune(G,'PI'); T=feedback(K*G,1); step(T)\nP=ss(-1,[1 1],[1;1],0);"
)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.m").write_text(SCRIPT)
    return lambda command: (main(shlex.split(command)), *capsys.readouterr())


def test_the_candidates_are_listed(run):
    status, _, error = run("design rig.m")
    assert status == 2
    assert all(word in error for word in ("--variable", "G: 1 state", "T: unknown", "P: 1 state"))


def test_a_plain_system_without_weights_is_shown_the_commands(run):
    status, _, error = run("design rig.m --variable G")
    assert status == 2
    assert all(word in error for word in ("sofdesign tune", "--lq", "--weight-s", "--nmeas"))


@pytest.mark.parametrize("weights", ["--lq 1 1", "--weight-s 0.5 --weight-ks 0.1"])
def test_a_plain_system_with_a_feedthrough_is_weighted(run, weights):
    status, output, error = run(f"design rig.m --variable G {weights} --output k.json --json")
    assert (status, error) == (0, "")
    [[F]] = json.loads(output)["gain"]
    # Mixed sensitivity measures −y. The pole of 1 − F (s + 3)/(s − 1) must be stable.
    F = F if "lq" in weights else -F
    assert (1 + 3 * F) / (1 - F) < 0

    status, _, error = run("analyze rig.m k.json")
    assert status == 0
    assert "--variable" in error


def test_a_benchmark_takes_a_variable(run):
    status, _, error = run("benchmark rig.m --variable H --nmeas 1 --ncon 1 --output out")
    assert status == 2
    assert "'H' is not in the file" in error
