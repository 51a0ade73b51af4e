import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sofdesign


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"D11": [[1], [0]]}, "--objective h2 --drop-feedthrough --outputs z[1]"),
        ({"A": -1}, "--weight-s '0.5 1/1 0.01' --weight-ks 0.1 --structure pi --outputs S,KS"),
        ({}, "--lq 2 3 --objective h2 --bound hinf:4::effort"),
    ],
)
def test_the_saved_value_is_reproduced(run, analyze, write_plant, changes, options):
    write_plant(**changes)
    design = json.loads(run(f"design plant.json {options} --starts 1 --json --output k.mat")[1])
    status, found = analyze("plant.json k.mat")
    assert (status, found["status"], found["warnings"]) == (0, "certified", [])
    assert found["value"] == found["saved_value"] == design["value"]
    assert len(found["certificates"]) == 1 + len(design["checks"])
    retuned = json.loads(run(f"design plant.json {options} --initial k.mat --starts 1 --json")[1])
    assert retuned["value"] <= design["value"]


def test_the_partition_is_remembered(run, analyze):
    Path("p.json").write_text('{"A": -1, "B": [[1, 1]], "C": [[1], [1]], "D": [[0, 1], [0, 0]]}')
    run("design p.json --nmeas 1 --ncon 1 --objective stabilize --output k.json")
    assert analyze("p.json k.json")[1]["status"] == "certified"


def scaled_gain(record):
    record["gain"][1][1] *= 1.05


def lowered_bound(record):
    record["plants"][0]["proofs"][0]["certificate"]["bound"] = 0.999 * record["value"]


def raised_bound(record):
    record["plants"][0]["proofs"][0]["certificate"]["bound"] *= 2


def lowered_value(record):
    record["plants"][0]["value"] *= 0.9


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (scaled_gain, "H2 norm FAILS"),
        (lowered_bound, "H2 norm FAILS"),
        (raised_bound, "edited after saving"),
        (lowered_value, "the file gives the H2 norm"),
    ],
)
def test_tampering_fails(dynamic, run, analyze, tamper, message):
    dynamic.save("k.json")
    record = json.loads(Path("k.json").read_text())
    tamper(record)
    Path("k.json").write_text(json.dumps(record))
    status, out, _ = run("analyze two-mass-spring k.json")
    assert (status, message in out, "CHECK FAILED" in out) == (1, True, True)
    assert analyze("two-mass-spring k.json")[1]["status"] == "check_failed"


def test_another_plant_or_sample_time_is_announced(run, analyze, write_plant):
    sofdesign.design(write_plant(A=0.5, dt=0.1), "h2", starts=1).save("k.json")
    write_plant("other.json", A=0.9, dt=0.2)
    status, found = analyze("plant.json other.json k.json")
    assert (status, found["status"], found["plant"]) == (0, "stable", "other")
    assert [plant["same_plant"] for plant in found["plants"]] == [True, False]
    assert "fingerprint" in found["warnings"][0]
    assert "sample time 0.1, but other has the sample time 0.2" in found["warnings"][1]
    assert "does not carry over" in run("analyze other.json k.json")[1]


def test_continuous_states_are_not_run_in_discrete_time(dynamic, run, write_plant):
    dynamic.save("k.json")
    write_plant(C=[[1], [2]], dt=0.1)
    for command in "analyze plant.json k.json", "design plant.json --initial k.json":
        status, _, err = run(command)
        assert (status, "dt = 0, but the plant has dt = 0.1" in err) == (2, True)


def test_a_typed_gain(analyze, write_plant):
    write_plant()
    status, found = analyze("plant.json -3e0 --objective h2")
    assert (status, found["status"], found["saved_value"]) == (0, "stable", None)
    assert found["value"] == pytest.approx(np.sqrt(10 / 4))
    assert found["margins"][0]["gains"] == [pytest.approx(1 / 3), None]
    status, found = analyze("plant.json 3")
    assert (status, found["status"], found["value"]) == (1, "unstable", None)
    assert "opposite sign" in found["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("quarter-car", "required"), ("quarter-car k.mat", "is no file"), ("quarter-car 1", "1x2")],
)
def test_bad_input(analyze, arguments, message):
    status, found = analyze(arguments)
    assert (status, message in found["error"]) == (2, True)


def test_no_solver_is_even_imported(dynamic):
    dynamic.save("k.json")
    command = [sys.executable, "-X", "importtime", "-m", "sofdesign", "analyze", "two-mass-spring"]
    process = subprocess.run([*command, "k.json"], capture_output=True, text=True, check=True)
    assert "every certificate holds" in process.stdout
    modules = {line.split()[-1] for line in process.stderr.splitlines()}
    assert "flint" in modules
    assert not modules & {"solvers", "sofdesign.formulations", "matplotlib", "control"}


def test_a_cluster_gives_the_serial_gain(run):
    distributed = pytest.importorskip("distributed")
    command = "design quarter-car --objective h2 --starts 20 --json"
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        threads_per_worker=1,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    ) as cluster:
        remote = json.loads(run(f"{command} --scheduler {cluster.scheduler_address}")[1])
        assert cluster.workers[0].state.executed_count > 0
    assert remote["gain"] == json.loads(run(f"{command} --workers 1")[1])["gain"]
