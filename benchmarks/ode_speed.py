"""Fits of differential equations as whole processes, beside pandas, solve_ivp and curve_fit.

    python benchmarks/ode_speed.py [epidemic prey chain stiff] [--repeats 5]

The start is the truth with its parameters in turn multiplied and divided by 1.3. The peer uses
LSODA, once at nlsq's tolerance and once at its own default. Each figure is a median.
"""

from __future__ import annotations

import argparse
import csv
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from ode_families import in_natural_units

HERE = Path(__file__).resolve().parent
NLSQ = Path(sys.executable).with_name("nlsq")
SYSTEMS = {
    "epidemic": "epidemic",
    "prey": "predator and prey",
    "chain": "chain",
    "stiff": "stiff kinetics",
}
SEED, START_FACTOR = 1, 1.3
ALLOWED_GAP = 0.02  # standard errors
UNIT, DEFAULT_PEER = "SciPy, rtol 1e-8", "SciPy, default tolerances"


def contestants(system: str, folder: Path) -> dict[str, list]:
    problem, truth = in_natural_units(SYSTEMS[system], SEED)
    data = folder / f"{system}.csv"
    rows = np.column_stack(list(problem.columns.values()))
    np.savetxt(data, rows, "%.6g", ",", header=",".join(problem.columns), comments="")
    starts = [
        f"{name}={value * START_FACTOR ** (-1) ** k:.3g}"
        for k, (name, value) in enumerate(truth.items())
    ]
    cards = [f"--{name}={text}" for name, text in problem.cards.items()]
    ours = [NLSQ, "fit", data, problem.model, *cards, "--format=csv"]
    peer = [sys.executable, HERE / "peers/ode_script.py", system]
    return {
        "nlsq, same start": [*ours, f"--param={' '.join(starts)}", "--search=never"],
        "nlsq, no starts": ours,
        UNIT: [*peer, "accurate", data, *starts],
        DEFAULT_PEER: [*peer, "default", data, *starts],
    }


def measure(command: list) -> tuple[float, float, dict[str, str]]:
    """Elapsed and processor seconds, and the row of results."""

    def clocks() -> np.ndarray:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return np.array([time.perf_counter(), usage.ru_utime + usage.ru_stime])

    began = clocks()
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    elapsed, used = clocks() - began
    return elapsed, used, next(csv.DictReader(done.stdout.splitlines()))


def gap(mine: dict[str, str], theirs: dict[str, str]) -> float:
    """The greatest difference between the estimates, in standard errors."""
    names = [key.removesuffix("_estimate") for key in theirs if key.endswith("_estimate")]
    return max(
        abs(float(mine[f"{name}_estimate"]) - float(theirs[f"{name}_estimate"]))
        / float(mine[f"{name}_se"])
        for name in names
    )


def compare(system: str, folder: Path, repeats: int) -> None:
    commands = contestants(system, folder)
    answers = {name: measure(command)[2] for name, command in commands.items()}  # fills the caches
    turns = [{name: measure(run) for name, run in commands.items()} for _ in range(repeats)]
    times = {
        name: np.array([statistics.median(turn[name][k] for turn in turns) for k in range(2)])
        for name in commands
    }
    for name, (elapsed, used) in times.items():
        ratios, distance = times[name] / times[UNIT], gap(answers["nlsq, no starts"], answers[name])
        cells = f"{elapsed:.2f} | {ratios[0]:.2f} | {used:.2f} | {ratios[1]:.2f} | {distance:.3f}"
        print(f"| {system} | {name} | {cells} |", flush=True)
        if distance > ALLOWED_GAP and name != DEFAULT_PEER:
            raise SystemExit(f"{name} disagrees on {system}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", default=list(SYSTEMS))
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.systems) - set(SYSTEMS):
        parser.error(f"no such system: {', '.join(unknown)}")
    print("| System | Program | Seconds | Ratio | CPU seconds | Ratio | Gap, in SE |")
    print("| --- | --- |" + " --: |" * 5)
    with tempfile.TemporaryDirectory() as folder:
        for system in options.systems:
            compare(system, Path(folder), options.repeats)


if __name__ == "__main__":
    main()
