"""The command in a process of its own, with output that is buffered as a user's is."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
ENVIRONMENT["PYTHONPATH"] = str(Path(__file__).parents[2])
DESIGN = ["design", "plant.json", "--structure=-3", "--objective", "h2"]
GAIN = "sofdesign: the gain in full is [[-3.0]]"


@pytest.fixture
def python(tmp_path):
    (tmp_path / "plant.json").write_text('{"A": 1, "B1": 1, "B": 1, "C1": 1, "C": 1}')

    def run(*arguments, stdout=subprocess.PIPE):
        options = {"cwd": tmp_path, "env": ENVIRONMENT, "text": True, "stderr": subprocess.PIPE}
        return subprocess.run([sys.executable, *arguments], stdout=stdout, **options)

    return run


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_loses_neither_the_gain_nor_the_file(python, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    process = python("-m", "sofdesign", *DESIGN, "--output", "k.json", stdout=writer)
    os.close(writer)
    assert (process.returncode, process.stderr.splitlines()) == (141, [GAIN])
    assert json.loads((tmp_path / "k.json").read_text())["gain"] == [[-3]]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(("command", "before"), [([*DESIGN, "--json"], [GAIN]), (["--help"], [])])
def test_a_full_disk_behind_standard_output_is_one_line(python, command, before):
    with Path("/dev/full").open("w") as full:
        process = python("-m", "sofdesign", *command, stdout=full)
    message = "sofdesign: cannot write to standard output: No space left on device"
    assert (process.returncode, process.stderr.splitlines()) == (2, [*before, message])


def test_the_result_is_out_before_a_kill_while_the_files_are_written(python):
    program = (
        "import os, sofdesign.cli; os.fsync = lambda _: os._exit(9); "
        f"sofdesign.cli.main({[*DESIGN, '--json', '--output', 'k.json']})"
    )
    process = python("-c", program)
    assert (process.returncode, json.loads(process.stdout)["gain"]) == (9, [[-3]])


def test_a_users_own_solvers_module_is_named_or_avoided(python, tmp_path):
    (tmp_path / "solvers.py").write_text("def newton(): ...")
    program = "import sofdesign; sofdesign.design(sofdesign.load_plant('plant.json'))"
    last_line = python("-c", program).stderr.splitlines()[-1]
    assert f"{tmp_path.resolve() / 'solvers.py'} hides" in last_line
    assert "Rename it" in last_line
    assert python("-m", "sofdesign", *DESIGN).returncode == 0
