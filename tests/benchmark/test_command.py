import csv
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import complib_data
import sofdesign
from sofdesign.benchmark import runner

QUICK = "--objective h2 --starts 1 --workers 1 --output out"


def table():
    with Path("out/results.csv").open(newline="", encoding="utf-8-sig") as file:
        return {(row["plant"], row["method"]): row for row in csv.DictReader(file)}


@pytest.fixture
def in_process(monkeypatch):
    """Design without a child process, and list what was designed."""
    designed = []

    def supervise(case, timeout, run):
        designed.append(case.row.plant)
        return runner._design(case)

    monkeypatch.setattr(runner, "_supervise", supervise)
    return designed


@pytest.fixture
def interruptible():
    """Let children hear Ctrl-C: in a background job they would inherit that it is ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_rows_are_right_and_their_gains_verify(benchmark, write_plant):
    plants = f"{write_plant()} {write_plant('stuck.json', B=0)} quarter-car"
    status, out, _ = benchmark(f"{plants} {QUICK} --workers 2 --method auto interior-point")
    rows = table()
    assert status == 0
    assert len(rows) == 6
    assert out.count("quarter-car") == 2
    scalar = rows["scalar.json", "interior-point"]
    assert float(scalar["value"]) == pytest.approx(np.sqrt(1 + np.sqrt(2)), rel=1e-5)
    assert scalar["unknowns"] == "5"  # F, Q and a symmetric 2 x 2 matrix X
    assert f"numpy {np.__version__}" in scalar["machine"]
    assert rows["stuck.json", "auto"]["status"] == "no_controller"

    car = rows["quarter-car", "auto"]
    gain = json.loads(Path("out", car["gain"]).read_text())["gain"]
    analysis = sofdesign.analyze(sofdesign.load_plant("quarter-car"), gain)
    assert float(car["value"]) == pytest.approx(analysis.h2, rel=1e-12)
    assert float(car["abscissa"]) == pytest.approx(analysis.abscissa, rel=1e-12)
    assert Path("out/profile-h2.png").read_bytes().startswith(b"\x89PNG")
    assert "| quarter-car | 4 | 1×2 |" in Path("out/results.md").read_text(encoding="utf-8")
    assert "\nquarter-car & 4 &" in Path("out/results.tex").read_text(encoding="utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("stop", "exit_status"), [("SIGKILL", -9), ("SIGINT", 130)])
@pytest.mark.usefixtures("interruptible")
def test_a_stopped_run_resumes(benchmark, write_plant, in_process, stop, exit_status):
    options = " ".join(write_plant(f"p{a}.json", A=a) for a in range(30)) + f" {QUICK} --no-plots"
    command = [sys.executable, "-m", "sofdesign", "benchmark", *options.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        for _ in "header", "first row":
            process.stdout.readline()
        process.send_signal(getattr(signal, stop))
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == exit_status
    journal = Path("out/rows.jsonl")
    before = journal.read_text()
    saved = before.count("\n") - 1
    journal.write_text(before + '{"plant": "cut off in the mid')

    status, _, err = benchmark(options)
    assert (status, len(table()), len(in_process)) == (0, 30, 30 - saved)
    assert f"resuming: {saved} of 30" in err
    assert [json.loads(line) for line in journal.read_text().splitlines()]
    assert all(row["value"] for row in table().values())


def test_other_settings_or_matrices_are_never_mixed(benchmark, write_plant, in_process):
    options = f"{write_plant()} {QUICK} --no-plots"
    benchmark(options)
    journal = Path("out/rows.jsonl")
    before = journal.read_text()

    def refusal(more=""):
        status, _, err = benchmark(f"{options} {more}")
        assert status == 2
        return err

    assert "seed was 0 and is now 1" in refusal("--seed 1")
    assert "time_limit was None and is now 5" in refusal("--time-limit 5")
    write_plant(A=2)
    assert "scalar.json has changed" in refusal()
    assert journal.read_text() == before
    journal.write_text(before.replace('"version": 1', '"version": 2'))
    assert "version 2" in refusal()
    journal.write_text(before + "[1]\n")
    assert "line 3 is damaged" in refusal()
    assert len(in_process) == 1


@pytest.fixture
def old_folder():
    """Rows of release 0.1.0: scalar.json, quarter-car, two COMPlib plants and one timeout."""
    return Path(shutil.copytree(Path(__file__).parent / "version-1", "out"))


def test_an_old_folder_is_rebuilt_without_its_plants_or_settings(benchmark, old_folder):
    before = (old_folder / "rows.jsonl").read_bytes()
    assert benchmark("--rebuild --output out --no-plots")[0] == 0
    rows = table()
    assert [row["release"] for row in rows.values()] == ["0.1.0"] * 5
    assert rows["quarter-car", "auto"]["value"] == "36.65764184451456"
    assert json.loads(Path("out", rows["DLR3", "auto"]["gain"]).read_text())["gain"]
    assert float(rows["DLR3", "auto"]["best_known"]) == complib_data.best_known("DLR3", "h2").value
    assert "starts 1" in (old_folder / "results.md").read_text(encoding="utf-8")
    assert (old_folder / "rows.jsonl").read_bytes() == before


def test_a_later_release_adds_rows_marked_with_its_version(
    benchmark, write_plant, in_process, old_folder, monkeypatch
):
    before = (old_folder / "rows.jsonl").read_bytes()
    monkeypatch.setattr("sofdesign.benchmark.journal.version", lambda _: "9.0")
    monkeypatch.setattr(runner, "this_machine", lambda: {"sofdesign": "9.0"})
    plants = f"{write_plant()} quarter-car {write_plant('new.json', A=2)}"
    assert benchmark(f"{plants} {QUICK} --no-plots")[0] == 0
    assert in_process == ["new.json"]
    assert (old_folder / "rows.jsonl").read_bytes().startswith(before)
    assert benchmark("--rebuild --output out --no-plots")[0] == 0
    assert [plant for (plant, _), row in table().items() if row["release"] != "0.1.0"] == in_process
    page = (old_folder / "results.md").read_text(encoding="utf-8")
    assert (page.count("| 9.0 |"), page.count("| 0.1.0 |")) == (1, 5)


def test_rows_that_an_editor_has_saved_are_all_kept(benchmark, write_plant, in_process, old_folder):
    journal = old_folder / "rows.jsonl"
    journal.write_bytes(b"\xef\xbb\xbf" + b"\r\n\r\n".join(journal.read_bytes().splitlines()))
    assert benchmark(f"{write_plant('new.json')} {QUICK} --no-plots")[0] == 0
    assert benchmark("--rebuild --output out --no-plots")[0] == 0
    assert len(table()) == 6


def test_a_report_that_cannot_be_replaced_does_not_stop_the_others(benchmark, old_folder):
    (old_folder / "results.csv").mkdir()  # as Windows refuses to replace a file that is open
    status, _, err = benchmark("--rebuild --output out --no-plots")
    assert status == 2
    assert f"cannot write {old_folder / 'results.csv'}" in err
    assert "close the file" in err
    assert ".sofdesign-" not in err
    assert (old_folder / "results.tex").is_file()


def test_greek_names_survive_excel_and_are_announced_to_latex(benchmark, write_plant, in_process):
    benchmark(f"{write_plant('θ.json')} {QUICK} --no-plots")
    assert Path("out/results.csv").read_bytes().startswith(b"\xef\xbb\xbfplant,")
    assert list(table()) == [("θ.json", "auto")]
    assert "LuaLaTeX" in Path("out/results.tex").read_text(encoding="utf-8").splitlines()[1]


def test_a_crashed_row_is_kept_until_retried(benchmark, write_plant, in_process, monkeypatch):
    options = f"{write_plant()} {QUICK} --no-plots"
    with monkeypatch.context() as patch:
        patch.setitem(vars(sofdesign), "design", lambda *_, **__: 1 / 0)
        assert benchmark(options)[0] == 1
    assert benchmark(options)[0] == 1
    assert "ZeroDivisionError" in table()["scalar.json", "auto"]["message"]
    assert benchmark(f"{options} --retry")[0] == 0
    assert len(in_process) == 2


def test_the_survey_preset_sets_two_methods_side_by_side(benchmark, write_plant, in_process):
    assert benchmark(f"{write_plant(D11=[1, 0])} --preset survey --output out --no-plots")[0] == 0
    rows = table()
    assert {method for _, method in rows} == {"interior-point", "modified-barrier"}
    for row in rows.values():
        assert float(row["value"]) == pytest.approx(np.sqrt(1 + np.sqrt(2)), rel=1e-4)
    assert "| scalar.json† |" in Path("out/results.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("cart-pendlum", "Did you mean cart-pendulum"),
        ("--set core", "SOFDESIGN_COMPLIB"),
        ("--rebuild", "no rows in"),
        ("quarter-car --rebuild", "runs nothing"),
        ("--set tiny", "invalid choice"),
        ("quarter-car --workers 0", "whole number"),
        ("quarter-car --workers 2 --scheduler x", "not allowed with"),
        ("quarter-car --output scalar.json/out", "is a file"),
        ("scalar.json other/scalar.json", "two different plants"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(benchmark, write_plant, options, message):
    Path("other").mkdir()
    write_plant()
    write_plant("other/scalar.json", A=2)
    status, out, err = benchmark(options)
    assert (status, out) == (2, "")
    assert message in err
    assert not Path("benchmark-results").exists()
