import os
import subprocess
import sys
from pathlib import Path

import pytest

from sofdesign.synthesis.workers import Workers


def test_the_items_of_a_dead_worker_are_done_in_this_process():
    parent = os.getpid()

    def square(number):
        if number == 3 and os.getpid() != parent:
            os._exit(9)
        return number**2

    workers = Workers(2, states=1)
    with pytest.warns(UserWarning, match="a worker process died.*continues in this process"):
        assert list(workers.map(square, range(8))) == [number**2 for number in range(8)]
    assert list(workers.map(lambda _: os.getpid(), range(2))) == [parent] * 2


def test_workers_end_with_their_killed_parent():
    program = (
        "from sofdesign.synthesis.workers import Workers\n"
        "print(*Workers(2, states=1).map(abs, [-1, -2]), flush=True)\n"
        "input()"
    )
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    root = Path(__file__).parents[2]
    with subprocess.Popen([sys.executable, "-c", program], cwd=root, **pipes) as parent:
        assert parent.stdout.readline().split() == [b"1", b"2"]
        parent.kill()
        # Workers and resource trackers inherit the pipes, which close once all of them have ended.
        assert parent.communicate(timeout=30)[0] == b""
