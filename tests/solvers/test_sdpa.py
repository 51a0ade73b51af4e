"""The SDPA reader, and `sofdesign solve`."""

import gzip
import json

import numpy as np
import pytest

import solvers
from sofdesign.cli import main
from solvers import SDPAError, read_sdpa, sdpa

# Minimise x + 4y subject to [[x, 1], [1, y]] ⪰ 0, x ≥ 0.5 and y ≥ 1. The optimum is 5, at (1, 1).
PLAIN = """\
2
2
2 -2
1.0 4.0
0 1 1 2 -1.0
0 2 1 1 0.5
0 2 2 2 1.0
1 1 1 1 1.0
1 2 1 1 1.0
2 1 2 2 1.0
2 2 2 2 1.0
"""
ENTRIES = PLAIN.split("\n", 4)[4]


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "problem.dat-s"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


FORMS = {
    "plain": PLAIN,
    "comments": '" a title: 3 4\n* more\n\n' + PLAIN.replace("0.5", "0.5 * why") + "\n* end",
    "labels": "2 = mDIM\n2 =nBLOCK\n(2, -2) = bLOCKsTRUCT\n{+1.0,+4.0}\n" + ENTRIES,
    "bare labels": "2 unknowns\n2 blocks\n{2,-2} sizes\n1 4\n" + ENTRIES,
    "numbers in labels": "2  2 variables\n2 (1 dense, 1 diagonal)\n2 -2\n1 4\n" + ENTRIES,
    "wrapped": "2\n2\n2\n-2\n{1,\n4}\n" + ENTRIES,
    "commas": PLAIN.replace(" ", ", "),
    "tabs": PLAIN.replace(" ", "\t"),
    "fortran": PLAIN.replace("0.5", "5.0D-01"),
    "lower triangle": PLAIN.replace("0 1 1 2", "0 1 2 1"),
    "both triangles": PLAIN + "0 1 2 1 -1\n",
    "explicit zero": PLAIN + "1 1 1 2 0.0\n",
    "windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "carriage returns": PLAIN.replace("\n", "\r"),
    "utf-16": PLAIN.encode("utf-16"),
    "latin-1 comment": ("* Kocvara, réseau\n" + PLAIN).encode("latin-1"),
    "gzip": gzip.compress(PLAIN.encode()),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=list(FORMS))
def test_every_form_gives_the_same_problem(write, content):
    problem = read_sdpa(write(content))
    point = problem.at(np.array([3.0, 7.0]))
    matrix, diagonal = problem.split(point.X)
    assert (point.f, matrix.tolist(), diagonal.tolist()) == (31, [[3, 1], [1, 7]], [2.5, 6])


def test_blocks_of_one_order_keep_their_places(write):
    sizes = [2, -2, 1, 3, 2, -1]
    entries = "".join(f"1 {k} {abs(p)} {abs(p)} {k}\n" for k, p in enumerate(sizes, 1))
    problem = read_sdpa(write(f"1\n6\n{sizes}\n1\n{entries}"))
    blocks = problem.split(problem.at(np.ones(1)).X)
    assert [block.shape for block in blocks] == [(2, 2), (2,), (1, 1), (3, 3), (2, 2), (1,)]
    assert [(block.sum(), block.flat[-1]) for block in blocks] == [(k, k) for k in range(1, 7)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "dat-s: the file ends before the number of unknowns"),
        ("two\n", "line 1: 'two' is not a number, in the number of unknowns"),
        ("2.5\n", "line 1: '2.5' is not a whole number"),
        ("0\n", "line 1: the number of unknowns must be from 1 to 10,000, not 0"),
        ("1000000000\n", "line 1: .* not 1,000,000,000"),
        ("1\n1\n50000\n", "line 3: the number of entries in the blocks must be"),
        ("1\n2\n2 0\n", "line 3: a block has size 0"),
        ("* title\n2\n1\n2 2\n", "line 4: too many numbers for the block sizes"),
        ("2\n1\n2\n1\n", "line 4: the file ends before the cost vector is complete"),
        ("1\n1\n2\n1\n", "line 4: the file ends before the first entry"),
        (PLAIN.replace("1.0 4.0", "1.0"), "line 5: too many numbers for the cost vector"),
        (PLAIN.replace("0.5", "0,5"), "line 6: expected the 5 fields .* not 6"),
        (PLAIN.replace("0.5", "nan"), "line 6: 'nan' is not finite"),
        (PLAIN + "1 1 1", "line 12: expected the 5 fields .* not 3"),
        (PLAIN + "3 1 1 1 1", "line 12: matrix 3 is not among 0 to 2"),
        (PLAIN + "1 0 1 1 1", "line 12: block 0 is not among 1 to 2"),
        (PLAIN + "1 1 1 3 1", r"line 12: entry \(1, 3\) is outside block 1"),
        (PLAIN + "1 2 1 2 1", "line 12: .* off the diagonal"),
        (PLAIN + "1 1 1 1 1", "line 12: .* already given in line 8"),
        (PLAIN + "0 1 2 1 2", "line 12: .* already given in line 5"),
        (PLAIN + "*INTEGER\n*1\n", "line 12: integer unknowns"),
        (b"\x89PNG\0\0", "not a text file"),
        (FORMS["gzip"][:-9], "damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_malformed_files(write, content, message):
    with pytest.raises(SDPAError, match=message):
        read_sdpa(write(content))


def test_the_size_limit_holds_after_decompression(write, monkeypatch):
    monkeypatch.setattr(sdpa, "MAX_BYTES", 1000)
    with pytest.raises(SDPAError, match="exceeds the limit"):
        read_sdpa(write(gzip.compress(PLAIN.encode() + b"\n" * 1000)))


@pytest.fixture
def run(capsys):
    def run(path, *options):
        return main(["solve", str(path), *options]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("method", ["auto", *solvers.METHODS])
def test_command_prints_one_json_object(run, write, method):
    status, out, _ = run(write(PLAIN), "--json", "--verbose", "--method", method)
    result = json.loads(out)
    assert (status, result["status"]) == (0, "converged")
    assert [result["value"], result["dual_objective"]] == pytest.approx([5, 5], abs=1e-4)
    assert result["x"] == pytest.approx([1, 1], abs=1e-4)


def test_command_prints_a_table(run, write):
    status, out, err = run(write(PLAIN))
    table = dict(line.rsplit(maxsplit=1) for line in out.splitlines())
    assert (status, err, table["status"]) == (0, "", "converged")
    assert float(table["value"]) == pytest.approx(5, abs=1e-4)


@pytest.mark.parametrize(
    ("content", "options", "expected", "advice"),
    [
        (PLAIN.replace("1 2 1 1 1.0", "1 2 1 1 -1"), (), "no_feasible_point", "infeasible (block "),
        (PLAIN.replace("4.0", "-4.0"), (), "diverged", "unbounded"),
        (PLAIN, ("--max-iterations", "1"), "iteration_limit", "--max-iterations"),
    ],
    ids=["infeasible", "unbounded", "limit"],
)
def test_command_without_a_solution(run, write, content, options, expected, advice):
    status, out, err = run(write(content), "--json", *options)
    result = json.loads(out)
    assert (status, result["status"], result["value"]) == (1, expected, None)
    assert advice in err


def test_command_with_bad_input(run, write, tmp_path):
    cases = [
        ([write(PLAIN + "oops")], "line 12"),
        ([tmp_path / "absent"], "absent"),
        ([tmp_path], "directory"),
        ([tmp_path, "--tolerance", "0"], "between 0 and 1"),
    ]
    for arguments, cause in cases:
        status, out, err = run(*arguments, "--json")
        assert (status, json.loads(out)["status"]) == (2, "bad_input")
        assert cause in err
