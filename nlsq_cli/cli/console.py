"""Results go to standard output. Everything else goes to standard error."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import partial
from typing import BinaryIO

from nlsq_cli.batch.run.targets import writing
from nlsq_cli.errors import printable
from nlsq_cli.util.files import is_stream, write_atomically

_BAR_DELAY = 0.3  # seconds before a bar appears
_BAR_INTERVAL = 0.1
_BAR_WIDTH = 30


class Exit(IntEnum):
    OK = 0
    ATTENTION = 1  # a fit did not converge, or listings differ
    BAD_INPUT = 2
    INTERRUPTED = 130  # these two are what a shell reports for SIGINT and SIGPIPE
    CLOSED_PIPE = 141


def emit(content: bytes, path: str = "-") -> None:
    """Writes results to a file, all or nothing; or to a pipe, a device or standard output."""
    if is_stream(path):
        with opened_stream(path) as write:
            write(content)
    else:
        with writing(path):
            write_atomically(path, content)


@contextlib.contextmanager
def opened_stream(path: str) -> Iterator[Callable[[bytes], None]]:
    """For several writes: the reader of a named pipe takes a close for the end."""
    if path == "-":
        yield partial(_write_all, sys.stdout.buffer, "standard output")
        return
    with writing(path):
        stream = open(path, "ab", buffering=0)  # noqa: SIM115
    with stream:
        yield partial(_write_all, stream, path)


def _write_all(stream: BinaryIO, name: str, content: bytes) -> None:
    if stream.isatty():
        ProgressBar.wipe()
    with writing(name):
        rest = memoryview(content)
        while rest:  # an unbuffered write may take only a part
            rest = rest[stream.write(rest) :]
        stream.flush()


def print_out(*lines: str) -> None:
    """Writes lines of results, which may quote the user's text, to standard output."""
    emit("".join(printable(line) + "\n" for line in lines).encode())


def print_err(message: str) -> None:
    """Writes to standard error. If that is closed or full, the results are still wanted."""
    ProgressBar.wipe()
    _to_standard_error(message + "\n")


def _to_standard_error(text: str) -> None:
    with contextlib.suppress(OSError):
        sys.stderr.write(text)
        sys.stderr.flush()


class ProgressBar:
    """Shown on a terminal only, and only once the work has lasted long enough to need it."""

    _shown = 0  # characters now on the screen, which any other output first wipes

    def __init__(self) -> None:
        self._wanted = sys.stderr.isatty()
        self._due = time.monotonic() + _BAR_DELAY

    def __enter__(self) -> ProgressBar:
        return self

    def __exit__(self, *_: object) -> None:
        self.wipe()

    def show(self, task: str, done: int, total: int) -> None:
        if not self._wanted or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _BAR_INTERVAL
        filled = "#" * (_BAR_WIDTH * min(done, total) // max(total, 1))
        line = f"[{filled:-<{_BAR_WIDTH}}] {done}/{total} {printable(task)}"
        line = line.ljust(self._shown)[: _terminal_width() - 1]
        _to_standard_error("\r" + line)
        ProgressBar._shown = len(line)

    @classmethod
    def wipe(cls) -> None:
        if cls._shown:
            _to_standard_error("\r" + " " * cls._shown + "\r")
            cls._shown = 0


def _terminal_width() -> int:
    with contextlib.suppress(OSError, ValueError):
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    return 80
