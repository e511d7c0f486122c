"""How often a fit of differential equations with no starts is as good as one from the truth.

    python benchmarks/ode_no_start.py [--each 2] [--first-seed 1000] [--only TEXT] [--verbose]

A fit that is worse counts as warned if it did not converge, or has a warning.
"""

from __future__ import annotations

import argparse
import time
from collections import Counter

from ode_families import HELD_OUT, TUNED, in_random_units

import nlsq_cli

AS_LOW = 1 + 1e-5
OUTCOMES = ("best", "worse, warned", "worse in silence")


def tried(name: str, seed: int, verbose: bool) -> Counter[str]:
    problem, goal = in_random_units(name, seed)
    began = time.process_time()
    (fit,) = nlsq_cli.fit(problem.model, problem.columns, **problem.cards).fits
    seconds = time.process_time() - began
    remarks = [warning.code for warning in fit.warnings]
    remarks += [] if fit.status == "converged" else [str(fit.status)]
    outcome = OUTCOMES[0 if fit.sse <= goal * AS_LOW else 1 if remarks else 2]
    if verbose and (remarks or outcome != "best"):
        print(f"  {name} {seed}: {fit.sse / goal:.5g} of the goal", *remarks)
    doubted = outcome == "best" and "search_uncertain" in remarks
    return Counter({outcome: 1, "runs": 1, "doubted": doubted, "seconds": seconds})


def row(name: str, counts: Counter[str]) -> str:
    cells = [counts[key] for key in ("runs", *OUTCOMES, "doubted")]
    return f"| {name} | {' | '.join(map(str, cells))} | {counts['seconds'] / counts['runs']:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--only", default="", help="a set, or part of a family's name")
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.each)
    print(f"| Family | runs | {' | '.join(OUTCOMES)} | best, yet doubted | CPU s each |")
    print("| --- |" + " --: |" * 6)
    for label, families in (("tuned", TUNED), ("held out", HELD_OUT)):
        total: Counter[str] = Counter()
        for name in (name for name in families if options.only in name or options.only == label):
            counts = sum((tried(name, seed, options.verbose) for seed in seeds), Counter())
            total += counts
            print(row(name, counts), flush=True)
        if total:
            print(row(f"**All {label}**", total))


if __name__ == "__main__":
    main()
