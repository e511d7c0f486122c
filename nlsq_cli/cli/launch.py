"""The process around a command: its threads, streams and garbage collector."""

from __future__ import annotations

import contextlib
import gc
import io
import os
import sys
import warnings

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_INTERRUPTED = 130
# Python's default is 700. The imports of a small run make fewer objects than this, and no garbage.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    use_one_blas_thread()
    _prepare_streams()
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    try:
        from nlsq_cli.cli.app import invoke

        status = invoke(expanded(sys.argv[1:]) if os.name == "nt" else sys.argv[1:])
    except KeyboardInterrupt:
        status = _INTERRUPTED
    _flush_streams()
    gc.freeze()  # spares the search for cycles among objects that are all about to go
    sys.exit(status)


def expanded(arguments: list[str]) -> list[str]:
    """Windows' shells leave ~, variables and wildcards to the program. These are click's rules."""
    from glob import glob

    words = (os.path.expandvars(os.path.expanduser(argument)) for argument in arguments)
    return [match for word in words for match in glob(word, recursive=True) or [word]]


def use_one_blas_thread() -> None:
    """Our matrices are too narrow to gain from more, and each worker would start its own."""
    if not any(os.environ.get(name) for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


def _prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace", newline="\n")


def _flush_streams() -> None:
    """A failed write has been reported where it was met; Python would try it again at exit."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with contextlib.suppress(OSError):
                stream.close()
