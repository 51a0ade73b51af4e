import random
import zipfile

import pytest

from complib_data import ComplibError, checksums, install, load, location, sources
from sofdesign.cli import main


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def archive(tmp_path):
    def save(data):
        (tmp_path / "copy.zip").write_bytes(data)
        return tmp_path / "copy.zip"

    return save


@pytest.mark.parametrize("path", [".", "..", "COMPleib.m"])
def test_from_a_folder(folder, files, cache, path):
    (folder / "notes.txt").write_text("not COMPlib's")
    assert location() is None
    assert install(folder / path) == location() == cache
    assert contents(cache) == files
    assert list(cache.parent.iterdir()) == [cache]
    assert load("NN2")["A"][0, 1] == 2


@pytest.mark.parametrize("prefix", ["", "COMPlib_r1_1/", "a/b/", "Windows\\"])
def test_from_an_archive(files, zipped, archive, prefix):
    capitals = {name.upper(): data for name, data in files.items()}
    assert contents(install(archive(zipped(capitals, prefix)))) == files


def test_installing_again_repairs_the_cache(folder, cache):
    install(folder)
    (cache / "rod.mat").write_bytes(b"damaged")
    with pytest.raises(ComplibError, match=r"checksum.*sofdesign complib install"):
        load("NN1")
    install(folder)
    assert load("NN1")["A"].shape == (3, 3)


def test_failed_installation_leaves_the_cache_as_it_was(folder, files, zipped, archive, cache):
    damaged = archive(zipped(files | {"rod.mat": b"damaged"}))
    with pytest.raises(ComplibError, match=r"rod\.mat .* fails its checksum"):
        install(damaged)
    assert list(cache.parent.iterdir()) == []
    install(folder)
    with pytest.raises(ComplibError):
        install(damaged)
    assert contents(cache) == files


def test_interrupted_installation_does_not_count(folder, monkeypatch):
    replace = type(folder).replace

    def interrupted(file, target):
        replace(file, target)
        raise KeyboardInterrupt

    monkeypatch.setattr(type(folder), "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        install(folder)
    assert location() is None


def test_cache_of_another_version_is_left_alone(folder, files, cache):
    other = install(folder).rename(cache.with_name("complib-1.1-v0"))
    assert location() is None
    install(folder)
    assert contents(other) == files


def test_incomplete_copy_serves_the_other_plants(folder, capsys):
    (folder / "rod.mat").unlink()
    assert main(["complib", "install", str(folder)]) == 0
    assert "lacks rod.mat" in capsys.readouterr().err
    assert load("NN2")["A"].shape == (2, 2)
    with pytest.raises(ComplibError, match=r"NN1 needs rod\.mat.*sofdesign complib install"):
        load("NN1")


def test_wrong_sources_are_explained(zipped, archive, tmp_path):
    with pytest.raises(ComplibError, match="not a file, a folder or"):
        install(tmp_path / "absent.zip")
    with pytest.raises(ComplibError, match="needs no installing: set SOFDESIGN_COMPLIB"):
        install(tmp_path)
    with pytest.raises(ComplibError, match=r"holds no COMPleib\.m"):
        install(archive(zipped({"holiday.jpg": b""})))
    with pytest.raises(ComplibError, match="not a complete, readable ZIP"):
        install(archive(b"<html>"))


def test_unwritable_cache_names_the_variable(folder, cache):
    cache.parent.write_text("a file is in the way")
    with pytest.raises(ComplibError, match="SOFDESIGN_CACHE"):
        install(folder)


def test_damaged_archive_is_refused_or_gives_true_files(files, zipped, archive):
    random_state, refusals = random.Random(0), 0
    for _ in range(150):
        data = bytearray(zipped(files))
        # The directory at the end holds the offsets, sizes and flags.
        data[-random_state.randint(1, 160)] = random_state.randrange(256)
        try:
            assert set(sources.verified_files(str(archive(data)))) <= set(files.items())
        except ComplibError:
            refusals += 1
    assert refusals > 30


@pytest.mark.parametrize("escape", ["../out.m", "a/../../out.m", "..\\out.m", "{tmp}/out.m"])
def test_archive_that_unpacks_outside_its_folder(files, zipped, archive, tmp_path, escape):
    stray = {escape.format(tmp=tmp_path.as_posix()): b""}
    with pytest.raises(ComplibError, match="outside its folder"):
        install(archive(zipped(files | stray, prefix="")))
    assert not list(tmp_path.rglob("*.m"))


def test_archive_that_unpacks_to_gigabytes(files, tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w") as bomb:
        bomb.writestr("COMPleib.m", files["COMPleib.m"])
        bomb.getinfo("COMPleib.m").file_size = 50 * 2**30
    with pytest.raises(ComplibError, match=r"Unpacked, .* exceeds 1024 MiB"):
        install(tmp_path / "bomb.zip")


def test_oversized_archive_or_member(files, zipped, archive, monkeypatch):
    source = archive(zipped(files | {"rod.mat": bytes(2**21)}))
    monkeypatch.setattr(checksums, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(ComplibError, match=r"rod\.mat .* exceeds 1 MiB"):
        install(source)
    monkeypatch.setattr(sources, "MAX_ARCHIVE_BYTES", 100)
    with pytest.raises(ComplibError, match=r"copy\.zip exceeds"):
        install(source)


def test_compression_without_a_bound_is_refused(files, zipped, archive):
    with pytest.raises(ComplibError, match="Unpack it and install the folder"):
        install(archive(zipped(files, method=zipfile.ZIP_BZIP2)))
