"""What can be seen only from outside the process."""

import contextlib
import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from nlsq_cli.cli import console
from tests.cli.samples import COMMAND, GOOD, contents, in_a_process, write

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full or /proc")


def imported(*arguments):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = in_a_process(*arguments, env=environment, text=True)
    assert done.returncode == 0
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("arguments", [["--version"], ["--help"], ["diff", "a", "a"], ["example"]])
def test_commands_that_fit_nothing_do_without_numpy(arguments):
    write({"a": ""})
    modules = imported(*arguments)
    assert "click" in modules and "numpy" not in modules


def test_one_deck_does_without_the_machinery_of_batches():
    write({"a.txt": GOOD})
    assert not imported("run", "a.txt") & {"multiprocessing", "concurrent.futures", "json", "scipy"}


def test_the_output_is_utf_8_in_any_locale():
    write({"a.txt": "TITLE µ→語\n" + GOOD})
    environment = os.environ | {"LC_ALL": "C", "PYTHONIOENCODING": "ascii", "PYTHONUTF8": "0"}
    assert "µ→語".encode() in in_a_process("run", "a.txt", env=environment).stdout


@pytest.mark.parametrize("arguments", [["run", "0.txt"], ["run", "."], ["--help"]])
def test_a_closed_pipe_ends_the_run_in_silence(arguments):
    write({f"{number}.txt": GOOD for number in range(5)})
    reading, writing = os.pipe()
    os.close(reading)
    done = in_a_process(*arguments, stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@linux_only
def test_a_full_disk_under_standard_output():
    with open("/dev/full", "wb") as full:
        done = in_a_process("example", "sine", stdout=full)
    assert done.returncode == 2
    assert done.stderr == b"standard output: error: cannot write here: no space left on device\n"


@linux_only
def test_dev_stdout_appends_to_a_redirected_file():
    write({"a.txt": GOOD, "log": "before\n"})
    with open("log", "ab") as log:
        assert in_a_process("run", "a.txt", "-o", "/dev/stdout", stdout=log).returncode == 0
    assert Path("log").read_text().startswith("before\n") and os.path.getsize("log") > 100


@contextlib.contextmanager
def batch_under_way(count):
    write({f"d/{number:03}.txt": GOOD for number in range(count)})
    command = [*COMMAND, "run", "d", "-o", "out", "-j", "2"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A shell starts its background jobs with SIGINT ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not os.path.exists("out/000.lst") and process.poll() is None:
            time.sleep(0.002)
        yield process


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_batch_leaves_only_whole_files(ending):
    with batch_under_way(600) as process:
        os.killpg(process.pid, ending)
        _, stderr = process.communicate(timeout=60)  # returns only once the workers have gone too
    assert (process.returncode, stderr) == (130, b"nlsq: interrupted\n")
    written = contents("out")
    assert all(name.endswith(".lst") for name in written)
    assert len(set(written.values())) == 1


@linux_only
def test_a_batch_outlives_a_killed_worker():
    with batch_under_way(80) as process:
        workers = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        os.kill(int(workers[0]), signal.SIGKILL)
        _, stderr = process.communicate(timeout=60)
    assert (process.returncode, stderr) == (0, b"80 decks: 80 ok\n")


def test_the_progress_bar_is_drawn_on_a_terminal_and_then_wiped(monkeypatch):
    screen, terminal = pty.openpty()
    monkeypatch.setattr(console, "_BAR_DELAY", 0)
    with open(terminal, "w") as stream, open(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stream)
        with console.ProgressBar() as bar:
            bar.show("decks", 1, 3)
            console.print_err("note")
        monkeypatch.undo()
        line = f"[{'#' * 10}{'-' * 20}] 1/3 decks"
        assert shown.readline().decode() == f"\r{line}\r{' ' * len(line)}\rnote\r\n"
