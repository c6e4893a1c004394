"""Where the funds' tasks run: in this process, in forked workers, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from riskmon.basics.cluster import open_cluster

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Workers:
    count: int | None = None  # default: one for each core
    dask: str | None = None


class InlineExecutor(Executor):
    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        future: Future[_Result] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def open_executor(
    workers: Workers, tasks: int, warm_up: Callable[[], None]
) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many tasks it runs at a time."""
    count = min(workers.count or _cores(), tasks)
    if workers.dask:
        with open_cluster(workers.dask) as cluster:
            yield cluster
    elif count <= 1:
        yield InlineExecutor(), 1
    else:
        warm_up()  # once here, so that no worker compiles or loads the kernels again
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        pool = ProcessPoolExecutor(count, context, initializer=_become_worker)
        try:
            pool.submit(os.getpid)  # forks now, before a progress bar starts its thread
            yield pool, count
        finally:
            pool.shutdown(cancel_futures=True)


def in_turn(submitted: Iterable[_Result], width: int) -> Iterator[_Result]:
    """Oldest first, drawn just far enough ahead to keep `width` workers busy."""
    queued: deque[_Result] = deque()
    for task in submitted:
        queued.append(task)
        if len(queued) > 2 * (width - 1):
            yield queued.popleft()
    while queued:
        yield queued.popleft()


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _become_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    # An orphan would wait for ever, and its copy of the connection would keep the run's lock.
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
