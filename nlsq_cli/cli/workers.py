"""Running the jobs of a batch, here or in worker processes, with a progress bar."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from nlsq_cli.batch.run.jobs import Job
from nlsq_cli.cli.console import ProgressBar
from nlsq_cli.util.files import is_stream

Result = TypeVar("Result")

_WORTH_A_POOL = 4  # decks


def run_jobs(
    work: Callable[[Sequence[Job]], list[Result]],
    jobs: Sequence[Job],
    workers: int | None,
    lost: Callable[[Job, Exception], Result],
    receive: Callable[[Result], None],
) -> None:
    """Hands each result to `receive`, in the order of the jobs."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(_termination_as_interrupt())
        bar = stack.enter_context(ProgressBar())
        results: Iterator[Result] = (work([job])[0] for job in jobs)
        if _wants_pool(jobs, workers):
            from nlsq_cli.batch.run.pool import WorkerPool, usable_cores
            from nlsq_cli.batch.run.runner import run_in_order

            workers = min(workers or usable_cores(), len(jobs))
            pool = stack.enter_context(WorkerPool(workers))
            results = run_in_order(work, jobs, pool, workers, lost)
        for done, result in enumerate(results, 1):
            receive(result)
            bar.show("decks", done, len(jobs))


def _wants_pool(jobs: Sequence[Job], workers: int | None) -> bool:
    """Even one worker is of use: its death is not the batch's. But it can't read our pipes."""
    least = 2 if workers and workers > 1 else _WORTH_A_POOL
    return len(jobs) >= least and not any(is_stream(job.deck) for job in jobs)


@contextlib.contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """A batch that a scheduler ends then leaves as little behind as one that Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
