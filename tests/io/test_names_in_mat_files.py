import shutil
import subprocess

import pytest
import scipy.io

import sofdesign

NAMES = ["θ", "Kraft ü", "x"]


@pytest.fixture
def saved(tmp_path):
    signals = ["w"], ["a\U0001f680"], ["z"], NAMES
    plant = sofdesign.Plant(A=-1, B1=1, B=1, C1=1, C=[[1], [2], [3]], signals=signals)
    sofdesign.design(plant, "h2", structure=[[-1, 0, 0]]).save(tmp_path / "k.mat")
    return tmp_path / "k.mat"


def test_scipy_and_sofdesign_read_the_names(saved):
    variables = scipy.io.loadmat(saved)
    assert [cell.item() for cell in variables["InputName"][:, 0]] == NAMES
    assert variables["OutputName"][0, 0].item() == "a\ufffd"
    assert list(sofdesign.load_controller(saved).signals.u) == ["a\U0001f680"]


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_reads_the_names(saved):
    command = ["octave-cli", "--norc", "--eval", r"load k.mat; printf('%s\n', InputName{:})"]
    output = subprocess.run(command, cwd=saved.parent, capture_output=True, check=True).stdout
    assert output.decode().splitlines() == NAMES
