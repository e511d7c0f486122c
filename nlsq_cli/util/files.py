"""Writing files so that a reader finds the old content or the new, never a part."""

from __future__ import annotations

import contextlib
import errno
import os
import stat

_STANDARD_OUTPUTS = (1, 2)


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """A link is followed, and a file that exists keeps its permissions."""
    target = os.path.realpath(path) if os.path.islink(path) else os.fspath(path)
    folder, name = os.path.split(target)
    mode = _mode_to_keep(target)
    scratch = os.path.join(folder, f".{name[:50]}.{os.urandom(4).hex()}.tmp")
    try:
        with open(scratch, "xb") as file:
            if mode is not None:
                with contextlib.suppress(OSError):  # some file systems have no permissions
                    os.chmod(scratch, mode)
            file.write(content)
        os.replace(scratch, target)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(scratch)
        raise


def is_stream(path: str) -> bool:
    """Whether this is `-`, a pipe or a device, which can be neither replaced nor read twice."""
    if path == "-":
        return True
    try:
        status = os.stat(path)
    except OSError:
        return False
    if stat.S_ISREG(status.st_mode):
        # /dev/stdout leads to a regular file when the shell has redirected it to one.
        return path.startswith(("/dev/", "/proc/")) and _is_standard_output(status)
    return not stat.S_ISDIR(status.st_mode)


def _is_standard_output(status: os.stat_result) -> bool:
    with contextlib.suppress(OSError):
        return any(os.path.samestat(status, os.fstat(number)) for number in _STANDARD_OUTPUTS)
    return False


def _mode_to_keep(path: str) -> int | None:
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        return None
    if not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    return stat.S_IMODE(mode)
