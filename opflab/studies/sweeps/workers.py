"""Runs a sweep's batches in other processes or on a Dask cluster, and stops them when the sweep is interrupted."""

import multiprocessing.context
import signal
import sys
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from functools import partial
from importlib import import_module
from typing import Any

from opflab.solvers import is_cancelled
from opflab.studies.sweeps.batch import Batch, Outcome
from opflab.studies.sweeps.scenarios import Edit

Job = dict[int, Edit]
LOST = 'Its worker was lost ({}). In a script, call sweep under `if __name__ == "__main__":`.'
MAX_PROCESSES_ON_WINDOWS = 61  # Python's pools refuse more there


def pool_size(wanted: int) -> int:
    return min(wanted, MAX_PROCESSES_ON_WINDOWS) if sys.platform == "win32" else wanted


class _Spawner(multiprocessing.context.SpawnContext):
    """Processes are spawned on every system: a fork of one that has run a solver's threads can hang."""

    def __init__(self) -> None:
        self.started: list[Any] = []

    def Process(self, *arguments: Any, **keywords: Any) -> Any:  # type: ignore[override]
        self.started.append(multiprocessing.context.SpawnProcess(*arguments, **keywords))
        return self.started[-1]


def in_parallel(
    work: Callable[[Job], Batch], jobs: Iterator[Job], lanes: int, client: Any
) -> Generator[Batch, None, None]:
    spawner = _Spawner()
    if client is None:
        pool = futures.ProcessPoolExecutor(pool_size(lanes), spawner, initializer=_leave_interrupts_to_the_parent)
    else:
        pool, work = client.get_executor(pure=False), partial(_while_dask_wants_it, work)
    running: dict[futures.Future, Job] = {}
    try:
        while True:
            while len(running) < 2 * lanes and (job := next(jobs, None)):
                try:
                    running[pool.submit(work, job)] = job
                except futures.BrokenExecutor as error:
                    yield _lost(job, error)
            if not running:
                return
            for future in futures.wait(running, timeout=0.5, return_when=futures.FIRST_COMPLETED).done:
                job, failure = running.pop(future), future.exception()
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


def _while_dask_wants_it(work: Callable[[Job], Batch], job: Job) -> Batch:
    """Dask cannot stop a task that is running. It marks it as cancelled, and the solvers look for that."""
    worker = import_module("distributed").get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    before = is_cancelled.set(lambda: task.state == "cancelled")
    try:
        return work(job)
    finally:
        is_cancelled.reset(before)


def _lost(job: Job, error: BaseException) -> Batch:
    return Batch([Outcome(n, "lost", message=LOST.format(repr(error))) for n in job], {})
