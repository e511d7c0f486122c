"""Worker processes on this machine: a pool that outlives the death of a worker."""

from __future__ import annotations

import contextlib
import math
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_CPU_QUOTA_FILE = "/sys/fs/cgroup/cpu.max"
_MOST_WORKERS = 61 if sys.platform == "win32" else 1024


def usable_cores(quota_file: str = _CPU_QUOTA_FILE) -> int:
    """The cores that this process may run on, or fewer where a container's quota says so."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError), open(quota_file, encoding="ascii") as file:
        quota, period = map(int, file.read().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


class WorkerPool(Executor):
    """A `ProcessPoolExecutor` that is replaced when it breaks."""

    def __init__(self, workers: int) -> None:
        self._workers = min(workers, _MOST_WORKERS)
        self._strangers = set(multiprocessing.active_children())
        self._pool = self._new_pool()

    def submit(
        self, fn: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        with _interrupts_held():
            try:
                return self._pool.submit(fn, *args, **kwargs)
            except BrokenExecutor:
                self._pool.shutdown()
                self._pool = self._new_pool()
                return self._pool.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(wait, cancel_futures=cancel_futures)

    def __exit__(self, exception: type[BaseException] | None, *_: object) -> None:
        """Work that an exception has cut short is not waited for."""
        if exception:
            for worker in set(multiprocessing.active_children()) - self._strangers:
                worker.kill()
        # A worker killed while sending a result leaves the pool's thread waiting for the rest.
        self.shutdown(wait=not exception, cancel_futures=True)

    def _new_pool(self) -> ProcessPoolExecutor:
        # A fork starts with our imports done, but is safe only on Linux and with no other thread.
        forks = sys.platform == "linux" and threading.active_count() == 1
        context = multiprocessing.get_context("fork" if forks else "spawn")
        return ProcessPoolExecutor(self._workers, context, initializer=_become_worker)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """So that Ctrl-C can't reach a new worker before it has learnt to ignore it."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _become_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
