"""Sharing independent pieces of a search among processes."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from sofdesign.synthesis.threads import blas_threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Seconds of work that justify starting processes, and handing work to running ones.
WORTH_STARTING, WORTH_SENDING = 2.0, 0.1


class Workers:
    """An ordered map, whose results do not depend on where they are computed.

    Parameters
    ----------
    count : int or None
        None for one per core, used only once there is enough work to pay for them.
    """

    started = False  # joblib keeps its processes from one design to the next

    def __init__(self, count: int | None, states: int) -> None:
        self.count, self.states = count, states

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        began, done = time.perf_counter(), 0
        while done < len(items) and not self._pays(time.perf_counter() - began, done, len(items)):
            yield function(items[done])
            done += 1
        if done < len(items):
            from joblib import Parallel, delayed

            Workers.started = True
            parallel = Parallel(self.count or -1, return_as="generator", max_nbytes=None)
            yield from parallel(
                delayed(_call)(function, item, self.states) for item in items[done:]
            )

    def _pays(self, seconds: float, done: int, total: int) -> bool:
        if self.count == 1 or total - done < 2:
            return False
        if self.count is not None:
            return True
        threshold = WORTH_SENDING if Workers.started else WORTH_STARTING
        return seconds * (total - done) > threshold * max(done, 1)


def _call(function: Callable[[Item], Outcome], item: Item, states: int) -> Outcome:
    with blas_threads(states), np.errstate(all="ignore"):
        return function(item)
