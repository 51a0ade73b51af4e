"""Sharing independent pieces of a search among processes."""

from __future__ import annotations

import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from sofdesign._base.threads import blas_threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Processes take about a second to start. So they are started only once this many seconds have gone
# into work that they could have shared, and then given no less than that many at a time.
WORTH_STARTING, WORTH_SENDING = 3.0, 0.06


class Workers:
    """An ordered map, whose results do not depend on where they are computed.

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
        for done, item in enumerate(items):
            if self._pays(len(items) - done):
                yield from self._shared(function, items[done:])
                return
            began = time.perf_counter()
            outcome = function(item)
            self.pace = time.perf_counter() - began
            if self.count is None and len(items) > 1:
                Workers.unshared_seconds += self.pace
            yield outcome

    def _pays(self, items: int) -> bool:
        if self.count is not None:
            return self.count > 1 and items > 1
        started = Workers.unshared_seconds > WORTH_STARTING
        return started and items > 1 and items * self.pace > WORTH_SENDING

    def _shared(
        self, function: Callable[[Item], Outcome], items: Sequence[Item]
    ) -> Iterator[Outcome]:
        from joblib import Parallel, delayed

        parallel = Parallel(self.count or -1, return_as="generator", batch_size=1, max_nbytes=None)
        with _ignoring_ctrl_c():  # the call returns as soon as the processes are spawned
            outcomes = parallel(delayed(_call)(function, item, self.states) for item in items)
        try:
            for outcome in outcomes:  # noqa: UP028 (`yield from` would close them)
                yield outcome
        except GeneratorExit:  # joblib would kill its processes, and warn
            deque(outcomes, maxlen=0)


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Make processes that start here deaf to Ctrl-C, on which each would print a traceback.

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
