"""A Dask cluster as an executor that does not wait for ever."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from riskmon.errors import RiskmonError, UsageError

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 60.0  # without any worker; a cluster that scales on demand needs a while

_Result = TypeVar("_Result")


@contextmanager
def open_cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many tasks it runs at a time."""
    with _client(address) as client:
        width = sum(client.nthreads().values())
        if not width:
            log.warning("The Dask cluster has no workers. Waiting up to %g s.", PATIENCE_SECONDS)
        cluster = _Cluster(client)
        try:
            yield cluster, max(width, 1)
        except (BrokenExecutor, RiskmonError):
            if not cluster.lost:
                raise
            raise RiskmonError(
                f"The Dask cluster at {address} {cluster.lost}. The funds that were finished are "
                "kept: start it with workers, or leave out --dask, and run again."
            ) from None
        finally:
            cluster.shutdown()


class _Cluster(Executor):
    """Once the cluster is lost, every open task fails with BrokenExecutor."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._open: set[Future[Any]] = set()
        self._over = threading.Event()
        self.lost: str | None = None
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        future: Future[_Result] = Future()
        self._open.add(future)  # first, so that a loss at this very moment fails it too
        if self._client.status != "running":
            self._give_up("went away")
        if self.lost:
            raise BrokenExecutor
        self._executor.submit(fn, *args, **kwargs).add_done_callback(partial(self._pass_on, future))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._over.set()

    def _pass_on(self, future: Future[Any], task: Future[Any]) -> None:
        if task.cancelled():  # we cancel none, so the scheduler has gone
            self._give_up("went away")
            return
        with suppress(InvalidStateError):
            if error := task.exception():
                future.set_exception(error)
            else:
                future.set_result(task.result())
        self._open.discard(future)

    def _watch(self) -> None:
        seen = time.monotonic()
        while not self._over.wait(PATIENCE_SECONDS / 30):
            trouble = "had no workers"
            try:
                if self._client.nthreads(callback_timeout=PATIENCE_SECONDS):
                    seen = time.monotonic()
            except Exception:  # a closed client fails in many ways
                trouble = "did not answer"
            if time.monotonic() - seen > PATIENCE_SECONDS:
                self._give_up(f"{trouble} for {PATIENCE_SECONDS:g} s")
                return

    def _give_up(self, why: str) -> None:
        self.lost = self.lost or why
        for future in list(self._open):
            with suppress(InvalidStateError):
                future.set_exception(BrokenExecutor())


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--dask needs the extra of that name: pip install '.[dask]'.") from None
    try:
        return Client(address, timeout=15, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError):
        raise RiskmonError(
            f"No Dask scheduler answers at {address}. Start one, or leave out --dask."
        ) from None
