"""Send joblib's work to a Dask cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

import joblib

from sofdesign.errors import InputError

__all__ = ["cluster"]


@contextlib.contextmanager
def cluster(address: str, *, timeout: float = 10) -> Iterator[Any]:
    """Run every `joblib.Parallel` in this context on a Dask cluster.

    The work of a worker that dies is done again by another. Each worker needs sofdesign.

    Parameters
    ----------
    address : str
        The scheduler's, as in ``tcp://127.0.0.1:8786``.
    timeout : float
        How many seconds to wait for the scheduler, and again for its first worker.

    Yields
    ------
    distributed.Client

    Raises
    ------
    InputError
        If Dask is not installed, the scheduler does not answer, or it has no worker.
    ConnectionError
        If the cluster is lost while it has work to do.
    """
    try:
        import distributed
    except ImportError as error:
        raise InputError("a scheduler needs Dask: pip install 'sofdesign[cluster]'") from error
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
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError as error:
            raise InputError(
                f"the scheduler at {address} has no worker: start one with `dask worker {address}`"
            ) from error
        backend = _Cluster(client, lost=(CancelledError, dask.KilledWorker))
        with joblib.parallel_config(backend=backend, n_jobs=-1):
            yield client


class _Cluster(joblib.ParallelBackendBase):  # type: ignore[misc]
    """A backend whose tasks carry their own arguments, so that no worker holds the only copy.

    joblib's own scatters large arguments to one worker, and waits for ever on a task that is lost.
    """

    supports_retrieve_callback = True

    def __init__(self, client: Any, lost: tuple[type[BaseException], ...]) -> None:
        super().__init__()
        self._client, self._lost = client, lost
        self._pending: set[Any] = set()  # Dask cancels a future that nobody holds

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        # joblib keeps a single job in this process, which is right only if that was asked for.
        return 1 if n_jobs == 1 else max(2, sum(self._client.nthreads().values()))

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        future = self._client.submit(func, pure=False)
        self._pending.add(future)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        self._pending.discard(out)
        try:
            return out.result()
        except self._lost as error:
            raise ConnectionError(
                "the Dask cluster lost its scheduler, or one task has killed several workers"
            ) from error

    def abort_everything(self, ensure_ready: bool = True) -> None:
        while self._pending:
            self._pending.pop().release()
