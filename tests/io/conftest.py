import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from sofdesign import InputError, load_plant
from sofdesign.system.plant import MATRICES


def write_json(path, variables):
    path.write_text(json.dumps(variables, default=lambda array: array.tolist()))


def write_script(path, variables):
    def lines(scope, prefix):
        for name, value in scope.items():
            if isinstance(value, dict):
                yield from lines(value, f"{prefix}{name}.")
            else:
                rows = (" ".join(map(repr, row)) for row in np.atleast_2d(value).tolist())
                yield f"{prefix}{name} = [{'; '.join(rows)}];\n"

    path.write_text("".join(lines(variables, "")))


def write_version_73(path, variables, **options):
    """As MATLAB lays it out: its usual header, then HDF5 with transposed arrays."""
    h5py = pytest.importorskip("h5py")

    def store(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            for field, item in value.items():
                store(node, field, item)
        elif scipy.sparse.issparse(value):
            node, value = group.create_group(name), scipy.sparse.csc_array(value)
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            node["jc"] = value.indptr.astype("u8")
            if value.nnz:
                node["data"], node["ir"] = value.data, value.indices.astype("u8")
        elif np.size(value):
            node = group.create_dataset(name, data=np.atleast_2d(value).T, **options)
        else:
            node = group.create_dataset(name, data=np.array([0, 0], "u8"))
            node.attrs["MATLAB_empty"] = np.uint8(1)
        node.attrs["MATLAB_class"] = np.bytes_("struct" if isinstance(value, dict) else "double")

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "v4.mat": lambda path, variables: scipy.io.savemat(path, variables, format="4"),
    "v6.mat": scipy.io.savemat,
    "v7.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": lambda path, variables: write_version_73(path, variables, compression="gzip"),
    "script.m": write_script,
    "plain.npz": lambda path, variables: np.savez(path, **variables),
    "packed.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "text.json": write_json,
}


@pytest.fixture(params=WRITERS)
def each_format(request):
    return request.param


@pytest.fixture
def save(tmp_path):
    """Write variables, text or bytes to a file whose name picks the format."""

    def save(name, content):
        path = tmp_path / f"modèle n°1 {name}"
        if isinstance(content, dict):
            WRITERS[name](path, content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def blocks():
    """A plant whose sizes all differ where they can, so that no mix-up goes unseen."""
    nx, nw, nu, nz, ny = 3, 2, 1, 4, 2
    shapes = [(nx, nx), (nx, nw), (nx, nu), (nz, nx), (ny, nx)]
    shapes += [(nz, nw), (nz, nu), (ny, nw), (ny, nu)]
    random = np.random.default_rng(0)
    return {name: random.normal(size=shape) for name, shape in zip(MATRICES, shapes, strict=True)}


@pytest.fixture(scope="session")
def check():
    """Assert that a plant has exactly these matrices, and zeros for the others."""

    def check(plant, expected):
        for name in MATRICES:
            matrix = getattr(plant.dense(), name)
            wanted = expected.get(name, np.zeros_like(matrix))
            np.testing.assert_array_equal(matrix, np.asarray(wanted, float), name, strict=True)

    return check


@pytest.fixture(scope="session")
def refused():
    """Assert that a file is refused, by its name and for the right reason."""

    def refused(path, reason, **options):
        with pytest.raises(InputError, match=reason) as caught:
            load_plant(path, **options)
        assert str(caught.value).startswith(str(path))

    return refused


@pytest.fixture(scope="session")
def responds():
    """Assert that a system has this sample time, and this transfer function at a few points."""

    def responds(system, expected, dt=0, rtol=1e-9):
        assert (system.dt, system.dt is True) == (dt, dt is True)
        for x in 0.3 + 0.4j, 2j, -0.2 + 7j:
            found = system.D + system.C @ np.linalg.solve(
                x * np.eye(len(system.A)) - system.A, system.B
            )
            np.testing.assert_allclose(found, np.atleast_2d(expected(x)), rtol=rtol, atol=1e-12)

    return responds


@pytest.fixture
def script(save):
    """Write a script, in which <P> and <Z> stand for a continuous and a discrete plant."""

    def script(text):
        text = text.replace("<P>", "A=[0 1;-2 -3]; B=[0;1]; C=[1 0];")
        return save("script.m", text.replace("<Z>", "A=[0 1;-0.2 0.9]; B=[0;1]; C=[1 0];"))

    return script
