"""A parallel map for the independent parts of a search, which survives lost workers."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from typing import TypeVar

import numpy as np

from sofdesign._base.threads import blas_threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Processes take about a second to start. So they are started only once this many seconds have gone
# into work that they could have shared, and then given no less than that many at a time.
WORTH_STARTING, WORTH_SENDING = 3.0, 0.06

# What joblib raises when a process dies or cannot start, or when a cluster is lost.
WORKER_FAILURES = (BrokenExecutor, MemoryError, OSError)


class Workers:
    """An ordered map, whose results do not depend on where they are computed.

    If the other processes fail, it warns and computes all remaining items in this one.

    Parameters
    ----------
    count : int or None
        None for one per core, used only where that pays.
    """

    #: Over all designs, since joblib keeps its processes from one to the next.
    unshared_seconds = 0.0

    def __init__(self, count: int | None, states: int) -> None:
        self.count, self.states = count, states
        self.pace = 0.0  # seconds for the last item that was done here

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        """Yield ``function(item)`` for each item, in order."""
        remaining = deque(items)
        while remaining:
            if self._pays(len(remaining)):
                yield from self._in_parallel(function, remaining)
                continue
            began = time.perf_counter()
            outcome = function(remaining.popleft())
            self.pace = time.perf_counter() - began
            if self.count is None and len(items) > 1:
                Workers.unshared_seconds += self.pace
            yield outcome

    def _pays(self, items: int) -> bool:
        if self.count is not None:
            return self.count > 1 and items > 1
        started = Workers.unshared_seconds > WORTH_STARTING
        return started and items > 1 and items * self.pace > WORTH_SENDING

    def _in_parallel(
        self, function: Callable[[Item], Outcome], remaining: deque[Item]
    ) -> Iterator[Outcome]:
        """Yield outcomes from other processes, and remove their items from `remaining`."""
        from joblib import Parallel, delayed

        from sofdesign.parallel import impatient_backend

        tasks = [delayed(_call)(function, item, self.states) for item in remaining]
        parallel = Parallel(
            self.count or -1,
            backend=impatient_backend(),
            return_as="generator",
            batch_size=1,
            max_nbytes=None,
            initializer=_exit_with_parent,
            initargs=(os.getpid(),),
        )
        try:
            with _ignoring_ctrl_c():  # the call returns as soon as the processes are spawned
                outcomes = parallel(tasks)
            for outcome in outcomes:
                remaining.popleft()
                yield outcome
        except GeneratorExit:  # joblib would kill its processes, and warn
            with suppress(*WORKER_FAILURES):
                deque(outcomes, maxlen=0)
            raise
        except WORKER_FAILURES as error:
            self.count = 1
            died = "a worker process died, perhaps for lack of memory"
            cause = error if isinstance(error, OSError) else died
            warnings.warn(f"{cause}; the search continues in this process", stacklevel=1)


def _exit_with_parent(parent: int) -> None:
    """Start a thread that ends this worker when its parent ends. loky would leave it running."""

    def watch() -> None:
        if sys.platform == "win32":  # where an orphan keeps the number of its parent
            import _winapi

            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Make the processes that start here ignore Ctrl-C, on which each would print a traceback.

    A terminal sends it to them all. This process handles it, and joblib then ends the others.
    """
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield  # the handler could not be put back
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _call(function: Callable[[Item], Outcome], item: Item, states: int) -> Outcome:
    with blas_threads(states), np.errstate(all="ignore"):
        return function(item)
