"""nlsq beside its peers on the same inputs: time, peak memory, and whether the answers agree.

    python benchmarks/speed.py [small decks groups long bootstrap scaling] [--repeats 5]

Contestants take turns, and each figure is a median. R and gnuplot run where they are installed.
"""

from __future__ import annotations

import argparse
import csv
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from workloads import GROUPS, LONG, SMALL, SOME_FLAT, Workload, write_decks

HERE = Path(__file__).resolve().parent
NLSQ = Path(sys.executable).with_name("nlsq")
# In standard errors: the peers stop after a few digits, and bootstrap limits are random.
ALLOWED_GAPS = {"estimate": 0.02, "lower": 0.4, "upper": 0.4}
SLOW = 10  # seconds; a contestant slower than this runs once
# A child's peak memory starts from its parent's, so a bare Python stands between.
METER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
cpu = usage.ru_utime + usage.ru_stime
print(f"\\n{time.perf_counter() - began} {cpu} {usage.ru_maxrss} {status}", file=sys.stderr)
"""
Command = Sequence[str | Path]


class Measure(NamedTuple):
    seconds: float
    megabytes: float
    fitting: float  # seconds, where the command reports them
    cpu_seconds: float
    output: str


def measure(command: Command) -> Measure:
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    done = subprocess.run(
        [sys.executable, "-S", "-c", METER, *command],
        capture_output=True,
        text=True,
        env=environment,
        check=True,
    )
    *said, seconds, cpu, peak, status = done.stderr.split()
    if os.waitstatus_to_exitcode(int(status)) not in (0, 1) or "Traceback" in done.stderr:
        raise SystemExit(f"{command} failed:\n{done.stderr}")
    reported = said and said[-1].replace(".", "", 1).isdigit()
    megabytes = int(peak) / (2**20 if sys.platform == "darwin" else 2**10)
    fitting = float(said[-1]) if reported else np.nan
    return Measure(float(seconds), megabytes, fitting, float(cpu), done.stdout)


def race(commands: Mapping[str, Command], repeats: int) -> dict[str, Measure]:
    runs = {name: [measure(command)] for name, command in commands.items()}
    quick = [name for name in commands if runs[name][0].seconds < SLOW]
    for name in quick:
        runs[name].clear()  # the first run filled the caches
    for _ in range(repeats):
        for name in quick:
            runs[name].append(measure(commands[name]))
    return {
        name: Measure(*(statistics.median(m[k] for m in all_) for k in range(4)), all_[0].output)
        for name, all_ in runs.items()
    }


def ours(work: Workload, data: Path, **cards: str) -> dict[str, Command]:
    cards["param"] = " ".join(_starts(work))
    model = f"y ~ {work.formula}"
    options = [f"--{name}={text}" for name, text in cards.items()]
    alone = [f"{name.upper()}={text}" for name, text in cards.items()]
    return {
        "nlsq": [NLSQ, "fit", data, model, *options, "--format", "csv"],
        "alone": [sys.executable, HERE / "peers/fitting_alone.py", data, model, *alone],
    }


def peers(work: Workload, task: str, data: Path) -> dict[str, Command]:
    arguments = [task, data, work.formula, *_starts(work)]
    commands: dict[str, Command] = {
        name: [sys.executable, HERE / "peers/script.py", name, *arguments]
        for name in ("curve_fit", "lmfit")
    }
    if task != "bootstrap" and shutil.which("Rscript"):
        commands["R nls"] = ["Rscript", HERE / "peers/script.R", *arguments]
    if task == "once" and shutil.which("gnuplot"):
        steps = [
            "set datafile separator ','; set fit quiet nologfile; set print '-'",
            *_starts(work),
            f"fit {work.formula} '{data}' skip 1 using 1:2 via {','.join(work.start)}",
            f"print '{','.join(f'{name}_estimate' for name in work.start)}'",
            "print " + ", ',', ".join(work.start),
        ]
        commands["gnuplot"] = ["gnuplot", "-e", "; ".join(steps)]
    return commands


def _starts(work: Workload) -> list[str]:
    return [f"{name}={value}" for name, value in work.start.items()]


def agreement(work: Workload, mine: str, theirs: str) -> tuple[int, int]:
    """How many fits the other contestant gave up on, and in how many it differs from nlsq."""
    failed = differing = 0
    for a, b in zip(*(csv.DictReader(text.splitlines()) for text in (mine, theirs)), strict=True):
        gaps = [
            abs(float(a[key]) - float(b[key])) / (allowed * float(a[f"{name}_se"]))
            for name in work.start
            for kind, allowed in ALLOWED_GAPS.items()
            if (key := f"{name}_{kind}") in b
        ]
        failed += bool(np.isnan(gaps).any())
        differing += bool(np.max(gaps) > 1)
    return failed, differing


def compare(title: str, work: Workload, commands: Mapping[str, Command], repeats: int) -> None:
    results = race(commands, repeats)
    results["nlsq"] = mine = results["nlsq"]._replace(fitting=results.pop("alone").fitting)
    print(f"\n{title}\n\n| | Process, s | Ratio | Fitting, s | Ratio | Peak MB | Failed fits |")
    print("| --- |" + " --: |" * 6)
    for name, result in results.items():
        failed, differing = agreement(work, mine.output, result.output)
        cells = [
            *(f"{result.seconds:.3g}", f"{result.seconds / mine.seconds:.2f}"),
            *(f"{result.fitting:.3g}", f"{result.fitting / mine.fitting:.2f}"),
            *(f"{result.megabytes:.0f}", str(failed)),
        ]
        print(f"| {name} | {' | '.join(cells).replace('nan', '-')} |", flush=True)
        if differing:
            raise SystemExit(f"{name} and nlsq disagree on {differing} fits")


def relative(title: str, commands: Mapping[str, Command], repeats: int) -> None:
    """Each command against the first."""
    results = race(commands, repeats)
    unit = next(iter(results.values())).seconds
    print(f"\n{title}\n\n| | Process, s | Ratio | Peak MB |\n| --- | --: | --: | --: |")
    for name, (seconds, megabytes, *_) in results.items():
        print(f"| {name} | {seconds:.3g} | {seconds / unit:.2f} | {megabytes:.0f} |", flush=True)


def small(folder: Path, repeats: int) -> None:
    decks = ("bmdx85/sine", "murty/reciprocal", "papers/pine-3", "examples/logistic-growth")
    data = SMALL.write(folder / "small.csv", 12)
    commands: dict[str, Command] = {"import numpy": [sys.executable, "-c", "import numpy"]}
    commands |= {deck: [NLSQ, "run", HERE.parent / "decks" / f"{deck}.txt"] for deck in decks}
    relative("One small deck", commands, 4 * repeats)
    compare("One fit of 12 rows", SMALL, ours(SMALL, data) | peers(SMALL, "once", data), repeats)


def _batch(folder: Path, count: int) -> Command:
    decks = write_decks(Path(tempfile.mkdtemp(dir=folder)) / "decks", count)
    return [NLSQ, "run", decks, "-o", decks.with_name("listings"), "-j", "2" if count > 1 else "1"]


def decks(folder: Path, repeats: int) -> None:
    commands = {"1 deck": _batch(folder, 1), "1,000 decks": _batch(folder, 1000)}
    relative("BMDX85 decks, two workers", commands, repeats)


def groups(folder: Path, repeats: int) -> None:
    data = GROUPS.write(folder / "groups.csv", 10_000)
    commands = ours(GROUPS, data, by="g") | peers(GROUPS, "groups", data)
    compare("10,000 groups of 12 rows", GROUPS, commands, repeats)
    flat = SOME_FLAT.write(folder / "flat.csv", 10_000)
    commands = {
        "no flat group": commands["nlsq"],
        "5% flat": ours(GROUPS, flat, by="g")["nlsq"],
        "5% flat, no search": ours(GROUPS, flat, by="g", search="never")["nlsq"],
    }
    relative("Flat groups among the 10,000", commands, repeats)


def long(folder: Path, repeats: int) -> None:
    data = LONG.write(folder / "long.csv", 1_000_000)
    commands = ours(LONG, data, search="never") | {"nlsq with search": ours(LONG, data)["nlsq"]}
    compare("1,000,000 rows", LONG, commands | peers(LONG, "once", data), repeats)


def bootstrap(folder: Path, repeats: int) -> None:
    data = SMALL.write(folder / "small.csv", 12)
    commands = ours(SMALL, data, interval="bootstrap 2000") | peers(SMALL, "bootstrap", data)
    compare("2,000 bootstrap samples", SMALL, commands, repeats)


def scaling(folder: Path, repeats: int) -> None:
    for noun, work, size, cards in (
        ("rows", LONG, 1_000_000, {"search": "never"}),
        ("groups", GROUPS, 10_000, {"by": "g"}),
    ):
        files = {n: work.write(folder / f"{noun}{n}.csv", n) for n in (size, 10 * size)}
        commands = {f"{n:,} {noun}": ours(work, data, **cards)["nlsq"] for n, data in files.items()}
        relative(f"Ten times the {noun}", commands, repeats)
    relative("Ten times the decks", {f"{n:,} decks": _batch(folder, n) for n in (1000, 10_000)}, 1)


def main() -> None:
    parts = {part.__name__: part for part in (small, decks, groups, long, bootstrap, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts:
            parts[name](Path(folder), options.repeats)


if __name__ == "__main__":
    main()
