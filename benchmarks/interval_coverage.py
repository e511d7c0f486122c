"""How often each kind of 95% interval holds the truth, on simulated data.

    python benchmarks/interval_coverage.py [--replicates 1000] [--samples 1000] [--seed 1]

Each replicate is a group of one table, so that a few fits with BY do all the work.
An open side reaches to infinity. A replicate with no interval at all counts as a miss.
"""

import argparse
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

import nlsq_cli
from nlsq_cli.util.random_numbers import Draws

NEW_RESPONSES = 40  # evenly spaced quantiles of a new case, each tried on every replicate


class Design(NamedTuple):
    name: str
    formula: str
    curve: Callable
    truth: dict[str, float]
    x: np.ndarray
    sd: float
    new_x: float
    derived: str
    derived_truth: float


DESIGNS = [
    Design(
        "Saturation",
        "y ~ v*x/(k + x)",
        lambda x, v, k: v * x / (k + x),
        {"v": 210, "k": 0.064},
        np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 2),
        sd=11,
        new_x=0.1,
        derived="v/k",
        derived_truth=210 / 0.064,
    ),
    Design(
        "Logistic",
        "y ~ a/(1 + exp((m - x)/s))",
        lambda x, a, m, s: a / (1 + np.exp((m - x) / s)),
        {"a": 100, "m": 5, "s": 1.2},
        np.linspace(0, 10, 40),
        sd=5,
        new_x=5,
        derived="m + s*log(9)",
        derived_truth=5 + 1.2 * math.log(9),
    ),
    Design(
        "Rise",
        "y ~ a*(1 - exp(-r*x))",
        lambda x, a, r: a * (1 - np.exp(-r * x)),
        {"a": 19, "r": 0.53},
        np.array([1, 2, 3, 4, 5, 7.0]),
        sd=2.5,
        new_x=2,
        derived="log(2)/r",
        derived_truth=math.log(2) / 0.53,
    ),
]


def simulated_table(design, replicates, draws):
    errors = design.sd * draws.normal(replicates, len(design.x))
    return {
        "replicate": np.repeat(np.arange(replicates), len(design.x)),
        "x": np.tile(design.x, replicates),
        "y": (design.curve(design.x, **design.truth) + errors).ravel(),
    }


def holds(lower, upper, truth, *, may_be_open=False):
    if None in (lower, upper) and not may_be_open:
        return False
    return (lower is None or lower <= truth) and (upper is None or truth <= upper)


def parameter_coverage(design, fits):
    def covers(fit, name):
        found = fit.parameters[name]
        has_interval = found.se is not None and not fit.intervals_withheld
        return holds(found.lower, found.upper, design.truth[name], may_be_open=has_interval)

    return ", ".join(percent([covers(fit, name) for fit in fits]) for name in design.truth)


def inversion_covers(design, fit, response):
    return fit.parameters[next(iter(design.truth))].se is not None and any(
        holds(found.lower, found.upper, design.new_x, may_be_open=True)
        for found in fit.inversions
        if found.response == response and found.estimate is not None
    )


def coverage(design, arguments):
    table = simulated_table(design, arguments.replicates, Draws(arguments.seed))

    def fits_with(**cards):
        return nlsq_cli.fit(design.formula, table, param=design.truth, by="replicate", **cards).fits

    mean = float(design.curve(design.new_x, **design.truth))
    spread = NormalDist(mean, design.sd)
    quantiles = [spread.inv_cdf((k + 0.5) / NEW_RESPONSES) for k in range(NEW_RESPONSES)]
    fits = fits_with(derive=f"d = {design.derived}", predict=f"x={design.new_x}", invert=quantiles)
    derived = [fit.derived["d"] for fit in fits]
    predicted = [fit.predictions[0] for fit in fits]
    return {
        "Wald": parameter_coverage(design, fits),
        "Profile": parameter_coverage(design, fits_with(interval="profile")),
        "Bootstrap": parameter_coverage(
            design, fits_with(interval=f"bootstrap {arguments.samples}")
        ),
        "Bootstrap-t": parameter_coverage(
            design, fits_with(interval=f"bootstrap-t {arguments.samples}")
        ),
        "DERIVE": percent([holds(d.lower, d.upper, design.derived_truth) for d in derived]),
        "PREDICT, the curve": percent([holds(p.lower, p.upper, mean) for p in predicted]),
        "PREDICT, a new case": percent(
            [holds(p.prediction_lower, p.prediction_upper, y) for p in predicted for y in quantiles]
        ),
        "INVERT": percent([inversion_covers(design, fit, y) for fit in fits for y in quantiles]),
    }


def percent(hits):
    return f"{100 * sum(hits) / len(hits):.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--samples", type=int, default=1000, help="for each bootstrap")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    columns = [coverage(design, arguments) for design in DESIGNS]
    headings = [f"{d.name} ({', '.join(d.truth)}), n = {len(d.x)}" for d in DESIGNS]
    rows = [["Interval", *headings], ["---"] * (len(DESIGNS) + 1)]
    rows += [[kind, *(column[kind] for column in columns)] for kind in columns[0]]
    for row in rows:
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
