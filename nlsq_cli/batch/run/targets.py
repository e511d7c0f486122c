"""The files that results go to. None may be an input, or be written twice."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
from collections.abc import Hashable, Iterable, Iterator

from nlsq_cli.errors import InputError, Place
from nlsq_cli.util.files import is_stream

_NAMES_IGNORE_CASE = sys.platform in ("darwin", "win32")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EROFS)


class DiskError(InputError):
    """A write failed in a way that every later one would too."""


class OverwriteGuard:
    """Knows the inputs, and the outputs so far, under any of their names and links."""

    def __init__(self, inputs: Iterable[str] = ()) -> None:
        self._inputs = {_identity(path): path for path in dict.fromkeys(inputs)}
        self._outputs: dict[Hashable, str] = {}

    def claim(self, path: str, purpose: str) -> None:
        """Reserves `path` for `purpose`, such as 'the listing of a.txt'."""
        if is_stream(path):
            return
        identity = _identity(path)
        if identity in self._inputs:
            victim = f"the input {self._inputs[identity]}"
        elif identity in self._outputs:
            victim = self._outputs[identity]
        else:
            self._outputs[identity] = purpose
            return
        raise InputError(
            f"{purpose} would overwrite {victim}", Place(path), "write it under another name"
        )


def comparable(name: str) -> str:
    """Equal for two names that this system may take for the same."""
    return name.casefold() if _NAMES_IGNORE_CASE else name


def _identity(path: str) -> Hashable:
    try:
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
    except (OSError, ValueError, AttributeError):
        status = None
    if status and status.st_ino:
        return status.st_dev, status.st_ino
    return path if path == "-" or "\0" in path else comparable(os.path.realpath(path))


def names_folder(path: str) -> bool:
    return path != "-" and (path.endswith(("/", os.sep)) or os.path.isdir(path))


def check_writable(path: str) -> None:
    """Finds before a long fit what would otherwise be found after it."""
    if is_stream(path):
        return
    folder = os.path.dirname(os.path.realpath(path))
    if names_folder(path):
        raise InputError("cannot write here: this is a folder", Place(path), "name a file")
    if not os.path.isdir(folder):
        raise InputError("cannot write here: there is no such folder", Place(path))
    check_folder_writable(folder, path)


def check_folder_writable(folder: str, path: str) -> None:
    if not os.access(folder, os.W_OK):
        raise InputError("cannot write here: the folder is not writable", Place(path))


def make_folder(path: str) -> None:
    if os.path.isdir(path):
        return
    if os.path.exists(path):
        raise InputError("a folder is needed here, but this is a file", Place(path))
    with writing(path):
        os.makedirs(path, exist_ok=True)


@contextlib.contextmanager
def writing(path: str) -> Iterator[None]:
    """Turns a failed write into an error for the user. A closed pipe is no error."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        kind = DiskError if error.errno in _NO_ROOM else InputError
        reason = (error.strerror or str(error)).lower()
        raise kind(f"cannot write here: {reason}", Place(path)) from None
