import json
import shlex
from pathlib import Path

import pytest

import sofdesign
from sofdesign.cli import main


@pytest.fixture(autouse=True)
def in_scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    return lambda command: (main(shlex.split(command)), *capsys.readouterr())


@pytest.fixture
def analyze(run):
    def call(arguments):
        status, out, _ = run(f"analyze {arguments} --json")
        return status, json.loads(out)

    return call


@pytest.fixture
def write_plant():
    """x' = A x + w + u with z = (x, u)."""

    def write(name="plant.json", **changes):
        matrices = {"A": 1, "B1": 1, "B": 1, "C1": [[1], [0]], "D12": [[0], [1]], "C": 1}
        Path(name).write_text(json.dumps(matrices | changes))
        return sofdesign.load_plant(name)

    return write


@pytest.fixture(scope="session")
def dynamic():
    plant = sofdesign.load_plant("two-mass-spring")
    return sofdesign.design(plant, "h2", order=1, starts=1, workers=1)
