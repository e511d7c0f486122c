"""Progress from deep within a long computation, without a callback in every signature above it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LISTENER: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)


@contextmanager
def progress_to(listener: Callable[[str, int, int], None] | None) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def report_progress(task: str, done: int, total: int) -> None:
    if listener := _LISTENER.get():
        listener(task, done, total)
