import math
from pathlib import Path

import pytest

from benchmarks import complib_tables as script


@pytest.mark.parametrize(
    ("ours", "theirs", "verdict"),
    [
        (1, 1.009, "equal"),
        (1.009, 1, "equal"),
        (1, 1.011, "lower"),
        (1.011, 1, "higher"),
        (9e-4, 1e-30, "equal"),
        (2e-3, 1e-30, "higher"),
        (1, math.inf, "lower"),
        (math.inf, 1, "higher"),
    ],
)
def test_comparison_of_two_norms(ours, theirs, verdict):
    assert script.compare(ours, theirs) == verdict


def test_hifoos_own_results_tie_with_it_except_where_they_were_changed(tmp_path):
    for objective, runs in script.read_hifoo().items():
        norms = {plant: run.norm for plant, run in runs.items()}
        norms |= {"AC3": 2 * norms["AC3"], "NN12": 20}  # on which HIFOO failed
        lines = [f"{plant},{norm},1,converged" for plant, norm in norms.items()]
        (tmp_path / f"{objective}.csv").write_text("\n".join(["plant,norm,seconds,status", *lines]))
    texts = script.sections(script.read(tmp_path.glob("*.csv")))
    assert "| H2 | 74 | 1 | 72 | 1 | 5 | 74 s |" in texts["head to head"]
    pages = "".join(script.rewritten(page.read_text("utf-8"), texts) for page in script.PAGES)
    assert all(text in pages for text in texts.values())


def test_an_incomplete_folder_gives_no_headline():
    with pytest.raises(SystemExit, match="no h2 result for AC1, "):
        script.sections(script.read([Path(__file__).parent / "version-1"]))
