import pytest
import scipy.io

from sofdesign.system.plant import MATRICES, Plant


@pytest.fixture
def reference_plant(shared):
    def read(name):
        stored = scipy.io.loadmat(shared / "complib" / f"{name}.mat")
        return Plant(**{key: stored[key] for key in MATRICES if key in stored})

    return read
