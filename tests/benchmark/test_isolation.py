import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sofdesign.benchmark import runner
from sofdesign.benchmark.cases import plan
from sofdesign.benchmark.isolation import CrashError, Pool
from sofdesign.benchmark.rows import Settings


@pytest.fixture
def pool():
    pool = Pool(os.getpid)
    yield pool
    pool.close()


class Trap:
    """Stands in for a plant, and makes a call in the process that receives it."""

    def __init__(self, function, *arguments):
        self.call = function, arguments

    def __reduce__(self):
        return self.call


def test_a_child_is_reused_and_may_print(pool):
    first = pool.call(os.getpid, timeout=60)
    assert pool.call(os.write, 1, b"noise", timeout=60) == 5
    assert pool.call(os.getpid, timeout=60) == first != os.getpid()


def test_a_childs_standard_input_is_not_the_pipe_that_it_waits_on(pool):
    """On Windows, NumPy could not be imported otherwise."""
    assert pool.call(os.read, 0, 1, timeout=20) == b""


def test_a_crash_is_reported_with_its_last_line(pool):
    with pytest.raises(CrashError, match=r"exit status 1.*invalid literal"):
        pool.call(int, "x", timeout=60)
    assert pool.call(abs, -1, timeout=60) == 1


def test_closing_ends_a_busy_child(pool):
    with ThreadPoolExecutor() as threads:
        call = threads.submit(pool.call, time.sleep, 600, timeout=600)
        time.sleep(0.2)
        pool.close()
        with pytest.raises(CrashError):
            call.result(timeout=60)


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_hard_crash_or_a_hang_costs_one_row(write_plant):
    names = [write_plant(f"{name}.json") for name in ("dies", "hangs", "works")]
    dies, hangs, works = plan(names, [], ["h2"], ["auto"], Settings(starts=1))
    cases = [
        dies._replace(plant=Trap(signal.raise_signal, signal.SIGKILL)),
        hangs._replace(plant=Trap(time.sleep, 600)),
        works,
    ]
    rows = []
    runner.run_cases(cases, rows.append, timeout=2, workers=2)
    by_name = {row.plant: row for row in rows}
    assert by_name["dies.json"].status == "crashed"
    assert "signal 9" in by_name["dies.json"].message
    assert by_name["hangs.json"].status == "timeout"
    assert by_name["works.json"].value == pytest.approx((1 + 2**0.5) ** 0.5, rel=1e-4)


def test_the_longest_rows_start_first(monkeypatch):
    monkeypatch.setattr(runner, "_supervise", lambda case, *_: case.row)
    names = ["mass-chain:2", "mass-chain:30", "mass-chain:8"]
    rows = []
    runner.run_cases(
        plan(names, [], ["h2"], ["auto"], Settings()), rows.append, timeout=1, workers=1
    )
    assert [row.nx for row in rows] == [60, 16, 4]
