"""Worker processes on this machine: a pool that outlives the death of a worker.

Each worker has a pipe of its own, so its death fails only its own task. `ProcessPoolExecutor`
shares one pipe, and waits for ever for the rest of a result whose sender was killed.
"""

from __future__ import annotations

import contextlib
import gc
import math
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from functools import partial
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_CPU_QUOTA_FILE = "/sys/fs/cgroup/cpu.max"
_MOST_WORKERS = 1024
_INTERRUPTS = (signal.SIGINT, signal.SIGTERM)


def usable_cores(quota_file: str = _CPU_QUOTA_FILE) -> int:
    """The cores that this process may run on, or fewer where a container's quota says so."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError), open(quota_file, encoding="ascii") as file:
        quota, period = map(int, file.read().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


class WorkerPool(Executor):
    """A thread for each worker hands it a task, and waits for the result."""

    def __init__(self, workers: int) -> None:
        self._workers = [_Worker() for _ in range(min(workers, _MOST_WORKERS))]
        self._threads = ThreadPoolExecutor(len(self._workers))
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        for worker in self._workers:
            worker.start()
            self._idle.put(worker)

    def submit(
        self, fn: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        with _interrupts_held():  # a new thread inherits this, so Ctrl-C wakes the main one
            return self._threads.submit(self._in_a_worker, partial(fn, *args, **kwargs))

    def __exit__(self, *_: object) -> None:
        """Work that is still under way is abandoned."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.kill()
        self._threads.shutdown()
        for worker in self._workers:
            worker.close()

    def _in_a_worker(self, task: Callable[[], Result]) -> Result:
        worker = self._idle.get()
        try:
            return worker.run(task)
        finally:
            self._idle.put(worker)


class _Worker:
    """One process at a time: another takes the place of one that died."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # so that none is started after `kill`
        self._killed = False

    def start(self) -> None:
        # A fork starts with our imports done, but is safe only on Linux and with no other thread.
        forks = sys.platform == "linux" and threading.active_count() == 1
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        with far_end, _interrupts_held():
            self._process.start()

    def run(self, task: Callable[[], Result]) -> Result:
        try:
            self._pipe.send(task)
            result, fault = self._pipe.recv()
        except (EOFError, OSError):
            self._replace()
            raise BrokenExecutor("a worker died") from None
        if fault is not None:
            raise fault
        return result

    def kill(self) -> None:
        with self._lock:
            self._killed = True
            self._process.kill()

    def close(self) -> None:
        self._process.join()
        self._pipe.close()

    def _replace(self) -> None:
        with self._lock:
            if not self._killed:
                self._process.kill()
                self.close()
                self.start()


def _serve(pipe: Connection) -> None:
    _become_worker()
    with contextlib.suppress(EOFError, OSError):  # the parent has gone
        while True:
            task = pipe.recv()
            reply: tuple[object, Exception | None]
            try:
                reply = task(), None
            except Exception as fault:
                reply = None, fault
            pipe.send(reply)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """So that Ctrl-C can't reach a new worker before it has learnt to ignore it."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _INTERRUPTS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _become_worker() -> None:
    gc.freeze()  # a search for cycles among the parent's objects would copy their pages
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _INTERRUPTS)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
