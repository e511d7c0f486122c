"""Correct digits on NIST's problems from both official starts, beside SciPy.

    python benchmarks/nist_accuracy.py FOLDER [--check]

FOLDER holds NIST's 27 .dat files. The search is off. --check fails unless every run has ten
digits, ends the same as one of a few groups and of many, and every problem is also solved without
starts under each of ten seeds.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Mapping
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from families import curve
from nist_problems import NistProblem, read_problems
from scipy_peer import fit_with_scipy, fit_with_tight_scipy

import nlsq_cli

CERTIFIED_DIGITS, WANTED_DIGITS = 11, 10
WRONG = 2  # digits; an answer with fewer is wrong
SEEDS = range(1, 11)
GROUP_COUNTS = (2, 101)  # the second is beyond the number that get the effort of a lone fit
FAIR_DIGITS = 6


def digits(values: Mapping[str, float | None], certified: Mapping[str, float]) -> float:
    """The fewest correct digits of any value: minus the logarithm of its relative error."""
    error = max(abs((values[name] or 0.0) / true - 1) for name, true in certified.items())
    return max(-math.log10(max(error, 10.0**-CERTIFIED_DIGITS)), 0.0) if error < 1 else 0.0


def ours(problem: NistProblem, start: dict[str, float]) -> float | None:
    (fit,) = nlsq_cli.fit(problem.model, problem.columns, param=start, search="never").fits
    estimates = {name: parameter.estimate for name, parameter in fit.parameters.items()}
    return digits(estimates, problem.certified) if fit.status == "converged" else None


def theirs(problem: NistProblem, start: dict[str, float], *, tight: bool = False) -> float | None:
    observed = curve(problem.response)(**problem.columns)
    fitter = fit_with_tight_scipy if tight else fit_with_scipy
    answer = fitter(problem.formula, problem.columns, observed, start)
    return None if answer is None else digits(answer[0], problem.certified)


def different_as_groups(problems: list[NistProblem]) -> list[str]:
    """The runs that, repeated as the groups of one table, do not end at the certified values."""
    missed = []
    for problem, count in product(problems, GROUP_COUNTS):
        table = {name: np.tile(column, count) for name, column in problem.columns.items()}
        table["group"] = np.repeat(np.arange(count), len(problem.columns["y"]))
        for number, start in enumerate(problem.starts, 1):
            fit = nlsq_cli.fit(problem.model, table, param=start, by="group", search="never").fits[
                -1
            ]
            estimates = {name: parameter.estimate for name, parameter in fit.parameters.items()}
            if fit.status != "converged" or digits(estimates, problem.certified) < FAIR_DIGITS:
                missed.append(f"{problem.name} from start {number} in {count} groups")
    return missed


def unsolved_without_starts(problems: list[NistProblem]) -> list[str]:
    missed = []
    for problem in problems:
        for seed in SEEDS:
            (fit,) = nlsq_cli.fit(problem.model, problem.columns, seed=seed).fits
            if fit.status != "converged" or not problem.is_reached_by(fit.sse):
                missed.append(f"{problem.name} with seed {seed}")
    return missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    problems = read_problems(options.folder)
    fitters = {"nlsq": ours, "curve_fit": theirs, "least_squares": partial(theirs, tight=True)}
    print("| Problem |", *(f"{name}, start 1 | start 2 |" for name in fitters))
    print("| --- |" + " --: | --: |" * len(fitters))
    runs: dict[str, list[float | None]] = {name: [] for name in fitters}
    for problem in problems:
        for name, fitter in fitters.items():
            runs[name] += [fitter(problem, start) for start in problem.starts]
        row = [value for values in runs.values() for value in values[-2:]]
        cells = ("fails" if value is None else f"{value:.1f}" for value in row)
        print(f"| {problem.name} | {' | '.join(cells)} |")
    print()
    exact = {}
    for name, values in runs.items():
        successes = [value for value in values if value is not None]
        exact[name] = sum(value >= WANTED_DIGITS for value in successes)
        print(
            f"{name}: {WANTED_DIGITS} digits on {exact[name]} of {len(values)} runs, "
            f"{FAIR_DIGITS} on {sum(value >= FAIR_DIGITS for value in successes)}, "
            f"{len(values) - len(successes)} reported failures, "
            f"{sum(value < WRONG for value in successes)} wrong answers called a success"
        )
    if not options.check:
        return 0
    missed = unsolved_without_starts(problems)
    print(f"without starts: {len(missed)} of {len(problems) * len(SEEDS)} runs miss", *missed)
    different = different_as_groups(problems)
    print(f"as groups: {len(different)} runs differ", *different)
    return int(bool(missed or different) or exact["nlsq"] < len(runs["nlsq"]))


if __name__ == "__main__":
    raise SystemExit(main())
