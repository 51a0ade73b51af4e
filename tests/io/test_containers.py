"""Saved models, Octave's files and folders of matrices."""

import json
import shutil
import subprocess
import warnings

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from sofdesign import InputError, load_controller, load_system
from sofdesign.io import read_variables

pytestmark = pytest.mark.filterwarnings("error")
SAVED = (
    "ss_2018 ss_discrete ss_mimo ss_beside_timeseries ss_delay_in_struct tf_mimo tf_discrete zpk"
)


def g(s):
    return 1 / (s**2 + 3 * s + 2)


def check_saved(path, expected):
    for name, facts in expected.items():
        [omega], response = facts["omega"], np.array(facts["real"]) + 1j * np.array(facts["imag"])
        if delay := facts.get("input_delay"):
            with pytest.raises(InputError, match="delay"):
                load_system(path, name)
            found = load_system(path, name, delays=True).response(np.array([omega]))
            assert_allclose(found, response * np.exp(-1j * omega * delay), rtol=1e-8)
            continue
        system = load_system(path, name)
        assert (system.dt, system.nstates) == (facts["dt"], facts["states"] or system.nstates)
        point = np.exp(1j * omega * system.dt) if system.dt else 1j * omega
        assert_allclose(system(point, squeeze=False), response[0], rtol=1e-7, atol=1e-10)
        for pole in facts["poles"]:
            assert min(abs(system.poles() - complex(*pole))) <= 1e-6 * (1 + abs(complex(*pole)))


@pytest.mark.parametrize("name", SAVED.split())
def test_models_that_matlab_saved(shared, name):
    expected = json.loads((shared / "saved" / "expected.json").read_text())[f"{name}.mat"]
    check_saved(shared / "saved" / f"{name}.mat", expected)


def test_saved_models_are_candidates(shared):
    assert load_system(shared / "saved" / "ss_beside_timeseries.mat").nstates == 5
    with pytest.raises(InputError, match=r"d_sys: 3 states, 1 input, 1 output, dt = 0\.1"):
        load_system(shared / "saved" / "ss_discrete.mat")
    with pytest.raises(InputError, match="array of models"):
        load_system(shared / "saved" / "ss_delay_in_struct.mat", "PlantData")


def drop_strings(value):
    """mat-io cannot write an empty array of strings."""
    for name, part in getattr(value, "properties", {}).items():
        if isinstance(part, np.ndarray) and part.dtype.kind == "T" and not part.size:
            value.properties[name] = np.zeros((0, 0))
        drop_strings(part)


def rewritten(shared, tmp_path, name, version, change=lambda variables: None):
    """Saved again by mat-io, which writes MATLAB's layout of objects."""
    matio = pytest.importorskip("matio")
    with warnings.catch_warnings(action="ignore"):
        variables = matio.load_from_mat(shared / "saved" / f"{name}.mat")
        for value in variables.values():
            drop_strings(value)
        change(variables)
        matio.save_to_mat(tmp_path / "again.mat", variables, version=version)
    return tmp_path / "again.mat"


@pytest.mark.parametrize("name", ["ss_discrete", "ss_mimo", "tf_mimo", "zpk"])
def test_saved_models_in_version_73(shared, tmp_path, name):
    expected = json.loads((shared / "saved" / "expected.json").read_text())[f"{name}.mat"]
    check_saved(rewritten(shared, tmp_path, name, "v7.3"), expected)


def test_no_saved_property_is_ignored(shared, tmp_path, responds):
    def load(change):
        def apply(variables):
            outer = variables["sys"].properties
            change(outer, outer["Data_"].properties)

        return load_system(rewritten(shared, tmp_path, "ss_2018", "v7", apply))

    responds(
        load(lambda _, data: data.update(e=2 * np.eye(2))), lambda s: 0.1 / (4 * s**2 + 0.05 * s)
    )
    with pytest.raises(InputError, match="TimeUnit"):
        load(lambda outer, _: outer.update(TimeUnit_=np.array(["minutes"])))
    with pytest.raises(InputError, match="internal delay"):
        load(lambda _, data: data["Delay"]["Internal"].fill(np.ones((1, 1))))


@pytest.fixture(scope="module")
def octave_files(tmp_path_factory):
    if not shutil.which("octave"):
        pytest.skip("needs Octave")
    folder = tmp_path_factory.mktemp("octave")
    commands = r"""
        A = 5; f = @(x) A * x; A = sparse([0 1; -2 -3]); B = [0; 1]; C = eye(1, 2); t = 0:0.5:2;
        note = sprintf('ω\n# name: A\n# type: scalar\n9'); c = {1, {'x'}}; z = [1i 2]; D = [];
        n = int8([1 2; 3 4]); X = ones(2, 2, 2); r = struct('A', {1, 2}); p.q.x = NA;
        save plant.mat; save plant A B C
        M = sparse(logical([0; 1])); save -v7 logical.mat A B C M
        A = 2 * A; save -v7 twice.mat A B C; A = A / 2; save -append -v7 twice.mat A
        try, pkg load control, catch, exit, end
        G = tf(1, [1 3 2], 0.1); S = ss(full(A), B, C, 0); save models.mat G S
    """
    (folder / "make.m").write_text(commands, encoding="utf-8")
    subprocess.run(["octave", "--norc", "--quiet", "make.m"], cwd=folder, check=True, timeout=60)
    return folder


def test_the_text_that_octave_saves_by_default(octave_files, responds):
    responds(load_system(octave_files / "plant.mat"), g)
    responds(load_system(octave_files / "plant"), g)
    variables = read_variables(octave_files / "plant.mat")
    assert variables["t"].tolist() == [[0, 0.5, 1, 1.5, 2]]
    assert variables["n"].tolist() == [[1, 2], [3, 4]]
    assert variables["z"].tolist() == [[1j, 2]]
    assert variables["note"] == "ω\n# name: A\n# type: scalar\n9"


def test_models_that_octave_saved(octave_files, responds):
    if not (octave_files / "models.mat").exists():
        pytest.skip("needs Octave's control package")
    responds(load_system(octave_files / "models.mat", "G"), g, 0.1)
    responds(load_system(octave_files / "models.mat", "S"), g)


def test_a_logical_sparse_matrix_spoils_only_itself(octave_files, responds):
    responds(load_system(octave_files / "logical.mat"), g)
    assert "double(M)" in str(read_variables(octave_files / "logical.mat")["M"])


def test_an_appended_variable_replaces_the_first(octave_files, responds):
    with pytest.warns(UserWarning, match="holds A twice; the last is used"):
        responds(load_system(octave_files / "twice.mat"), g)


def test_a_folder_of_matrices(tmp_path, responds, monkeypatch):
    (tmp_path / "rig").mkdir()
    files = {"A.csv": "0,1\n-2,-3\n", "B.csv": "0\n1\n", "C.txt": "1 0", "about.txt": "A rig."}
    for name, text in files.items():
        (tmp_path / "rig" / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    responds(load_system("rig"), g)
    scipy.io.mmwrite("rig/D.mtx", np.array([[2.0]]))
    responds(load_system("rig"), lambda s: g(s) + 2)
    (tmp_path / "rig" / "D.mtx").rename("rig/D.xlsx")
    with pytest.raises(InputError, match=r"D is not usable.*D\.xlsx"):
        load_system("rig")


def test_a_number_with_grouped_digits_is_quoted(save):
    with pytest.warns(UserWarning, match=r"2\.400,5 is read as two numbers.*2400\.5"):
        load_controller(save("gain.csv", "2.400,5"))
    assert load_controller(save("gain.csv", "2.400,5.125")).gain.tolist() == [[2.4, 5.125]]
