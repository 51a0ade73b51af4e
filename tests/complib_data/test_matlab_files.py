"""Files as people save them, and what they hear when one cannot be read."""

import codecs

import pytest
from numpy.testing import assert_array_equal

from complib_data.matlab import MatlabError, limits, read_script, run_script

SCRIPT = """\
% {comment}
clear; clc
close all, format long
k = 4;  % {comment}
A = [0 1
\t-k ... {comment}
\t-0.5];
disp('done')"""


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "mon régulateur.m").write_bytes(data)
        return read_script(tmp_path / "mon régulateur.m")

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "mark", "comment"),
    [
        ("utf-8", b"", "Größe ω"),
        ("utf-8", codecs.BOM_UTF8, "Größe ω"),
        ("utf-16-le", codecs.BOM_UTF16_LE, "Größe ω"),
        ("utf-16-be", codecs.BOM_UTF16_BE, "Größe ω"),
        ("utf-16-le", b"", "Größe ω"),
        ("utf-16-be", b"", "Größe ω"),
        ("utf-32-le", codecs.BOM_UTF32_LE, "Größe ω"),
        ("cp1252", b"", "20 °C… it’s"),
        ("cp1251", b"", "жёсткость"),
        ("shift_jis", b"", "ばね定数、表"),
    ],
)
def test_encodings_and_line_ends(read, encoding, mark, comment, newline):
    variables = read(mark + SCRIPT.format(comment=comment).replace("\n", newline).encode(encoding))
    assert list(variables) == ["k", "A"]
    assert_array_equal(variables["A"], [[0, 1], [-4, -0.5]])


def test_spaces_pasted_from_a_web_page():
    assert_array_equal(run_script("A\u00a0= [1\u00a0-2]\u200b;")["A"], [[1, -2]])


@pytest.mark.parametrize(
    ("script", "line", "cause"),
    [
        ("A = [1 2\n3 4\n5];", 3, "width 1 follows one of width 2"),
        ("A = 1;\n% a\n\n  % b\nB = [1 2\n3 4", 5, "`[` is never closed"),
        ("%{\n\n%}\nA = 1 + ...\n  k;", 5, "`k` is neither a variable"),
        ("A = 1;\n%{\nA = 2;", 2, "never closed"),
        ("A = 1;\nsys = ss(A, 1, 1, 0);", 2, "ssdata"),
        ("A = rand(2);", 1, "other numbers"),
        ("\nA = [1 −2];", 2, "Type a plain `-`"),
        ("A = (1 +\n2);", 1, "`(` is still open"),
        ("A = 1];", 1, "no matching opening"),
        ("\nname = 'abc;", 2, "closing '"),
        ("for k = 1:2\nA = k;", 1, "no matching `end`"),
        ("for k = 1:3\nA = eye(2);\nb = A(k, 1);\nend", 3, "subscript 3 lies outside a 2x2"),
        ("A = 1; A(0) = 1;", 1, "counted from 1"),
        ("A = [1 2] * [1 2];", 1, "`*` cannot combine a 1x2 matrix with a 1x2"),
        ("A = inv([1 1; 1 1]);", 1, "singular"),
        ("A = true(2); A(1) = 5;", 1, "double(A)"),
        ("A = zeros(2, 2, 2);", 1, "more than two dimensions"),
        ("f = @(x) x;", 1, "function handles"),
        ("function A = plant(k)\nA = k;", 1, "takes arguments"),
        ("load other", 1, "may not `load`"),
        ("eval('A = 1')", 1, "`eval` is neither"),
        ("system('echo')", 1, "`system` is neither"),
    ],
)
def test_error_gives_file_line_and_cause(read, script, line, cause):
    with pytest.raises(MatlabError) as caught:
        read(script.replace("\n", "\r\n").encode())
    assert f"mon régulateur.m, line {line}: " in str(caught.value)
    assert cause in caught.value.reason


def test_unreadable_files(read, tmp_path):
    with pytest.raises(MatlabError, match=r"absent\.m: cannot be read"):
        read_script(tmp_path / "absent.m")
    with pytest.raises(MatlabError, match=r"not a text file.*\.mat"):
        read(b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM")
    with pytest.raises(MatlabError, match="limit of 16 MiB"):
        read(b" " * (limits.MAX_FILE_BYTES + 1))
