import csv
import subprocess
import sys

import pytest

from complib_data import ComplibError, best_known, catalogue, entry, published


def test_catalogue_describes_168_plants():
    entries = catalogue()
    assert len({plant.name for plant in entries}) == len(entries) == 168
    for plant in entries:
        assert plant.name.startswith(plant.family)
        assert min(plant.nx, plant.nw, plant.nu, plant.nz, plant.ny) >= 1
        assert plant.description


def test_names_in_any_letter_case():
    for plant in catalogue():
        assert entry(plant.name.lower()) == entry(f" {plant.name.title()} ") == plant


@pytest.mark.parametrize(
    ("typed", "meant"), [("AC33", "AC3"), ("hf2d_cd_4", "HF2D_CD4"), ("HE-1", "HE1")]
)
def test_unknown_name_gets_the_nearest(typed, meant):
    with pytest.raises(ComplibError, match=rf"{typed}.*Nearest names: .*\b{meant}\b"):
        entry(typed)


def test_name_far_from_all_points_to_the_list():
    with pytest.raises(ComplibError, match=r"'zeppelin'\. `sofdesign complib list`"):
        entry("zeppelin")


def test_catalogue_needs_neither_numpy_nor_the_downloader(cache):
    code = (
        "import sys, complib_data as c; c.catalogue(); c.best_known('AC3', 'h2');"
        "sys.exit(bool({'numpy', 'pooch'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert not cache.parent.exists()


def test_references_are_sorted_and_credited():
    records = published("ac10", "hinf")
    assert [record.order for record in records] == [0, 0, 1, 1]
    assert all(record.source for record in records)
    best = best_known("ac10", "hinf")
    assert (best.value, best.origin) == (min(r.value for r in records[:2]), "published")
    assert best_known("NN3", "hinf") is None
    assert published("AC10", "abscissa") == ()


def test_references_agree_with_their_source_tables(shared):
    def rows(name):
        return csv.DictReader((shared / "complib" / name).read_text("utf-8").splitlines())

    for row in rows("best_known.csv"):
        best = best_known(row["plant"], row["objective"])
        assert (best.value if best else float("inf")) == float(row["best"] or "inf")
    for row in rows("published.csv"):
        records = published(row["plant"], row["objective"])
        expected = (int(row["order"]), row["solver"], float(row["value"]))
        assert expected in [(r.order, r.solver, r.value) for r in records]
