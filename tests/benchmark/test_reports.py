import csv
import io
import math

import pytest

from sofdesign.benchmark import tables
from sofdesign.benchmark.profiles import profiles, scores
from sofdesign.benchmark.reports import as_csv, as_latex, as_markdown, gain_file
from sofdesign.benchmark.rows import in_order
from sofdesign.benchmark.terminal import Lines


@pytest.mark.parametrize(
    ("value", "best", "verdict"),
    [
        (1.009, 1, "matched"),
        (1.011, 1, "missed"),
        (0.989, 1, "beaten"),
        (9e-4, 1e-30, "matched"),
        (1e-9, 1e-5, "matched"),
        (None, 1, "missed"),
        (1, None, ""),
    ],
)
def test_verdicts(row, value, best, verdict):
    assert row(value=value, best_known=best).verdict == verdict


@pytest.mark.parametrize(
    ("name", "cell"),
    [("=1+1", "'=1+1"), ("@A1", "'@A1"), (" -2", "' -2"), ("a;+1", "a;'+1"), ("\t=1,x", "?=1,x")],
)
def test_csv_holds_no_formula_but_keeps_negative_numbers(row, name, cell):
    [saved] = csv.DictReader(io.StringIO(as_csv([row(plant=name, abscissa=-1 / 3)])))
    assert saved["plant"] == cell
    assert float(saved["abscissa"]) == -1 / 3


def test_names_stay_text_in_markdown_latex_and_the_terminal(row):
    hostile = row(plant="[a](b)|<i>_c_d\\input{x}$%&\n\x1b")
    table = tables.details([hostile])
    assert r"| \[a\](b)\|\<i\>\_c_d\\input{x}\$%\&?? |" in as_markdown([table], [])
    assert (
        r"{[}a](b)\textbar{}\textless{}i\textgreater{}\_c\_d\textbackslash{}input\{x\}\$\%\&?? &"
        in as_latex([table], [])
    )
    assert Lines([hostile]).of(hostile).isprintable()


def test_gain_files_stay_in_their_folder_and_apart(row):
    files = {gain_file(row(plant=name)) for name in ("../a", "..:a", "___a", "é" * 300)}
    assert len(files) == 4
    assert all(file.count("/") == 1 and len(file) < 100 for file in files)


def test_a_method_that_some_plant_lacks_keeps_its_column(row):
    rows = [
        row(plant="P10", method="a", value=3),
        row(plant="P2", method="b", value=1),
        row(plant="P10", method="b", value=2),
    ]
    table = tables.details(in_order(rows))
    cells = [dict(zip(table.header, line, strict=True)) for line in table.body]
    assert [(x["plant"], x["a"], x["b"]) for x in cells] == [("P2", "", "1"), ("P10", "3", "2")]


def test_profiles_count_only_what_came_near_the_best(row):
    rows = [
        row(plant="P", method="fast", value=1.0, seconds=1),
        row(plant="P", method="slow", value=1.005, seconds=4),
        row(plant="Q", method="fast", value=3.0, seconds=1, best_known=2),
        row(plant="Q", method="slow", value=2.0, seconds=8, best_known=2),
        row(plant="R", method="fast"),
        row(plant="R", method="slow"),
    ]
    inf = math.inf
    assert scores(rows)["fast"] == [(0, 1, 1), (0.5, inf, inf), (inf, inf, inf)]
    assert [score.slowdown for score in scores(rows)["slow"]] == [4, 1, inf]
    slow = profiles(rows).axes[2].lines[1]
    assert slow.get_xydata().tolist() == [[1, 1 / 3], [4, 2 / 3], [8, 2 / 3]]
