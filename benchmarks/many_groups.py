"""SHARE and RANDOM: whole processes beside their peers, growth with the groups, and coverage.

    python benchmarks/many_groups.py [share random theophylline scaling coverage]

nlsq gets no starts, and the peers good ones. Rscript with nlme runs where it is installed.
"""

from __future__ import annotations

import argparse
import csv
import shutil
import sys
import tempfile
from collections.abc import Mapping
from itertools import product
from pathlib import Path

import numpy as np
from speed import HERE, NLSQ, Command, race

import nlsq_cli

Table = Mapping[str, np.ndarray]
SHARED = {
    "saturation": ("y ~ V*x/(K + x)", "K"),
    "logistic": ("y ~ top/(1 + exp(h*(m - log(x))))", "h"),
}
GROWTH = "y ~ top/(1 + exp((middle - x)/width))"
FIXED, SDS, RESIDUAL_SD = {"top": 20, "middle": 5, "width": 1.2}, {"top": 3, "middle": 0.7}, 0.8


def joint_data(model: str, groups: int, flat: float = 0.0) -> Table:
    """Groups of six rows, of which the share `flat` hold only noise."""
    rng, x = np.random.default_rng(0), np.tile(0.25 * 2.0 ** np.arange(6), (groups, 1))
    tops = rng.uniform(5, 15, (groups, 1)) * (rng.uniform(size=(groups, 1)) >= flat)
    middles = rng.normal(0.3, 0.3, (groups, 1))
    shape = (
        x / (1.5 + x) if model == "saturation" else 1 / (1 + np.exp(1.4 * (middles - np.log(x))))
    )
    return _table(x, tops * shape + rng.normal(0, 0.4, x.shape))


def population(groups: int, seed: int = 0) -> Table:
    rng, x = np.random.default_rng(seed), np.tile(np.linspace(0.5, 11, 8), (groups, 1))
    top, middle = (rng.normal(FIXED[name], sd, (groups, 1)) for name, sd in SDS.items())
    curves = top / (1 + np.exp((middle - x) / FIXED["width"]))
    return _table(x, curves + rng.normal(0, RESIDUAL_SD, x.shape))


def _table(x: np.ndarray, y: np.ndarray) -> Table:
    return {"g": np.repeat(np.arange(len(x)), x.shape[1]), "x": x.ravel(), "y": y.ravel()}


def _written(table: Table, path: Path) -> Path:
    rows = np.column_stack(list(table.values()))
    np.savetxt(path, rows, "%.6g", ",", header=",".join(table), comments="")
    return path


def _share(model: str, data: Path) -> Command:
    formula, shared = SHARED[model]
    return [NLSQ, "fit", data, formula, "--by", "g", "--share", shared, "--format", "csv"]


def _random(data: Path) -> Command:
    return [NLSQ, "fit", data, GROWTH, "--by", "g", "--random", "top middle", "--format", "csv"]


def _report(title: str, commands: Mapping[str, Command], figure: str, repeats: int) -> None:
    print(f"\n{title}\n\n| | Process, s | CPU, s | Peak MB | {figure} |\n| --- |" + " --: |" * 4)
    for name, result in race(commands, repeats).items():
        value = float(next(csv.DictReader(result.output.splitlines()))[figure])
        costs = f"{result.seconds:.3g} | {result.cpu_seconds:.3g} | {result.megabytes:.0f}"
        print(f"| {name} | {costs} | {value:.8g} |", flush=True)


def share(folder: Path, options: argparse.Namespace) -> None:
    for model in SHARED:
        data = _written(joint_data(model, 2_000), folder / "joint.csv")
        peer = [sys.executable, HERE / "peers/sparse_joint.py", model]
        commands = {"nlsq": _share(model, data)}
        for jacobian in ("differences", "exact"):
            commands[f"least_squares, {jacobian}"] = [*peer, jacobian, data]
        _report(f"SHARE, 2,000 groups, {model}", commands, "sse", options.repeats)


def random(folder: Path, options: argparse.Namespace) -> None:
    for groups in (20, 1_000, 10_000):
        data = _written(population(groups), folder / "population.csv")
        commands = {"nlsq": _random(data)}
        if shutil.which("Rscript"):
            commands["R nlme"] = ["Rscript", HERE / "peers/mixed.R", data]
        _report(f"RANDOM, {groups:,} groups", commands, "log_likelihood", options.repeats)


def theophylline(_: Path, options: argparse.Namespace) -> None:
    data = HERE.parent / "decks/examples/theophylline.csv"
    model = ["conc ~ SSfol(dose, time, lKe, lKa, lCl)", "--by", "subject", "--random", "lKa lCl"]
    commands: dict[str, Command] = {"nlsq": [NLSQ, "fit", data, *model, "--format", "csv"]}
    if shutil.which("Rscript"):
        commands["R nlme"] = ["Rscript", HERE / "peers/mixed.R", data]
    _report("RANDOM, theophylline", commands, "log_likelihood", options.repeats)


def scaling(folder: Path, _: argparse.Namespace) -> None:
    for model, flat in product(SHARED, (0.0, 0.05)):
        files = {
            n: _written(joint_data(model, n, flat), folder / f"{n}.csv") for n in (2_000, 20_000)
        }
        commands = {f"{n:,} groups": _share(model, data) for n, data in files.items()}
        _report(f"SHARE, {model}, with {flat:.0%} of the groups flat", commands, "sse", 1)


def coverage(_: Path, options: argparse.Namespace) -> None:
    print(f"\n{options.populations} populations of each size: the mean error of each SD, and")
    print("how often the 95% intervals hold the truth.\n")
    truths = {**SDS, "residual": RESIDUAL_SD}
    headings = ["Groups", "Converged", *(f"SD of {name}" for name in truths), *FIXED]
    headings += [f"SD of {name}" for name in SDS]
    print(f"| {' | '.join(headings)} |\n|" + " --: |" * len(headings))
    for groups in (8, 40):
        tables = (population(groups, seed) for seed in range(options.populations))
        fits = [nlsq_cli.fit(GROWTH, t, by="g", random="top middle").fits[0] for t in tables]
        sds = np.mean([[*fit.random.sd.values(), fit.residual_sd] for fit in fits], axis=0)
        held = [np.mean([_holds(f.parameters[name], x) for f in fits]) for name, x in FIXED.items()]
        held += [
            np.mean([_holds(fit.random.estimates[f"SD of {name}"], x) for fit in fits])
            for name, x in SDS.items()
        ]
        cells = [str(groups), str(sum(fit.status == "converged" for fit in fits))]
        cells += [f"{sd / truth - 1:+.1%}" for sd, truth in zip(sds, truths.values(), strict=True)]
        print(f"| {' | '.join([*cells, *(f'{share:.0%}' for share in held)])} |", flush=True)


def _holds(row: nlsq_cli.Estimate, truth: float) -> bool:
    return row.lower is not None and row.upper is not None and row.lower < truth < row.upper


def main() -> None:
    parts = {part.__name__: part for part in (share, random, theophylline, scaling, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--populations", type=int, default=400)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            parts[name](Path(folder), options)


if __name__ == "__main__":
    main()
