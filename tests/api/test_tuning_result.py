"""Printing, files and reports of a tuned loop, from controllers whose figures are known."""

import json

import control
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from sofdesign import PID, InputError, Status, TuningResult, Uncertain, delay, load_controller
from sofdesign.cli import main
from sofdesign.goals import IAE, Gain, IntegralAction, Step
from sofdesign.report.controllers import factored
from sofdesign.structures.pid import PIDGains
from sofdesign.system.controller import Controller
from sofdesign.system.loops import as_loop_model

s = control.tf("s")
LAG = 1 / (s + 1) ** 3


def with_pi(G, Kp, Ki, minimize, subject_to):
    plants = G if isinstance(G, Uncertain) else (as_loop_model(G),)
    K = Controller(np.array([[0, 1], [Ki, Kp]]), 1, 0)
    worst = tuple(goal.worst_cases(plants, K)[0] for goal in (*minimize, *subject_to))
    return TuningResult(
        plants=plants,
        minimize=tuple(minimize),
        subject_to=tuple(subject_to),
        gain=K.gain,
        value=worst[0].value,
        checks=tuple(check for goal in subject_to for check in goal.checks(plants, K)),
        worst_cases=worst,
        prices=(2.5,) * len(subject_to),
        status=Status.CONVERGED,
        pid=PIDGains(Kp, Ki, 0.0, 0.0, (("u[0]", "y[0]"),)),
        settings={"controller": PID(Kd=0), "seed": 0},
    )


@pytest.fixture(scope="module")
def result():
    limits = [Gain("S", 1.4), Gain("T", 2 / (s + 1), band=(0.5, np.inf), inputs=0)]
    return with_pi(LAG, 0.635135, 0.325304, [IntegralAction()], limits)


def analyzed(capsys, *arguments):
    status = main(["analyze", *map(str, arguments), "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_the_summary_has_the_terms_and_a_line_for_each_goal(result):
    lines = [" ".join(line.split()) for line in str(result).splitlines()]
    assert "K = Kp + Ki/s, for u = K (r - y)" in lines
    assert {"Ki 0.325304", "inverse integral gain 3.07405 minimised"} <= {*lines}
    assert "peak of S 1.39999 <= 1.4 met 1 % looser gains 2.5 %" in lines
    _, phase, _, crossover = control.margin(LAG * result.controller)
    assert f"phase margin {phase:.1f} deg at {crossover:.4g} rad/s" in lines
    assert "&lt;= 1.4" in result._repr_html_()


def test_a_transfer_function_is_written_in_factors():
    assert (
        factored(np.array([0, 4.0, 2]), np.array([2.0, 2, 8, 0, 0]), "s")
        == "2 (s + 0.5) / (s^2 (s^2 + s + 4))"
    )


@pytest.mark.parametrize("suffix", [".json", ".mat"])
def test_a_saved_controller_is_rechecked_against_its_goals(result, tmp_path, capsys, suffix):
    result.save(path := tmp_path / f"pi{suffix}")
    saved = load_controller(path)
    assert (saved.gain == result.gain).all()
    assert not saved.edited
    assert [goal.to_dict() for goal in saved.subject_to] == [g.to_dict() for g in result.subject_to]
    status, found = analyzed(capsys, path)
    assert (status, found["same_plant"], found["failures"]) == (0, True, [])
    assert_allclose([goal["value"] for goal in found["goals"][:2]], [3.07405, 1.39999], rtol=1e-5)
    assert main(["analyze", str(path)]) == 0
    assert "holds" in capsys.readouterr().out  # the certificate of the peak of S
    if suffix == ".mat":
        assert scipy.io.loadmat(path)["Ki"] == 0.325304


@pytest.mark.parametrize(
    ("model", "verdict"), [("exp(-0.2s)/(s+1)^3", "check_failed"), ("20/(s+1)^3", "unstable")]
)
def test_another_model_may_fail_the_saved_goals(result, tmp_path, capsys, model, verdict):
    result.save(path := tmp_path / "pi.json")
    status, found = analyzed(capsys, model, path)
    assert (status, found["status"], found["same_plant"]) == (1, verdict, False)


def test_a_loosened_goal_shows_as_an_edit(result, tmp_path, capsys):
    result.save(path := tmp_path / "pi.json")
    path.write_text(path.read_text().replace('"limit": 1.4', '"limit": 2'))
    status, found = analyzed(capsys, path)
    assert status == 1
    assert "edited" in found["failures"][0]


@pytest.mark.parametrize(
    "damage",
    [{"models": []}, {"models": [{}]}, {"minimize": [{"type": "Gain"}]}, {"parameters": []}],
)
def test_a_damaged_file_is_refused(result, tmp_path, damage):
    result.save(path := tmp_path / "pi.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    with pytest.raises(InputError, match=r"pi\.json"):
        load_controller(path)


def test_worst_parameters_are_printed_saved_and_said_not_to_be_proved(tmp_path, capsys):
    G = Uncertain(lambda k: delay(k / (s + 1), 1), k=(0.5, 1))
    tuned = with_pi(G, 0.3, 0.3, [IntegralAction()], [Gain("S", 1.5)])
    assert all(words in str(tuned) for words in ("at k=0.5", "at k=1", "not proved"))
    tuned.save(path := tmp_path / "pi.json")
    assert [one["k"] for one in load_controller(path).parameters] == [0.75, 0.5, 1]
    for model in [], ["k exp(-s)/(s + 1)", "--range", "k=0.5:1"]:
        status, found = analyzed(capsys, *model, path)
        assert (status, found["same_plant"]) == (0, True)
        assert_allclose(found["value"], 1 / 0.15)


def test_the_report_is_one_page_with_goals_margins_and_plots(tmp_path):
    tuned = with_pi(delay(1 / (s + 1), 1), 0.4, 0.4, [IAE()], [Step(overshoot=0.1)])
    tuned.report(path := tmp_path / "pi.html")
    page = path.read_text(encoding="utf-8")
    assert all(
        words in page for words in ("every goal is met", "IAE of SG", "disk phase", "image/png")
    )
    assert "u = +K y" not in page
