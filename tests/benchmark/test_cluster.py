import os
import signal
import socket
import sys
import threading
import time

import joblib
import numpy as np
import pytest

from sofdesign import InputError
from sofdesign.benchmark.cases import plan
from sofdesign.benchmark.rows import Settings
from sofdesign.benchmark.runner import run_cases
from sofdesign.parallel import cluster
from sofdesign.synthesis.workers import Workers

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


def local_cluster(workers, **options):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # The scheduler serves status pages even without a dashboard, by default on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
        **options,
    )


@pytest.fixture(scope="module")
def two_workers():
    with local_cluster(2) as running:
        yield running


def test_plain_joblib_runs_on_the_cluster(two_workers):
    with cluster(two_workers.scheduler_address) as client:
        places = joblib.Parallel()(joblib.delayed(os.getpid)() for _ in range(4))
        assert set(places) <= set(client.run(os.getpid).values())
        with pytest.raises(ValueError, match="invalid literal"):
            joblib.Parallel()([joblib.delayed(int)("x")])
    assert joblib.Parallel()([joblib.delayed(os.getpid)()]) == [os.getpid()]


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_worker_killed_part_way_costs_no_row(two_workers, write_plant):
    poles = range(6)
    names = [write_plant(f"{a}.json", A=a) for a in poles]
    victim = two_workers.workers[0].pid
    rows = []

    def finished(row):
        rows.append(row)
        if len(rows) == 1:
            os.kill(victim, signal.SIGKILL)

    cases = plan(names, [], ["h2"], ["auto"], Settings(starts=1))
    run_cases(cases, finished, timeout=60, scheduler=two_workers.scheduler_address)
    assert sorted(row.plant for row in rows) == sorted(names)
    values = {row.plant: row.value for row in rows}
    riccati = [np.sqrt(a + np.hypot(a, 1)) for a in poles]
    assert [values[name] for name in names] == pytest.approx(riccati, rel=1e-3)


@pytest.mark.parametrize(("lost", "cause"), [("worker", "no worker left"), ("scheduler", "lost")])
def test_a_search_continues_here_when_its_cluster_is_lost(lost, cause):
    def slow_square(number):
        time.sleep(0.02 * (threading.current_thread() is not threading.main_thread()))
        return number**2

    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.5s"}),  # for the teardown
        local_cluster(1, processes=False, protocol="tcp://") as running,
        cluster(running.scheduler_address, timeout=2),
    ):
        squares = Workers(2, states=1).map(slow_square, range(100))
        assert next(squares) == 0
        running.sync((running.workers[0] if lost == "worker" else running.scheduler).close)
        with pytest.warns(UserWarning, match=f"{cause}; the search continues"):
            assert list(squares) == [number**2 for number in range(1, 100)]


def test_a_scheduler_without_workers_is_explained():
    with (
        local_cluster(0) as empty,
        pytest.raises(InputError, match="has no worker"),
        cluster(empty.scheduler_address, timeout=0.3),
    ):
        pytest.fail("connected")


def test_an_unreachable_scheduler_is_explained():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach"), cluster(address, timeout=0.3):
            pytest.fail("connected")


def test_missing_dask_is_explained(benchmark, monkeypatch, two_workers):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = benchmark(f"quarter-car --scheduler {two_workers.scheduler_address}")
    assert status == 2
    assert "sofdesign[cluster]" in err
