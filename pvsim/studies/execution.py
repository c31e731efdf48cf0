"""Running many independent tasks: in worker processes, or on a Dask cluster."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

from pvsim.engines.ngspice.worker import follow_parent
from pvsim.errors import InputError, PvsimError
from pvsim.loop.controllers import describe
from pvsim.operating_system import cores, start_method
from pvsim.studies.cluster import run_batches

Work = Callable[[Any, Any], Any]  # of what all tasks share, and of one task
Outcomes = Iterator[tuple[int, Any]]

_BATCHES_FOR_A_WORKER = 40  # enough to balance the load, and to lose little on an interrupt
_LARGEST_BATCH = 20


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that raised, or whose process died."""

    reason: str


def check_jobs(jobs: int | None) -> None:
    """Refuse a number of worker processes below 1; None stands for all cores."""
    if jobs is not None and not (isinstance(jobs, Integral) and jobs >= 1):
        raise InputError(f"jobs: must be at least 1, and a whole number, not {jobs!r}")


def execute(
    work: Work, shared: Any, tasks: Sequence[Any], jobs: int | None, scheduler: str | None = None
) -> Outcomes:
    """Yield each task's index with `work(shared, task)` or a `Failure`, as they finish."""
    check_jobs(jobs)
    if scheduler is not None:
        return _on_dask(work, shared, tasks, scheduler)
    return _on_processes(work, shared, tasks, jobs or cores())


def _batches(count: int, workers: int) -> list[range]:
    size = min(max(count // (workers * _BATCHES_FOR_A_WORKER), 1), _LARGEST_BATCH)
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def _run_batch(work: Work, shared: Any, tasks: Sequence[Any]) -> list[Any]:
    outcomes = []
    for task in tasks:
        try:
            outcomes.append(work(shared, task))
        except PvsimError as error:
            outcomes.append(Failure(str(error)))
        except (Exception, SystemExit) as error:
            outcomes.append(Failure(describe(error)))
    return outcomes


_assignment: tuple[Work, Any, Sequence[Any]]  # set in each worker process


def _start_worker(work: Work, shared: Any, tasks: Sequence[Any], parent: int) -> None:
    global _assignment
    _assignment = (work, shared, tasks)
    gc.freeze()  # collecting would touch, and so copy, every page shared with the parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a fork inherits the command line's handler
    threading.Thread(target=follow_parent, args=(parent,), daemon=True).start()


def _run_assigned(batch: range) -> list[Any]:
    work, shared, tasks = _assignment
    return _run_batch(work, shared, [tasks[index] for index in batch])


def _on_processes(work: Work, shared: Any, tasks: Sequence[Any], jobs: int) -> Outcomes:
    """Each worker has a pool to itself, since one crash breaks every task in a pool."""
    context = multiprocessing.get_context(start_method())
    waiting = deque(_batches(len(tasks), jobs))
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future[list[Any]], tuple[ProcessPoolExecutor, range]] = {}
    assignment = (work, shared, tasks, os.getpid())
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                pool = (
                    idle.pop()
                    if idle
                    else ProcessPoolExecutor(1, context, _start_worker, assignment)
                )
                batch = waiting.popleft()
                running[pool.submit(_run_assigned, batch)] = (pool, batch)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                pool, batch = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    pool.shutdown()
                    if len(batch) == 1:
                        yield batch[0], Failure("its process crashed")
                    else:
                        waiting.extendleft(range(index, index + 1) for index in batch)
                else:
                    idle.append(pool)
                    yield from zip(batch, future.result(), strict=True)
    finally:
        for pool, _ in running.values():
            for process in pool._processes.values():  # no public way before Python 3.14
                process.kill()
        for pool in (*idle, *(pool for pool, _ in running.values())):
            pool.shutdown()


def _on_dask(work: Work, shared: Any, tasks: Sequence[Any], scheduler: str) -> Outcomes:
    run, split = partial(_run_batch, work, shared), partial(_batches, len(tasks))
    for index, outcome in run_batches(scheduler, run, tasks, split) if tasks else ():
        failed = isinstance(outcome, BaseException)
        yield index, Failure(f"on the cluster: {outcome!r}") if failed else outcome
