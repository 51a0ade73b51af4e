import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from complib_data import ComplibError, catalogue, load, location


@pytest.fixture
def choose(monkeypatch):
    return lambda folder: monkeypatch.setenv("SOFDESIGN_COMPLIB", str(folder))


@pytest.mark.parametrize("above", [False, True])
def test_original_distribution(folder, choose, cache, above):
    choose(folder.parent if above else folder)
    plant = load("nn2")
    assert list(plant) == ["A", "B1", "B", "C1", "C", "D11", "D12", "D21"]
    assert_array_equal(plant["A"], [[0, 2], [-3, 0]])
    assert_array_equal(plant["B1"], np.eye(2))
    assert location() == (folder.parent if above else folder)
    assert not cache.exists()


def test_block_that_loads_a_file_stays_sparse(folder, choose):
    choose(folder)
    plant = load("NN1")
    assert isinstance(plant["A"], scipy.sparse.csc_array)
    assert_array_equal(plant["A"].toarray(), np.diag([0, -0.5, -1]))
    assert plant["B"].dtype == float


def test_line_ends_of_the_script_do_not_matter(folder, files, choose):
    (folder / "COMPleib.m").write_bytes(files["COMPleib.m"].replace(b"\n", b"\r\n"))
    choose(folder)
    assert_array_equal(load("NN2")["C"], [[7, 0]])


@pytest.mark.parametrize("name", ["COMPleib.m", "rod.mat"])
def test_edited_file_is_refused(folder, files, choose, name):
    (folder / name).write_bytes(files[name] + b" ")
    choose(folder)
    with pytest.raises(ComplibError, match=f"{name} .* fails its checksum"):
        load("NN1")


def test_one_file_per_plant(folder, choose, tmp_path):
    choose(folder)
    original = load("NN1")
    scipy.io.savemat(tmp_path / "NN1.mat", original)
    choose(tmp_path)
    for key, matrix in load("nn1").items():
        assert type(matrix) is type(original[key])
        assert abs(matrix - original[key]).max() == 0


def test_bad_folders_are_explained(choose, tmp_path):
    choose(tmp_path / "absent")
    with pytest.raises(ComplibError, match=r"SOFDESIGN_COMPLIB names .*absent, which is not a"):
        load("NN2")
    choose(tmp_path)
    with pytest.raises(ComplibError, match=r"neither COMPleib\.m nor NN2\.mat"):
        load("NN2")
    (tmp_path / "NN2.mat").write_text("not a MAT-file")
    with pytest.raises(ComplibError, match=r"NN2\.mat is not a readable MAT-file"):
        load("NN2")
    scipy.io.savemat(tmp_path / "NN2.mat", {"A": np.eye(3)})
    with pytest.raises(ComplibError, match="no real 2x2 matrix A"):
        load("NN2")


def test_catalogue_sizes_are_those_of_the_real_plants(shared, choose):
    choose(shared / "complib")
    present = [plant for plant in catalogue() if (location() / f"{plant.name}.mat").is_file()]
    assert len(present) >= 166
    for plant in present:
        assert load(plant.name)["D12"].shape == (plant.nz, plant.nu)
