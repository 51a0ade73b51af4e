"""Every script in examples/ runs, and those with a known answer find it."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.solvers.problems import THREE_MINIMA, assert_kkt

EXAMPLES = sorted((Path(__file__).resolve().parents[1] / "examples").glob("*.py"))


def nearest_correlation(names):
    assert_kkt(names["model"], names["result"])
    np.testing.assert_allclose(np.diag(names["nearest"]), 1, atol=1e-6)
    assert np.linalg.cond(names["nearest"]) == pytest.approx(names["CONDITION"], rel=1e-4)


def truss_vibration(names):
    assert_kkt(names["problem"], names["result"])
    assert names["squares"][0] == pytest.approx(names["OMEGA"] ** 2, rel=1e-4)


def three_minima(names):
    found = [result.objective for result in names["results"]]
    assert found == pytest.approx(sorted(THREE_MINIMA), abs=1e-4)


ANSWERS = {check.__name__: check for check in (nearest_correlation, truss_vibration, three_minima)}


@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_example(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(script)])
    try:
        names = runpy.run_path(str(script), run_name="__main__")
        assert capsys.readouterr().out or any(tmp_path.iterdir()) or plt.get_fignums()
    finally:
        plt.close("all")
    if script.stem in ANSWERS:
        ANSWERS[script.stem](names)
