import io
import struct
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest
import scipy.sparse

HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"


@pytest.fixture
def refused_cheaply(refused):
    def check(path, reason):
        tracemalloc.start()
        try:
            refused(path, reason)
            assert tracemalloc.get_traced_memory()[1] < 32 * 2**20
        finally:
            tracemalloc.stop()

    return check


def nested(levels):
    return {"s": nested(levels - 1)} if levels else {"x": 1.0}


def archive(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as file:
        for name, data in members.items():
            file.writestr(name, data)
    return buffer.getvalue()


def array_header(shape, kind="<f8"):
    buffer = io.BytesIO()
    fields = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer, fields)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.m", "A = ones(1e6);", "line 1.*25,000,000"),
        ("a.m", "for k = 1:1e12\nend", "limit"),
        ("a.json", "[" * 100_000, "nesting"),
        ("a.json", '{"A":' + "[" * 40 + "]" * 40 + "}", "nesting"),
        ("a.json", "[" + "{}," * 21_000 + "{}]", "number of variables"),
        ("v7.mat", nested(40), "nesting"),
        ("v73.mat", nested(40), "nesting"),
        ("v7.mat", {"A": scipy.sparse.csc_array((10**9, 1))}, "rows or columns"),
        ("plain.npz", {"A": 1, "B": np.ones(9000), "C": np.ones(9000)}, r"D \(9000x9000\)"),
        ("a.npz", archive({"A.npy": array_header((10**6, 10**6))}), "stored entries"),
        ("a.npz", archive({"A.npy": array_header((), "<U400000000")}), "less data"),
        ("a.npz", b"PK\x01\x02" * 21_000, "number of variables"),
        ("a.npz", archive({"../A.npy": ""}), "outside the archive"),
        ("a.npz", archive({"A.npy": ""}, zipfile.ZIP_BZIP2), "compression"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_limits(save, refused_cheaply, name, content, reason):
    refused_cheaply(save(name, content), reason)


@pytest.mark.parametrize(("name", "mebibytes"), [("a.json", 16), ("a.mat", 512)])
def test_file_size(save, refused_cheaply, name, mebibytes):
    path = save(name, "")
    with path.open("wb") as file:
        file.truncate(mebibytes * 2**20 + 1)
    refused_cheaply(path, f"the file exceeds the limit of {mebibytes} MiB")


@pytest.mark.parametrize(("stated", "reason"), [(2**31, "512 MiB"), (64, "wrong length")])
def test_compressed_mat_bomb(save, refused_cheaply, stated, reason):
    packed = zlib.compress(struct.pack("<II", 14, stated) + bytes(40 * 2**20), 1)
    refused_cheaply(save("a.mat", HEADER + struct.pack("<II", 15, len(packed)) + packed), reason)


@pytest.mark.parametrize(("stated", "reason"), [(2**31, "512 MiB"), (200, "not a readable")])
def test_zip_bomb(save, refused_cheaply, stated, reason):
    data = bytearray(archive({"A.npy": array_header((2,)) + bytes(40 * 2**20)}))
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, stated)
    refused_cheaply(save("a.npz", bytes(data)), reason)


def test_sparse_indices_are_checked(save, refused):
    A = scipy.sparse.csc_array(np.eye(2))
    A.indices[1] = 10**6
    refused(save("v6.mat", {"A": A}), "not a readable")


def test_hdf5_stays_within_its_file_and_its_limits(save, refused_cheaply):
    h5py = pytest.importorskip("h5py")
    other = str(save("v73.mat", {"A": 1.0}).rename(save("other.mat", "")))
    layout = h5py.VirtualLayout((1, 1), float)
    layout[:] = h5py.VirtualSource(other, "A", (1, 1))

    def bomb(file):
        dataset = file.create_dataset("A", (2, 2), float, compression="gzip")
        dataset.id.write_direct_chunk((0, 0), zlib.compress(bytes(2**20)))

    for add, reason in [
        (lambda f: f.update(A=h5py.ExternalLink(other, "A")), "A is a link"),
        (lambda f: f.update(A=h5py.SoftLink("/B")), "A is a link"),
        (lambda f: f.create_dataset("A", (1,), float, external=other), "another file"),
        (lambda f: f.create_virtual_dataset("A", layout), "another file"),
        (lambda f: f.create_dataset("A", (10**6, 10**6), float, chunks=True), "stored entries"),
        (lambda f: f.create_dataset("A", (4000, 4000), float, chunks=(1, 1)), "512 MiB"),
        (lambda f: f.create_dataset("A", (2, 2), float, compression="lzf"), "compression"),
        (lambda f: f.update(loop=f["/"]), "nesting"),
        (bomb, "another size"),
    ]:
        path = save("v73.mat", {"B": 1.0})
        with h5py.File(path, "r+") as file:
            add(file)
        refused_cheaply(path, reason)
