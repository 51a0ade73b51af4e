import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

import complib_data
from sofdesign.errors import InputError
from sofdesign.io.loading import load_plant

MATRICES = {
    "A": [[0.0, 1], [2, -1]],
    "B1": [[0.0], [1]],
    "B": [[0.0], [3]],
    "C1": [[1.0, 0]],
    "C": [[1.0, 4]],
}


@pytest.fixture(autouse=True)
def no_download(monkeypatch, tmp_path):
    monkeypatch.setenv("SOFDESIGN_COMPLIB", str(tmp_path))


@pytest.mark.parametrize(
    ("name", "states"),
    [
        ("cart-pendulum", 5),
        ("Quarter_Car", 4),
        ("two-mass-spring", 4),
        ("mass-chain", 10),
        ("mass-chain:12", 24),
        ("flexible-beam:3", 6),
        ("HEAT-FLOW:20", 400),
    ],
)
def test_built_in_names(name, states):
    plant = load_plant(name)
    assert plant.nx == states
    assert load_plant(plant.name).nx == states


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cart-pendlum", "Did you mean cart-pendulum"),
        ("beam", "Did you mean flexible-beam"),
        ("mass-chian:3", "Did you mean mass-chain"),
        ("ac19", "Did you mean .*AC1"),
        ("", "unknown plant"),
        ("x" * 5000, "unknown plant"),
        ("mass-chain:many", "whole number"),
        ("heat-flow:400", "20 gives 400 states"),
        ("quarter-car:2", "fixed size"),
        ("missing.mat", "no such file"),
        (3, "name or path"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_names_are_explained_without_reading_complib(monkeypatch, name, message):
    monkeypatch.setattr(complib_data, "load", pytest.fail)
    with pytest.raises(InputError, match=message):
        load_plant(name)


def test_complib_name_in_any_case(monkeypatch, shared):
    monkeypatch.setenv("SOFDESIGN_COMPLIB", str(shared / "complib"))
    plant = load_plant("ac3")
    assert plant.name == "AC3"
    stored = scipy.io.loadmat(shared / "complib" / "AC3.mat")
    for key in (*MATRICES, "D11", "D12", "D21"):
        assert_array_equal(getattr(plant, key), stored[key])


def test_missing_complib_data_is_an_input_error():
    with pytest.raises(InputError, match="SOFDESIGN_COMPLIB"):
        load_plant("AC3")


@pytest.mark.parametrize("kind", [str, lambda path: path], ids=["str", "Path"])
def test_mat_file(tmp_path, kind):
    path = tmp_path / "régulateur 1.mat"
    A = scipy.sparse.csc_array(MATRICES["A"])
    scipy.io.savemat(path, {**MATRICES, "A": A, "D22": 5, "dt": 0.1})
    plant = load_plant(kind(path))
    assert scipy.sparse.issparse(plant.A)
    assert (plant.name, plant.dt, plant.D22.item()) == ("régulateur 1", 0.1, 5)
    for key, matrix in MATRICES.items():
        assert_array_equal(getattr(plant.dense(), key), matrix)


def test_a_name_takes_no_partition():
    with pytest.raises(InputError, match="already partitioned"):
        load_plant("cart-pendulum", nmeas=1, ncon=1)
