import json

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from sofdesign.cli import main


def run(capsys, *arguments):
    status = main([*map(str, arguments), "--json"])
    out, err = capsys.readouterr()
    return status, json.loads(out), err


def test_a_typed_delay_gets_the_known_pi_and_its_file_is_rechecked(capsys, tmp_path):
    path = tmp_path / "pi.json"
    status, found, _ = run(capsys, "tune", "1/s", "--delay", 1, "--output", path)
    assert status == 0
    assert_allclose([found["pid"]["Kp"], found["pid"]["Ki"]], [0.2822, 0.04183], rtol=2e-2)
    status, again, err = run(capsys, "analyze", "1/s", path)
    assert (status, again["same_plant"], again["value"]) == (0, True, found["value"])
    assert "using --delay" in err


def test_a_table_and_a_model_file_give_the_controller_of_their_plant(capsys, tmp_path):
    hertz = np.geomspace(1e-3, 10, 400)
    G = (2j * np.pi * hertz + 1) ** -3
    table = np.c_[hertz, 20 * np.log10(abs(G)), np.angle(G, deg=True)]
    np.savetxt(tmp_path / "G.csv", table, delimiter=",", header="f (Hz),gain (dB),phase (deg)")
    scipy.io.savemat(
        tmp_path / "G.mat",
        {"A": np.eye(3, k=-1) - np.eye(3), "B": np.eye(3, 1), "C": np.eye(1, 3, 2), "D": 0},
    )
    for name in "G.csv", "G.mat":
        assert_allclose(run(capsys, "tune", tmp_path / name)[1]["pid"]["Ki"], 0.3253, rtol=1e-2)


def test_a_range_is_searched_and_short_options_become_goals(capsys):
    _, found, _ = run(
        capsys, "tune", "k/(s+1)^3", "--range", "k=1:2", "--phase-margin", 50, "--starts", 1
    )
    objective, margin = found["goals"]
    assert [objective["worst_parameters"], margin["worst_parameters"]] == [{"k": 1}, {"k": 2}]
    assert 50 <= margin["value"] < 50.1


def test_goals_in_conflict_exit_with_the_closest_design(capsys):
    goals = "--max-sensitivity", 1.1, "--require", "IntegralAction(0.5)"
    status, found, _ = run(capsys, "tune", "1/(s+1)^3", *goals, "--starts", 1)
    assert (status, found["status"]) == (1, "no_controller")
    assert not all(check["met"] for check in found["closest"]["checks"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "MODEL is required"),
        (["s + 1"], "improper"),
        (["cart-pendulum"], "sofdesign design"),
        (["1/s", "--delay", -1], "negative"),
        (["k/s", "--range", "k=2:1"], "empty"),
        (["1/s", "--range", "k=1:2"], "not in"),
        (["1/s", "--units", "Hz,dB,deg"], "only to a table"),
        (["missing.csv"], "no such file"),
        (["1/s", "--controller", "lqr"], "pi, pid or an order"),
        (["1/s", "--controller", 2], "needs a goal"),
        (["1/s", "--overshoot", 10], "0.1 for 10 %"),
        (["exp(-s)/s", "--require", "Poles(1)"], "infinitely many"),
    ],
)
def test_bad_input_exits_with_its_cause(capsys, arguments, message):
    status, found, _ = run(capsys, "tune", *arguments)
    assert status == 2
    assert message in found["error"]
