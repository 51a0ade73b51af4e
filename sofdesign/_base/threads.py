"""Control of the BLAS threads, which cost more than they give on small matrices."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

THREADED_STATES = 200


def blas_threads(states: int) -> AbstractContextManager[object]:
    """Return a context in which BLAS is single-threaded unless there are many states."""
    return nullcontext() if states >= THREADED_STATES else _controller().limit(limits=1)


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (its BLAS has to be loaded to be found)

    return ThreadpoolController()
