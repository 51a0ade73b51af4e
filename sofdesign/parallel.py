"""Run joblib's tasks on a Dask cluster."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any

import joblib

from sofdesign.errors import InputError

__all__ = ["cluster"]

PATIENCE = 60.0  # seconds for which a cluster may be without a worker, as while one restarts
_POLL_SECONDS = 0.25
_NO_SCHEDULER = "the connection to the Dask scheduler was lost"


@contextmanager
def cluster(address: str, *, timeout: float = 10) -> Iterator[Any]:
    """Run every `joblib.Parallel` in this context on a Dask cluster.

    The tasks of a worker that dies are run again by another. Each worker needs sofdesign.

    Parameters
    ----------
    address : str
        The scheduler's address, as in ``tcp://127.0.0.1:8786``.
    timeout : float
        How many seconds to wait for an answer from the scheduler, and for its first worker.

    Yields
    ------
    distributed.Client

    Raises
    ------
    InputError
        If Dask is not installed, the scheduler does not answer, or it has no worker.
    ConnectionError
        If the scheduler is lost while there are tasks, or has had no worker for a minute.
        `sofdesign.design` instead warns, and finishes in the calling process.
    """
    try:
        import distributed
    except ImportError as error:
        raise InputError('a scheduler needs Dask: pip install "sofdesign[cluster]"') from error
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty; it looks like tcp://HOST:8786")
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints"
        ) from error
    with _without_client_log(), client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError as error:
            raise InputError(
                f"the scheduler at {address} has no worker: start one with `dask worker {address}`"
            ) from error
        with joblib.parallel_config(backend=_Cluster(client, timeout, PATIENCE), n_jobs=-1):
            yield client


def impatient_backend() -> Any:
    """Return a backend for the active `cluster` that fails as soon as it has no worker, or None.

    It is for callers that can do the work themselves. None selects joblib's active backend.
    """
    active, _ = joblib.parallel.get_active_backend()
    return active.impatient() if isinstance(active, _Cluster) else None


@contextmanager
def _without_client_log() -> Iterator[None]:
    """Hide the tracebacks that Dask logs on a lost connection, which is raised as an error."""
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]

    def fatal(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.CRITICAL

    for logger in loggers:
        logger.addFilter(fatal)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(fatal)


class _Cluster(joblib.ParallelBackendBase):  # type: ignore[misc]
    """A joblib backend that raises ConnectionError when its Dask cluster is lost.

    joblib's own Dask backend scatters large arguments to one worker, and waits for ever if that
    worker dies. Here each task carries its arguments.
    """

    supports_retrieve_callback = True

    def __init__(self, client: Any, timeout: float, patience: float) -> None:
        super().__init__(nesting_level=0)
        self.client, self.timeout, self.patience = client, timeout, patience
        self._lost = threading.Event()  # so that a silent scheduler is waited for only once
        # joblib's callback for each unfinished future. Dask cancels a future that nobody holds.
        self._pending: dict[Any, Callable[[Any], None]] = {}

    def impatient(self) -> _Cluster:
        backend = _Cluster(self.client, self.timeout, patience=0)
        backend._lost = self._lost
        return backend

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        # joblib keeps a single job in this process, which is right only if that was asked for.
        return 1 if n_jobs == 1 else max(2, self._threads())

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        try:
            future = self.client.submit(func, pure=False)
        except Exception:
            if self.client.status == "running":
                raise
            self._pending[future := Future()] = callback  # `_watch` reports the loss
            return future
        self._pending[future] = callback
        # Fetching blocks if the worker has died since, so it must hold up neither Dask nor joblib.
        fetch = threading.Thread(target=self._fetch, args=(future,), daemon=True)
        future.add_done_callback(lambda _: fetch.start())
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        if isinstance(out, BaseException):
            raise out
        return out

    @contextmanager
    def retrieval_context(self) -> Iterator[None]:
        done = threading.Event()
        threading.Thread(target=self._watch, args=(done,), daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        while self._pending:
            future, _ = self._pending.popitem()
            if not isinstance(future, Future):
                future.release()

    def _threads(self) -> int:
        """Return the number of threads of all workers."""
        if self.client.status == "running" and not self._lost.is_set():
            with suppress(Exception):  # its type depends on the moment of the loss
                return int(sum(self.client.nthreads(callback_timeout=self.timeout).values()))
            self._lost.set()
        raise ConnectionError(_NO_SCHEDULER)

    def _watch(self, done: threading.Event) -> None:
        """Fail the pending tasks once nobody can run them; Dask would keep them for ever."""
        last_seen = time.monotonic()
        while not done.wait(_POLL_SECONDS):
            try:
                if self._threads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen >= self.patience:
                    raise ConnectionError("the Dask cluster has no worker left")
            except ConnectionError as error:
                for future in list(self._pending):
                    self._finish(future, error)

    def _fetch(self, future: Any) -> None:
        from distributed import KilledWorker

        if future not in self._pending:
            return
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = ConnectionError("one task has killed several Dask workers")
        except BaseException as error:
            lost = isinstance(error, CancelledError) or self.client.status != "running"
            outcome = ConnectionError(_NO_SCHEDULER) if lost else error
        self._finish(future, outcome)

    def _finish(self, future: Any, outcome: list[Any] | BaseException) -> None:
        if callback := self._pending.pop(future, None):
            callback(outcome)
