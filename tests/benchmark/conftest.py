import json

import pytest

from sofdesign.benchmark.rows import Row
from sofdesign.cli import main


@pytest.fixture(autouse=True)
def scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOFDESIGN_COMPLIB", str(tmp_path / "complib"))


@pytest.fixture
def benchmark(capsys):
    return lambda options: (main(["benchmark", *options.split()]), *capsys.readouterr())


@pytest.fixture
def write_plant(tmp_path):
    """x' = x + w + u with z = (x, u): the Riccati equation gives F = -(1 + √2), H2² = 1 + √2."""

    def write(name="scalar.json", **changes):
        matrices = {"A": 1, "B1": 1, "B": 1, "C1": [1, 0], "D12": [0, 1], "C": 1}
        (tmp_path / name).write_text(json.dumps(matrices | changes))
        return name

    return write


@pytest.fixture
def row():
    sizes = {"nx": 1, "nw": 1, "nu": 1, "nz": 1, "ny": 1, "unknowns": 3, "fingerprint": "0"}
    key = {"plant": "P", "objective": "h2", "method": "auto"}
    return lambda **fields: Row(**key | sizes | fields)
