"""How often a fit without starting values is as good as one started at the truth.

    python benchmarks/no_start.py [--nist FOLDER] [--first-seed 1000] [--each 20]

curve_fit gets its default start of all ones. With NIST's files, the processor time of a fit
without starts is set beside that of `python -c "import numpy"`.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from families import FAMILIES, generate
from nist_problems import read_problems
from reliability import DOUBTS
from scipy_peer import fit_with_scipy

import nlsq_cli

AS_LOW = 1 + 1e-6
REPEATS = 3


def reached(name: str, seed: int) -> tuple[bool, bool, bool]:
    """Whether nlsq and curve_fit are as low as a fit from the truth, and whether nlsq doubts."""
    formula, truth, columns = generate(name, seed)
    model, observed = f"y ~ {formula}", columns["y"]
    goal = nlsq_cli.fit(model, columns, param=truth, search="never").fits[0].sse
    if theirs_from_truth := fit_with_scipy(formula, columns, observed, truth):
        goal = min(goal, theirs_from_truth[1])
    (ours,) = nlsq_cli.fit(model, columns).fits
    doubts = any(notice.code in DOUBTS for notice in ours.warnings)
    theirs = fit_with_scipy(formula, columns, observed, dict.fromkeys(truth, 1.0))
    return ours.sse <= goal * AS_LOW, theirs is not None and theirs[1] <= goal * AS_LOW, doubts


def report_families(seeds: range) -> None:
    print("| Family | nlsq | curve_fit | nlsq warns of a doubt |\n| --- | --: | --: | --: |")
    everything = []
    for name in FAMILIES:
        outcomes = [reached(name, seed) for seed in seeds]
        everything += outcomes
        print(_row(name, outcomes), flush=True)
    print(_row(f"All {len(everything)} problems", everything, decimals=1))


def _row(name: str, outcomes: list[tuple[bool, bool, bool]], decimals: int = 0) -> str:
    rates = (f"{statistics.mean(column):.{decimals}%}" for column in zip(*outcomes, strict=True))
    return f"| {name} | {' | '.join(rates)} |"


def _processor_seconds_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def report_nist_times(folder: Path) -> None:
    seconds, imports, solved = {}, [], 0
    for problem in read_problems(folder):
        start = _processor_seconds_of_children()
        subprocess.run([sys.executable, "-c", "import numpy"], check=True)
        imports.append(_processor_seconds_of_children() - start)
        times = []
        for _ in range(REPEATS):
            start = time.process_time()
            (fit,) = nlsq_cli.fit(problem.model, problem.columns).fits
            times.append(time.process_time() - start)
        seconds[problem.name] = statistics.median(times)
        solved += problem.is_reached_by(fit.sse)
    unit, median = statistics.median(imports), statistics.median(seconds.values())
    slowest = max(seconds, key=seconds.__getitem__)
    print(
        f"\nNIST without starts: {solved} of {len(seconds)} solved; import numpy {unit:.3f} s; "
        f"median {median:.3f} s ({median / unit:.2f} times that); "
        f"worst {seconds[slowest]:.3f} s ({seconds[slowest] / unit:.1f} times, {slowest})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nist", type=Path, metavar="FOLDER")
    parser.add_argument("--first-seed", type=int, default=1000, help="tuning used those below")
    parser.add_argument("--each", type=int, default=20, help="problems of each family")
    options = parser.parse_args()
    if options.each:
        report_families(range(options.first_seed, options.first_seed + options.each))
    if options.nist:
        report_nist_times(options.nist)


if __name__ == "__main__":
    main()
