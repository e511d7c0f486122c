"""A Python loop of small fits from given starts: `nlsq_cli.fit` beside lmfit.

    python benchmarks/python_loop.py [--fits 1000]

lmfit is at its defaults (MINPACK, with differences), and its `Model` is built once, outside the
loop. nlsq has `search="never"`. Both return estimates and standard errors. The times are of the
processor; the two take turns in rounds, and must agree to a fiftieth of a standard error.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from typing import NamedTuple

import lmfit
import numpy as np

import nlsq_cli

ROUND = 50  # fits


class Curve(NamedTuple):
    formula: str
    function: Callable[..., np.ndarray]
    x: np.ndarray
    truth: dict[str, float]
    start: dict[str, float]
    noise: float


CURVES = (
    Curve(
        "y ~ Vm*x/(K + x)",
        lambda x, Vm, K: Vm * x / (K + x),  # noqa: N803
        np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 2),
        {"Vm": 212, "K": 0.064},
        {"Vm": 150, "K": 0.2},
        10,
    ),
    Curve(
        "y ~ a*exp(-k*x) + c",
        lambda x, a, k, c: a * np.exp(-k * x) + c,
        np.linspace(0.1, 5, 20),
        {"a": 3, "k": 0.7, "c": 1},
        {"a": 2, "k": 1, "c": 0.5},
        0.05,
    ),
    Curve(
        "y ~ d + (a - d)/(1 + (x/c)^b)",
        lambda x, a, d, c, b: d + (a - d) / (1 + (x / c) ** b),
        np.logspace(-2, 2, 12),
        {"a": 100, "d": 5, "c": 1.3, "b": 1.2},
        {"a": 90, "d": 1, "c": 1, "b": 1},
        3,
    ),
    Curve(
        "y ~ a*exp(-((x - m)/s)^2/2) + c",
        lambda x, a, m, s, c: a * np.exp(-(((x - m) / s) ** 2) / 2) + c,
        np.linspace(0, 10, 100),
        {"a": 5, "m": 4.5, "s": 1.1, "c": 1},
        {"a": 4, "m": 5, "s": 1.5, "c": 0.5},
        0.2,
    ),
)


def timed(work, *arguments):
    began = time.process_time()
    return work(*arguments), time.process_time() - began


def by_nlsq(curve, ys):
    options = {"param": curve.start, "search": "never"}
    return [nlsq_cli.fit(curve.formula, {"x": curve.x, "y": y}, **options).fits[0] for y in ys]


def by_lmfit(curve, model, ys):
    return [model.fit(y, x=curve.x, **curve.start) for y in ys]


def in_one_call(curve, ys):
    count, size = ys.shape
    data = {"g": np.repeat(np.arange(count), size), "x": np.tile(curve.x, count), "y": ys.ravel()}
    return nlsq_cli.fit(curve.formula, data, by="g", param=curve.start, search="never").fits


def measure(curve, count):
    scatter = np.random.default_rng(1).normal(0, curve.noise, (count, len(curve.x)))
    ys, model = curve.function(curve.x, **curve.truth) + scatter, lmfit.Model(curve.function)
    by_nlsq(curve, ys[:2]), by_lmfit(curve, model, ys[:2]), in_one_call(curve, ys[:20])  # imports
    seconds = np.zeros(2)
    for first in range(0, count, ROUND):
        ours, our_time = timed(by_nlsq, curve, ys[first : first + ROUND])
        theirs, their_time = timed(by_lmfit, curve, model, ys[first : first + ROUND])
        seconds += our_time, their_time
        for fit, other in zip(ours, theirs, strict=True):
            for name, row in fit.parameters.items():
                assert abs(row.estimate - other.params[name].value) < row.se / 50
    return *seconds, timed(in_one_call, curve, ys)[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fits", type=int, default=1000)
    count = parser.parse_args().fits
    print(f"| {count:,} fits of | nlsq, a loop | lmfit | Ratio | nlsq, one call with `by` |")
    print("| --- | --- | --- | --- | --- |")
    for curve in CURVES:
        ours, theirs, together = measure(curve, count)
        figures = f"{ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} | {together:.2f} s"
        print(f"| `{curve.formula}`, {len(curve.x)} rows | {figures} |")


if __name__ == "__main__":
    main()
