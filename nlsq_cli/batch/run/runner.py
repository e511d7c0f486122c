"""Many pieces of work on any `concurrent.futures` executor, with the results in order."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, wait
from itertools import islice
from typing import TypeAlias, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Work: TypeAlias = Callable[[Sequence[Item]], list[Result]]  # a result for each of some items

_LARGEST_CHUNK = 16  # items sent together, so that a worker is not kept waiting for each
_CHUNKS_AHEAD = 4  # for each worker; this bounds the results that wait in memory


def run_in_order(
    work: Work[Item, Result],
    items: Sequence[Item],
    executor: Executor,
    workers: int,
    lost: Callable[[Item, Exception], Result],
) -> Iterator[Result]:
    """Yields each item's result, or `lost(item, fault)` if the executor gives none.

    A worker's death fails its whole chunk and, with some executors, all else that is under way.
    The items of a failed chunk are therefore tried again with nothing beside them, so that only
    the one to blame is lost.
    """
    chunks = _chunks(items, workers)
    pending: deque[tuple[Sequence[Item], Future[list[Result]]]] = deque()
    while True:
        for chunk in islice(chunks, workers * _CHUNKS_AHEAD - len(pending)):
            pending.append((chunk, _submit(executor, work, chunk)))
        if not pending:
            return
        chunk, future = pending.popleft()
        if _succeeded(future):
            yield from future.result()
            continue
        wait([future for _, future in pending])
        yield from (_alone(executor, work, item, lost) for item in chunk)
        pending = deque(
            (chunk, future if _succeeded(future) else _submit(executor, work, chunk))
            for chunk, future in pending
        )


def _chunks(items: Sequence[Item], workers: int) -> Iterator[Sequence[Item]]:
    """They shrink towards the end, so that the workers finish together."""
    start = 0
    while left := len(items) - start:
        size = min(max(left // (2 * workers * _CHUNKS_AHEAD), 1), _LARGEST_CHUNK)
        yield items[start : start + size]
        start += size


def _submit(
    executor: Executor, work: Work[Item, Result], chunk: Sequence[Item]
) -> Future[list[Result]]:
    try:
        return executor.submit(work, chunk)
    except RuntimeError as fault:  # the executor is broken or shut down
        failed: Future[list[Result]] = Future()
        failed.set_exception(fault)
        return failed


def _succeeded(future: Future[list[Result]]) -> bool:
    with contextlib.suppress(Exception):
        future.result()
        return True
    return False


def _alone(
    executor: Executor,
    work: Work[Item, Result],
    item: Item,
    lost: Callable[[Item, Exception], Result],
) -> Result:
    try:
        return _submit(executor, work, [item]).result()[0]
    except Exception as fault:
        return lost(item, fault)
