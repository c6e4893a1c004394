"""Where the funds' tasks run: in this process, in forked workers, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from riskmon.basics.cluster import open_cluster

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Workers:
    count: int | None = None  # default: one for each core
    dask: str | None = None
    started: tuple[Executor, int] | None = None  # by `head_start`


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
    if workers.started:
        yield workers.started
    elif workers.dask:
        with open_cluster(workers.dask) as cluster:
            yield cluster
    elif count <= 1:
        yield InlineExecutor(), 1
    else:
        warm_up()  # once here, so that no worker compiles or loads the kernels again
        with _pool(count) as pool:
            yield pool, count


@contextmanager
def head_start(workers: Workers, warm_up: Callable[[], None] | None) -> Iterator[Workers]:
    """Yield the workers, started early on `warm_up` if one is given, while this process goes on."""
    count = workers.count or _cores()
    with ExitStack() as stack:
        if warm_up and not workers.dask and count > 1:
            with suppress(OSError):  # `open_executor` will meet it again, and its caller report it
                workers = replace(
                    workers, started=(stack.enter_context(_pool(count, warm_up)), count)
                )
        yield workers


@contextmanager
def _pool(count: int, warm_up: Callable[[], None] | None = None) -> Iterator[Executor]:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(count, context, _become_worker, (warm_up,))
    try:
        pool.submit(os.getpid)  # forks now, before a progress bar starts its thread
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def in_turn(submitted: Iterable[_Result], width: int) -> Iterator[_Result]:
    """The items of `submitted` in order, taken far enough ahead to keep `width` workers busy."""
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


def _become_worker(warm_up: Callable[[], None] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    if warm_up:
        warm_up()


def _exit_with_parent() -> None:
    # An orphan would wait for ever, and its copy of the connection would keep the run's lock.
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
