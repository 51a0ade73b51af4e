import io
import json
import os
import shlex
import subprocess
import sys
import warnings
from importlib.metadata import version
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.io

import complib_data
import sofdesign
from sofdesign.cli import main


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOFDESIGN_COMPLIB", str(tmp_path / "complib"))
    monkeypatch.setenv("SOFDESIGN_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def run(capsys):
    return lambda command: (main(shlex.split(command)), *capsys.readouterr())


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def save_scalar_plant(**changes):
    # x' = x + w + u with z = (x, u): the Riccati equation gives F = -(1 + √2), H2² = 1 + √2.
    matrices = {"A": 1, "B1": 1, "B": 1, "C1": [[1], [0]], "D12": [[0], [1]], "C": 1}
    scipy.io.savemat("plant.mat", matrices | changes)


def replace_design(monkeypatch, function):
    monkeypatch.setitem(vars(sofdesign), "design", function)


def test_design_prints_one_json_object_even_when_verbose(run):
    save_scalar_plant()
    status, out, err = run("design plant.mat --objective h2 --json --verbose --starts 1")
    result = strict_json(out)
    assert (status, result["version"], result["status"]) == (0, 1, "converged")
    assert result["value"] == pytest.approx(np.sqrt(1 + np.sqrt(2)), rel=1e-5)
    assert result["gain"] == [[pytest.approx(-1 - np.sqrt(2), rel=1e-2)]]
    assert err


def test_an_infinite_norm_is_null_and_feedthrough_can_be_dropped(run):
    save_scalar_plant(D11=[[1], [0]])
    assert strict_json(run("design plant.mat --objective stabilize --json")[1])["h2"] is None
    assert run("design plant.mat --objective h2")[0] in (1, 2)
    result = strict_json(run("design plant.mat --objective h2 --drop-feedthrough --json")[1])
    assert result["value"] == pytest.approx(np.sqrt(1 + np.sqrt(2)), rel=1e-3)


def test_design_prints_a_summary_and_saves_the_overview(run, tmp_path):
    status, out, _ = run("design cart-pendulum --starts 1 --plot loop.PNG")
    assert status == 0
    assert "cart-pendulum" in out
    assert [path.name for path in tmp_path.iterdir()] == ["loop.PNG"]
    assert (tmp_path / "loop.PNG").read_bytes().startswith(b"\x89PNG")


def test_control_characters_in_names_leave_an_svg_well_formed(tmp_path):
    plant = sofdesign.Plant(A=-1, B1=1, B=1, C1=1, C=1, name="a\x1bb", signals=[["c\0d"]] * 4)
    sofdesign.design(plant, "h2", structure=[[-1]]).plot().savefig("loop.svg")
    assert ElementTree.parse("loop.svg").getroot().tag.endswith("svg")
    assert "a?b" in (tmp_path / "loop.svg").read_text(encoding="utf-8")


def test_deprecations_in_other_libraries_are_not_shown(run, monkeypatch):
    class LibraryDeprecationWarning(UserWarning, DeprecationWarning):  # as in pyparsing 3.3
        pass

    def warn(*_, **__):
        warnings.warn("'oneOf' deprecated", LibraryDeprecationWarning, stacklevel=1)
        warnings.warn("this matters", stacklevel=1)
        raise KeyboardInterrupt

    replace_design(monkeypatch, warn)
    assert run("design quarter-car")[2] == "sofdesign: this matters\nsofdesign: interrupted\n"


def test_a_failed_figure_loses_neither_the_gain_nor_the_old_file(run, tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    (tmp_path / "old.svg").write_text("old")
    status, out, err = run("design quarter-car --objective stabilize --json --plot old.svg")
    assert status == 2
    assert np.shape(strict_json(out)["gain"]) == (1, 2)
    assert "cannot write old.svg: No space" in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_no_controller_is_status_1(run):
    save_scalar_plant(B=0)
    status, out, err = run("design plant.mat --json")
    assert (status, strict_json(out)["status"]) == (1, "no_controller")
    assert strict_json(out)["error"] in err


def test_structure_and_requirements_on_two_plants(run):
    save_scalar_plant()
    scipy.io.savemat("faster.mat", {"A": 2, "B1": 1, "B": 1, "C1": [[1], [0]], "C": 1})
    command = "design plant.mat faster.mat --objective h2 --starts 1 --json"
    # The norm of the state, 1/√(−2(A + F)), falls as the gain grows, until a bound stops it.
    for option in "--max-gain 4", "--lower -4", "--structure=-4":
        result = strict_json(run(f"{command} --outputs 0 {option}")[1])
        assert result["values"] == pytest.approx([6**-0.5, 4**-0.5], rel=1e-3)
    result = strict_json(run(f"{command} --outputs z[0] --bound hinf:1.25::1 --min-decay 2")[1])
    assert [check["met"] for check in result["checks"]] == [True, True]


def test_an_unmet_bound_shows_the_closest_design(run):
    save_scalar_plant()
    command = "design plant.mat --min-decay 5 --max-gain 3 --starts 1"
    status, out, err = run(f"{command} --json")
    result = strict_json(out)
    assert (status, result["status"], result["gain"]) == (1, "no_controller", None)
    assert not all(check["met"] for check in result["closest"]["checks"])
    status, out, err = run(command)
    assert (status, out) == (1, "")
    assert "NOT MET" in err


def test_a_saved_design_is_retuned_at_a_higher_order(run, tmp_path):
    save_scalar_plant()
    first = run("design plant.mat --lq 1 1 --objective h2 --structure=-4 --json")[1]
    (tmp_path / "first.json").write_text(first)
    options = "--lq 1 1 --objective h2 --initial first.json --order 1 --stable-controller"
    second = strict_json(run(f"design plant.mat {options} --starts 1 --json")[1])
    assert strict_json(first)["value"] == pytest.approx(np.sqrt(17 / 6))
    assert second["value"] == pytest.approx(np.sqrt(1 + np.sqrt(2)), rel=1e-3)
    assert second["gain"][0][0] < 0


def test_pid_by_mixed_sensitivity(run):
    save_scalar_plant(A=-1)
    options = "--weight-s '0.5 1/1 0.01' --weight-ks 0.1 --structure pid --loop 0:e"
    terms = "--term Tf=0.1 --term Kp=:2 --term Kd=0:"
    pid = strict_json(run(f"design plant.mat {options} {terms} --starts 1 --json")[1])["pid"]
    assert (pid["Tf"], pid["loops"]) == (0.1, [["u[0]", "e[0]"]])
    assert 0 < pid["Kp"] <= 2
    assert pid["Kd"] >= 0


def test_options_reach_the_design_and_ctrl_c_is_quiet(run, monkeypatch):
    calls = []

    def interrupted(plants, objective, **options):
        calls.append((plants[0].nx, objective, options))
        raise KeyboardInterrupt

    replace_design(monkeypatch, interrupted)
    options = "--objective h2 --method interior-point --seed 3 --starts 2 --time-limit 1.5 --json"
    status, out, err = run(f"design mass-chain:3 {options} --workers 3")
    expected = {"method": "interior-point", "seed": 3, "starts": 2, "time_limit": 1.5}
    assert calls == [(6, "h2", {**expected, "gap": None, "workers": 3, "verbose": False})]
    assert (status, strict_json(out)["status"]) == (130, "interrupted")
    assert err == "sofdesign: interrupted\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "PLANT"),
        ("cart-pendlum", "Did you mean cart-pendulum"),
        ("AC3", "SOFDESIGN_COMPLIB"),
        ("absent.mat", "no such file"),
        ("quarter-car --objective h3", "invalid choice"),
        ("quarter-car --objectve h2", "Did you mean --objective?\nSee `sofdesign design --help`"),
        ("quarter-car H2", "Did you mean --objective h2?"),
        ("quarter-car --weight-s '1/(s+1)'", "as coefficients"),
        ("quarter-car --starts 0", "--starts"),
        ("quarter-car --seed -1", "--seed"),
        ("quarter-car --time-limit nan", "--time-limit"),
        ("quarter-car --plot absent/a.png", "does not exist"),
        ("quarter-car --plot .", "is a folder"),
        ("quarter-car --plot a.doc", "must end in"),
        ("quarter-car --workers 0", "--workers"),
        ("quarter-car --structure '[* x]'", "expected a matrix"),
        ("quarter-car --initial absent.json", "or a file that holds one"),
        ("quarter-car --bound hinf", "NORM:LIMIT"),
        ("quarter-car --bound h3:1", "unknown norm"),
        ("quarter-car --term Kp=1", "need --structure pi"),
        ("quarter-car --structure pid --term K=1", "expected Kp"),
        ("quarter-car --structure pid --max-gain 1", "do not apply to a PID"),
        ("quarter-car --weight-s '1/1 0'", "W1 is not stable"),
        ("quarter-car --lq 1 -1", "R must be positive semidefinite"),
    ],
)
def test_bad_input_is_status_2_before_any_design(run, monkeypatch, arguments, message):
    replace_design(monkeypatch, lambda *_, **__: pytest.fail("the design ran"))
    status, out, err = run(f"design {arguments}")
    assert (status, out) == (2, "")
    assert message in err
    status, out, _ = run(f"design {arguments} --json")
    assert (status, strict_json(out)["status"]) == (2, "bad_input")
    assert message in strict_json(out)["error"]


def test_a_file_is_suggested_for_its_stem(run):
    save_scalar_plant()
    assert "Did you mean the file plant.mat?" in run("design plant")[2]


def test_options_may_stand_between_the_files(run):
    save_scalar_plant()
    result = strict_json(run("analyze plant.mat --objective h2 -3 --json")[1])
    assert result["value"] == pytest.approx(np.sqrt(10 / 4))
    result = strict_json(run("design plant.mat --lower -Inf plant.mat --starts 1 --json")[1])
    assert len(result["values"]) == 2


def test_weights_replace_the_default_channels_unannounced(run, tmp_path):
    (tmp_path / "g.json").write_text('{"A": 1, "B": 1, "C": 1}')
    assert "default channels" in run("analyze g.json -3")[2]
    _, out, err = run("design g.json --lq 1 1 --starts 1 --json")
    assert (strict_json(out)["value"], err) == (pytest.approx(np.sqrt(1 + np.sqrt(2)), 1e-4), "")
    _, out, err = run("analyze g.json 3 --weight-s '[1] / [1, 1]' --json")
    assert (strict_json(out)["value"], err) == (pytest.approx(0.5), "")  # 1/(s + 2), in modulus


def test_a_mask_of_ones_is_not_silently_taken_for_free_entries(run):
    assert "nothing was tuned" in run("design quarter-car --structure '[1 0]'")[1]


def test_a_name_outside_the_code_page_is_escaped(tmp_path, monkeypatch):
    (tmp_path / "Δ.json").write_text('{"A": 1, "B": 1, "C": 1}')
    written = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, encoding="cp1252"))
    assert main(["analyze", "Δ.json", "-3"]) == 0
    assert rb"\u0394" in written.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="needs file names of any bytes")
def test_a_file_name_in_another_encoding_becomes_valid_text(tmp_path):
    path = tmp_path / os.fsdecode(b"pl\xe4nt.json")
    path.write_text('{"A": 1, "B1": 1, "B": 1, "C1": 1, "C": 1}')
    assert sofdesign.load_plant(path).name.encode() == "pl\ufffdnt".encode()


def test_ctrl_c_during_the_lower_bound_still_gives_one_object_and_the_gain(run, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    save_scalar_plant()
    monkeypatch.setattr(sofdesign.DesignResult, "lower_bound", interrupt)
    status, out, err = run("design plant.mat --structure -3 --json")
    assert (status, strict_json(out)["status"]) == (130, "interrupted")
    assert "[[-3.0]]" in err


def test_complib_list_and_info_need_no_data(run):
    status, out, _ = run("complib list")
    assert (status, len(out.splitlines())) == (0, 169)
    assert out.splitlines()[3].split()[:6] == ["AC3", "5", "5", "2", "5", "4"]
    status, out, _ = run("complib info ac3")
    assert status == 0
    assert "nx=5, nw=5, nu=2, nz=5, ny=4" in out
    assert f"{complib_data.best_known('AC3', 'hinf').value:.6g}" in out


def test_complib_install_passes_its_source_on(run, monkeypatch, tmp_path):
    monkeypatch.setattr(complib_data, "install", lambda source: tmp_path / f"from-{source}")
    status, out, err = run("complib install copy.zip")
    assert status == 0
    assert "from-copy.zip" in out
    assert "SOFDESIGN_COMPLIB is set" in err


@pytest.mark.parametrize(
    ("command", "message"),
    [("", "COMMAND"), ("complib info AC99", "AC9"), ("complib install absent.zip", "absent.zip")],
)
def test_other_bad_commands(run, command, message):
    status, out, err = run(command)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("option", "text"), [("--help", "complib"), ("--version", version("sofdesign"))]
)
def test_help_and_version_import_no_numpy(option, text):
    command = [sys.executable, "-X", "importtime", "-m", "sofdesign", option]
    process = subprocess.run(command, capture_output=True, text=True, check=True)
    assert text in process.stdout
    assert "argparse" in process.stderr
    assert "numpy" not in process.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "sofdesign", "complib", "list"]
    process = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (process.returncode, process.stderr) == (141, b"")
