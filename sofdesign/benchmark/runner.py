"""Run cases through joblib, on local cores or on a cluster."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import joblib

import sofdesign
from sofdesign.benchmark.cases import Case
from sofdesign.benchmark.isolation import CrashError, Pool
from sofdesign.benchmark.machine import this_machine
from sofdesign.benchmark.rows import CRASHED, NO_CONTROLLER, REFUSED, TIMEOUT, Row
from sofdesign.errors import InputError, NoControllerError
from sofdesign.parallel import cluster
from sofdesign.records.design import DesignRecord
from sofdesign.report.summary import QUICK_STATES

# The children of each run, in the process that supervises them: this one, or a Dask worker.
_pools: dict[str, Pool] = {}


def run_cases(
    cases: Sequence[Case],
    finished: Callable[[Row], None],
    *,
    timeout: float,
    workers: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Run every case, and hand each row to `finished` as soon as it is there.

    Parameters
    ----------
    timeout : float
        Seconds after which a row is given up.
    workers : int, optional
        How many rows run at one time on this machine; by default one per core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then run the rows.
    """
    run = uuid.uuid4().hex
    # The longest first, so that no worker is left alone with one at the end.
    queue = sorted(cases, key=_effort, reverse=True)
    with _locally(run, workers) if scheduler is None else _remotely(run, scheduler) as place:
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
        rows = parallel(joblib.delayed(_supervise)(case, timeout, run) for case in queue)
        for row in rows:
            try:
                finished(replace(row, machine=row.machine and row.machine | {"workers": place}))
            except BaseException as error:
                rows.throw(error)  # so that joblib cancels the other rows, and does so quietly


def _effort(case: Case) -> float:
    """Estimate the running time roughly, for sorting."""
    row = case.row
    per_iteration = 1 + (row.nx / 15) ** 3 if row.method == "auto" else 2 + (row.nx / 8) ** 5
    return float(per_iteration * (row.nu * row.ny) ** 0.5 * (4 if row.objective == "hinf" else 1))


@contextmanager
def _locally(run: str, workers: int | None) -> Iterator[str]:
    count = workers or joblib.cpu_count()
    pool = _pools[run] = Pool(_prepare)
    try:
        # Threads will do, since each only waits for its child.
        with joblib.parallel_config(backend="threading", n_jobs=count):
            yield str(count)
    finally:
        pool.close()


@contextmanager
def _remotely(run: str, scheduler: str) -> Iterator[str]:
    with cluster(scheduler) as client:
        try:
            yield f"{sum(client.nthreads().values())} on a Dask cluster"
        finally:
            with suppress(Exception):  # a cluster that is gone has nothing to clean up
                client.run(_close, run, on_error="ignore")


def _close(run: str) -> None:
    # The closed pool stays, and refuses the tasks that were still on their way.
    _pools.setdefault(run, Pool(_prepare)).close()


def _supervise(case: Case, timeout: float, run: str) -> Row:
    began = time.perf_counter()
    try:
        return _pools.setdefault(run, Pool(_prepare)).call(_design, case, timeout=timeout)
    except (CrashError, TimeoutError) as error:
        status = CRASHED if isinstance(error, CrashError) else TIMEOUT
        seconds = time.perf_counter() - began
        return replace(case.row, status=status, message=str(error), seconds=seconds)


def _prepare() -> None:
    """Import the solvers, so that the time of the first row leaves that out."""
    _ = sofdesign.design


def _design(case: Case) -> Row:
    plant, settings, row = case
    answer: dict[str, Any]
    began, cpu_began = time.perf_counter(), time.process_time()
    try:
        result = sofdesign.design(
            plant,
            row.objective,
            method=row.method,
            seed=settings.seed,
            starts=settings.starts,
            time_limit=settings.time_limit,
            workers=1,
        )
    except NoControllerError as error:
        answer = {"status": NO_CONTROLLER, "message": str(error), "abscissa": error.abscissa}
    except InputError as error:
        answer = {"status": REFUSED, "message": str(error)}
    except Exception as error:
        answer = {"status": CRASHED, "message": f"{type(error).__name__}: {error}"}
    else:
        answer = {
            "status": result.status.value,
            "value": float(result.value),
            "abscissa": float(result.analysis.abscissa),
            "iterations": int(result.iterations),
            "gain": result.gain.tolist(),
            "message": " ".join(result.warnings),
        }
    seconds, cpu_seconds = time.perf_counter() - began, time.process_time() - cpu_began
    if "value" in answer and result.goal.is_norm:
        answer |= _bound(result)
    return replace(row, **answer, seconds=seconds, cpu_seconds=cpu_seconds, machine=this_machine())


def _bound(result: DesignRecord) -> dict[str, Any]:
    """Return the bound of branch and bound, or else the full-order one if that is quick."""
    if found := result.optimality:
        return {"lower_bound": found.bound, "proved": found.proved}
    return {"lower_bound": float(result.lower_bound())} if result.plant.nx <= QUICK_STATES else {}
