import shutil

import pytest

from sofdesign.benchmark.cases import plan
from sofdesign.benchmark.rows import Settings
from sofdesign.benchmark.sets import members


def rows(names=(), sets=(), objective="h2", **settings):
    cases = plan(names, sets, [objective], ["auto"], Settings(**settings))
    return {case.row.plant: case.row for case in cases}


def test_set_sizes():
    sizes = {name: len(members(name)) for name in ("built-in", "core", "small", "large", "all")}
    assert sizes == {"built-in": 6, "core": 90, "small": 111, "large": 57, "all": 168}


def test_sets_keep_feedthrough_out_of_h2_unless_it_is_dropped(monkeypatch, shared):
    monkeypatch.setenv("SOFDESIGN_COMPLIB", str(shared / "complib"))
    small = rows(sets=["small"])
    assert [name for name, row in small.items() if row.best_known is None] == ["NN3"]
    assert len(small) == 75
    assert not rows(["ac4"], ["core"])["AC4"].feedthrough_dropped
    dropped = rows(sets=["core"], drop_feedthrough=True)
    assert sum(row.feedthrough_dropped for row in dropped.values()) == 25
    assert not rows(["AC4"], objective="hinf", drop_feedthrough=True)["AC4"].feedthrough_dropped


def test_references_go_with_complib_names_and_not_with_files(monkeypatch, shared):
    monkeypatch.setenv("SOFDESIGN_COMPLIB", str(shared / "complib"))
    found = rows(["he1", str(shared / "complib" / "HE1.mat")], objective="hinf")
    assert (found["HE1"].best_known, found["HE1"].published) == (0.153821, 0.154)
    assert "Gumussoy" in found["HE1"].published_source
    assert found["HE1.mat"].best_known is None
    assert found["HE1.mat"].fingerprint == found["HE1"].fingerprint


def test_an_incomplete_library_costs_only_its_missing_plants(tmp_path, shared):
    (tmp_path / "complib").mkdir()
    shutil.copy(shared / "complib" / "AC3.mat", tmp_path / "complib")
    with pytest.warns(UserWarning, match="left out AC1, AC2, AC4"):
        assert list(rows(sets=["core"])) == ["AC3"]
