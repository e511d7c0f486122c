import gc
import io
import sys
import warnings
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from nlsq_cli.cli.app import invoke
from nlsq_cli.cli.launch import use_one_blas_thread

use_one_blas_thread()  # as the command does, and before numpy is imported
settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("repeatable")


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all the modules and test items again


class Done(NamedTuple):
    code: int
    stdout: str
    stderr: str


def _stream(content=b""):
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", errors="replace", newline="")


def _text(stream):
    stream.flush()
    return stream.buffer.getvalue().decode()


@pytest.fixture
def nlsq(monkeypatch):
    """`nlsq("run", deck, stdin=b"")` runs the command in this process.

    A fault in the program, or a numpy warning, is raised and not reported with exit status 2.
    """
    monkeypatch.setenv("NLSQ_TRACEBACK", "1")

    def run(*arguments, stdin=b""):
        stdout, stderr = _stream(), _stream()
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            content = stdin.encode() if isinstance(stdin, str) else stdin
            patch.setattr(sys, "stdin", _stream(content))
            patch.setattr(sys, "stdout", stdout)
            patch.setattr(sys, "stderr", stderr)
            code = invoke([str(argument) for argument in arguments])
        return Done(code, _text(stdout), _text(stderr))

    return run
