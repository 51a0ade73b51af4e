import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
import scipy.io

import sofdesign
from sofdesign import InputError, load_controller
from sofdesign.guarantees import certificate_search
from sofdesign.system.plant import MATRICES

RELEASED = Path(__file__).parent / "version-1"
SUFFIXES = pytest.mark.parametrize("suffix", [".json", ".mat"])


@SUFFIXES
def test_a_round_trip_keeps_every_bit(dynamic, suffix):
    dynamic.save(f"ré glage{suffix}")
    saved = load_controller(f"ré glage{suffix}")
    assert saved.gain.tobytes() == dynamic.gain.tobytes()
    assert (saved.order, saved.dt, saved.value, saved.edited) == (1, 0, dynamic.value, False)
    assert saved.plants[0].proofs[0].certificate == dynamic.certify()
    assert saved.controller.input_labels == dynamic.controller.input_labels
    assert saved.figures["lower_bound"] == dynamic.lower_bound()
    retuned = sofdesign.design(
        dynamic.plant, "h2", initial=f"ré glage{suffix}", time_limit=0.01, workers=1
    )
    assert (retuned.order, retuned.value <= dynamic.value) == (1, True)


@SUFFIXES
def test_files_of_version_1_open_in_every_release(analyze, suffix):
    """Never make these files again: users keep theirs."""
    status, found = analyze(f"two-mass-spring '{RELEASED / 'controller'}{suffix}'")
    assert (status, found["status"], found["same_plant"]) == (0, "certified", True)
    assert found["value"] == pytest.approx(found["saved_value"], rel=1e-9)
    assert [each["holds"] for each in found["certificates"]] == [True, True]


@SUFFIXES
@pytest.mark.parametrize("dt", [0.1, True])
def test_a_deadbeat_loop_and_its_sample_time(write_plant, analyze, suffix, dt):
    sofdesign.design(write_plant(dt=dt), "abscissa", structure=-1).save(f"k{suffix}")
    assert repr(load_controller(f"k{suffix}").dt) == repr(dt)
    assert analyze(f"plant.json k{suffix}")[1]["status"] == "certified"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3, but this release reads up to version 2: upgrade"),
        ({"gain": [[1, 2]]}, "must be 2x3"),
        ({"dt": "fast"}, "'dt' must be a number"),
        ({"plants": []}, "'plants' is empty"),
        ({"plants": [{}]}, "lacks 'proofs'"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(change, message):
    record = json.loads((RELEASED / "controller.json").read_text())
    Path("k.json").write_text(json.dumps(record | change))
    with pytest.raises(InputError, match=f"k.json: .*{message}"):
        load_controller("k.json")


@pytest.mark.parametrize(
    ("change", "message"), [({"sofdesign_version": 2}, "upgrade"), ({"Ak": 5}, "does not agree")]
)
def test_an_edited_mat_file_is_refused(change, message):
    variables = scipy.io.loadmat(RELEASED / "controller.mat") | change
    scipy.io.savemat("k.mat", {key: v for key, v in variables.items() if key[0] != "_"})
    with pytest.raises(InputError, match=message):
        load_controller("k.mat")


def test_without_a_proof_the_controller_is_saved_with_the_reason(run, analyze, monkeypatch):
    monkeypatch.setattr(certificate_search, "MAX_STATES", 1)
    status, _, err = run("design quarter-car --objective stabilize --output k.json")
    assert status == 0
    assert "k.json is saved without a certificate for the abscissa: the loop is too large" in err
    assert "too large" in load_controller("k.json").plants[0].proofs[0].reason
    assert analyze("quarter-car k.json")[1]["status"] == "stable"


def test_a_full_disk_loses_neither_the_gain_nor_the_old_file(run, monkeypatch, tmp_path):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    Path("k.mat").write_text("old")
    status, _, err = run("design quarter-car --structure '[-7.123456789012 -2]' --output k.mat")
    assert status == 2
    assert "[[-7.123456789012, -2.0]]" in err
    assert "cannot write k.mat: No space" in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_plant_is_not_overwritten(run, write_plant):
    write_plant()
    assert "would replace the plant" in run("design plant.json --output ./plant.json")[2]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("k.txt", b"# tuned\r\n1.5 -2\r\n3 4e0\r\n"),
        ("k.csv", "1.5,-2\n3,4\n".encode("utf-16")),
        ("k.csv", b"1.5;-2\n3;4\n"),
        ("k.txt", b"[15e-1,-2;3,4]"),
        ("k", b"[[1.5, -2], [3, 4]]"),
        ("k.json", b"[[1.5, -2], [3, 4]]"),
        ("k.json", b'{"Ak": 1.5, "Bk": -2, "Ck": 3, "Dk": 4}'),
        ("k.m", b"K = [1.5 -2; 3 4];"),
    ],
)
def test_bare_gains(name, content):
    Path(name).write_bytes(content)
    assert load_controller(name).gain.tolist() == [[1.5, -2], [3, 4]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("k.csv", "1,5;2,5", "decimal commas"),
        ("k.csv", "#DIV/0!,2\n3,4", "expected a number"),
        ("k.csv", "1,,2", "empty entry"),
        ("k.txt", "1 2\n3", "differ in length"),
        ("k.txt", "1 *", "finite"),
        ("k.json", '{"F": 1, "K": 2}', "keep one"),
        ("k.json", '{"A": 1, "B": 2}', "no controller was found"),
    ],
)
def test_doubtful_gains_are_refused(name, content, message):
    Path(name).write_text(content)
    with pytest.raises(InputError, match=message):
        load_controller(name)


def test_signals_are_matched_by_name(dynamic):
    dynamic.save("k.json")
    p = dynamic.plant
    swapped = p.replace(C=p.C[::-1], signals=p.signals._replace(y=p.signals.y[::-1]))
    gain = load_controller("k.json").gain_for(swapped)
    assert sofdesign.analyze(swapped, gain).h2 == pytest.approx(dynamic.value)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_finds_the_same_norm(dynamic, analyze):
    dynamic.save("k.mat")
    scipy.io.savemat("plant.mat", {key: getattr(dynamic.plant, key) for key in MATRICES})
    script = """
        load k.mat; save -v7 again.mat; load plant.mat
        a = [A + B*Dk*C, B*Ck; Bk*C, Ak]; b = [B1 + B*Dk*D21; Bk*D21]; c = [C1 + D12*Dk*C, D12*Ck];
        norm2 = sqrt(trace(c * sylvester(a, a', -b*b') * c'));
        printf('%.17g %g %d %s', norm2, Ts, isequal(F, [Ak Bk; Ck Dk]), InputName{2});
    """
    command = ["octave-cli", "--norc", "--no-history", "--eval", script]
    norm, *rest = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert float(norm) == pytest.approx(dynamic.value, rel=1e-9)
    assert rest == ["0", "1", dynamic.plant.signals.y[1]]
    assert analyze("plant.mat again.mat")[1]["status"] == "certified"
