"""Runs a sweep's batches in other processes or on a Dask cluster, and stops them when the sweep is interrupted."""

import multiprocessing.context
import signal
import sys
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from functools import partial
from importlib import import_module
from typing import Any, Protocol

from opflab.solvers import is_cancelled
from opflab.studies.sweeps.batch import Batch, Outcome
from opflab.studies.sweeps.scenarios import Edit

Job = dict[int, Edit]
LOST = 'Its worker was lost ({}). In a script, call sweep under `if __name__ == "__main__":`.'
MAX_PROCESSES_ON_WINDOWS = 61  # Python's pools refuse more there


class DaskClient(Protocol):
    """What a sweep needs of `distributed.Client`, which is not always installed."""

    def get_executor(self, *, pure: bool) -> futures.Executor: ...

    def nthreads(self) -> dict[str, int]: ...


def pool_size(wanted: int) -> int:
    return min(wanted, MAX_PROCESSES_ON_WINDOWS) if sys.platform == "win32" else wanted


class _Spawner(multiprocessing.context.SpawnContext):
    """Spawns processes, and keeps them so that they can be stopped. A fork of a solver's threads can hang."""

    def __init__(self) -> None:
        self.started: list[multiprocessing.context.SpawnProcess] = []

    def Process(self, *arguments: Any, **keywords: Any) -> multiprocessing.context.SpawnProcess:  # type: ignore[override]
        self.started.append(multiprocessing.context.SpawnProcess(*arguments, **keywords))
        return self.started[-1]


def in_parallel(
    work: Callable[[Job], Batch], jobs: Iterator[Job], workers: int, client: DaskClient | None
) -> Generator[Batch, None, None]:
    """Yields each job's batch as it is finished. A job whose worker is lost gives a batch that says so."""
    spawner = _Spawner()
    pool: futures.Executor
    if client is None:
        pool = futures.ProcessPoolExecutor(pool_size(workers), spawner, initializer=_leave_interrupts_to_the_parent)
    else:
        pool = client.get_executor(pure=False)
        work = partial(_until_cancelled, work)
    running: dict[futures.Future, Job] = {}
    try:
        while True:
            while len(running) < 2 * workers and (job := next(jobs, None)):
                try:
                    running[pool.submit(work, job)] = job
                except futures.BrokenExecutor as error:
                    yield _lost(job, error)
            if not running:
                return
            for future in futures.wait(running, timeout=0.5, return_when=futures.FIRST_COMPLETED).done:
                job = running.pop(future)
                failure = future.exception()
                yield _lost(job, failure) if failure else future.result()
    finally:
        if client is not None:
            for future in running:
                future.cancel()
        for process in spawner.started:  # cancelling would reach no batch that has been handed over
            if running and process.is_alive():
                process.terminate()
        pool.shutdown(wait=False)


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _until_cancelled(work: Callable[[Job], Batch], job: Job) -> Batch:
    """Runs a job on a Dask worker. Dask cannot stop it, and only marks it as cancelled, which the solvers look for."""
    worker = import_module("distributed").get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    before = is_cancelled.set(lambda: task.state == "cancelled")
    try:
        return work(job)
    finally:
        is_cancelled.reset(before)


def _lost(job: Job, error: BaseException) -> Batch:
    return Batch([Outcome(n, "lost", message=LOST.format(repr(error))) for n in job], {})
