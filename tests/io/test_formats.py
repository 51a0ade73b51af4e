import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from sofdesign import load_plant
from sofdesign.io import read_variables

SPRING = {"A": [[0, 1], [-4, -0.5]], "B1": [[0], [1]], "B": [[0], [2]]}
SPRING |= {"C1": [[1, 0]], "C": [[0, 1]]}
SCRIPT = """clear; clc  % Dämpfung in N·s/m
k = 4; c = 0.5;
A = [0 1; ...
     -k -c];
B1 = [0; 1]; B2 = 2*B1; C1 = [1 0]; C2 = [0 1];
"""
JSON = """{"note": "Dämpfung", "A": [[0, 1], [-4, -5e-1]],
"B1": [0, 1], "B": [0, 2], "C1": [1, 0], "C": [0, 1], "D11": null, "D12": [[]]}
"""
SCIPY_SAMPLES = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("name", "text"), [("a.M", SCRIPT), ("a.json", JSON)], ids=["m", "json"])
def test_text_as_windows_saves_it(save, check, name, text, encoding):
    check(load_plant(save(name, text.replace("\n", "\r\n").encode(encoding))), SPRING)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_workspaces_as_octave_saves_them(tmp_path, check, refused):
    commands = """
        A = sparse(A); B2 = int8(B2); C1 = logical(C1); C2 = single(C2); D11 = [];
        notes = {1, 'two'}; title = 'spring'; runs = struct('t', {1, 2}); z = 1 + 2i;
        save -v6 six.mat; save -v7 seven.mat; save -text text.mat; save -binary own.mat;
        P = struct('a', A, 'b1', B1, 'b2', B2, 'c1', C1, 'c2', C2); save -v7 struct.mat P
    """
    (tmp_path / "make.m").write_text(SCRIPT + commands, encoding="utf-8")
    subprocess.run(["octave", "--norc", "--quiet", "make.m"], cwd=tmp_path, check=True, timeout=60)
    for name in "six", "seven", "struct", "text":
        check(load_plant(tmp_path / f"{name}.mat"), SPRING)
    assert read_variables(tmp_path / "seven.mat")["title"] == "spring"
    refused(tmp_path / "own.mat", "Octave's binary.*save -v7")


@pytest.mark.skipif(not SCIPY_SAMPLES.is_dir(), reason="needs the test files of SciPy")
def test_files_from_matlab_read_as_scipy_reads_them():
    kinds = ("double", "matrix", "minus", "complex", "sparse", "sparsecomplex", "3dmatrix")
    paths = [path for kind in kinds for path in SCIPY_SAMPLES.glob(f"test{kind}_*.mat")]
    assert any("SOL2" in path.name for path in paths)  # big-endian
    for path in [*paths, SCIPY_SAMPLES / "logical_sparse.mat"]:
        [(name, ours)] = read_variables(path).items()
        theirs = scipy.io.loadmat(path)[name]
        assert ours.shape == theirs.shape
        assert (ours != theirs).sum() == 0


def test_a_model_object_is_explained_unless_the_matrices_are_there_too(save, refused, check):
    model = scipy.io.matlab.MatlabObject(np.zeros((1, 1), [("a", object)]), "ss")
    refused(save("v7.mat", {"G": model}), "G is a MATLAB ss object.*ssdata")
    with pytest.warns(UserWarning, match="choose G with --variable"):
        check(load_plant(save("v7.mat", SPRING | {"G": model})), SPRING)


def test_a_classdef_object_keeps_its_name(save, refused):
    def element(kind, data):
        return np.array([kind, len(data)], "<u4").tobytes() + data + bytes(-len(data) % 8)

    opaque = element(6, bytes([17]).ljust(8, b"\0"))
    opaque += b"".join(element(1, text) for text in (b"G", b"MCOS", b"ss")) + element(14, b"")
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"
    refused(save("a.mat", header + element(14, opaque)), "G is a MATLAB ss object")


def test_nothing_is_unpickled(save, refused, tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    refused(save("plain.npz", SPRING | {"A": np.array([Trap()])}), "A is a pickled")
    assert not (tmp_path / "ran").exists()


def test_version_73_without_h5py(save, refused, monkeypatch):
    path = save("v73.mat", SPRING)
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.delitem(sys.modules, "sofdesign.io.matlab.hdf5", raising=False)
    refused(path, r"sofdesign\[hdf5\]")


def test_a_bare_list_is_one_matrix(save):
    assert read_variables(save("gain.json", "[[1, 2]]"))["matrix"].tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.txt", "A = 1", "must end in one of .mat, .m, .npz, .json"),
        ("a.mat", "", "empty"),
        ("a.mat", "A = [1 2]", "give a script the extension .m"),
        ("a.npz", "A = [1 2]", "not a readable .npz"),
        ("a.m", "A = 1;\nif A\nB = 1;", "line 2: this `if` has no matching `end`"),
        ("a.m", "A = system('ls');", "line 1: `system` is neither"),
        ("a.json", '{"A": 1,\n"B" 2}', "line 2, column 5"),
        ("a.json", '{"A": 1, "A": 2}', "'A' appears twice"),
        ("a.json", '{"A": 1e999, "B": 1, "C": 1}', "A must be finite"),
        ("v7.mat", SPRING | {"A": [[1j, 0], [0, 1]]}, "A must be real"),
        ("v7.mat", SPRING | {"A": np.ones((2, 2, 2))}, "A must be a matrix"),
        ("v7.mat", SPRING | {"A": np.array([1, "x"], object)}, "A is a cell array"),
        ("v7.mat", {"P": np.zeros(2, [("A", object)])}, "'P' is an array of structs"),
    ],
)
def test_unusable_files_are_explained(save, refused, name, content, reason):
    refused(save(name, content), reason)
