"""INTERVAL bayes: its error against quadrature, its calibration, and its speed.

python benchmarks/posterior.py [--seeds N] [--simulations N]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import nlsq_cli
from nlsq_cli.util.arrays import Array

SHARES = np.array([0.025, 0.5, 0.975])
RANKED_AMONG = 99  # draws, far apart in their chains
# Treloar's puromycin data (1974) and Marske's oxygen demand (1967), as in Bates and Watts.
CONC = np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 2)
RATE = np.array([76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200.0])
DAYS, DEMAND = np.array([1, 2, 3, 4, 5, 7.0]), np.array([8.3, 10.3, 19, 16, 15.6, 19.8])
COUNTS = np.array([9, 4, 5, 1, 0, 1.0])


class Example(NamedTuple):
    """A posterior of the two parameters a and b, written out by itself for quadrature."""

    model: str
    x: Array
    y: Array
    cards: Mapping[str, Any]
    log_density: Callable[[Array, Array], Array]  # of a and b, each (..., 1)
    edges: tuple[Array, Array]  # of the cells of a grid that holds all its mass

    def fit(self, **cards: Any) -> nlsq_cli.Fit:
        cards = {"interval": "bayes", **self.cards, **cards}
        return nlsq_cli.fit(self.model, {"x": self.x, "y": self.y}, **cards).fits[0]

    def masses(self) -> tuple[Array, Array, Array]:
        """The middles of the cells in a and in b, and the share of the posterior in each."""
        a, b = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in self.edges), indexing="ij")
        heights = self.log_density(a[..., None], b[..., None])
        masses = np.exp(heights - heights.max()) * np.outer(*map(np.diff, self.edges))
        return a, b, masses / masses.sum()

    def errors(self, fit: nlsq_cli.Fit, masses: Array) -> Array:
        """Of the limits and medians, in standard errors of 1,000 independent draws."""
        found = []
        for axis, (name, row) in enumerate(sorted({**fit.parameters, **(fit.noise or {})}.items())):
            cumulative = np.append(0, np.cumsum(masses.sum(axis=1 - axis)))
            points = [row.lower, fit.posterior[name].median, row.upper]
            found.append(np.interp(points, self.edges[axis], cumulative) - SHARES)
        return np.array(found) / np.sqrt(SHARES * (1 - SHARES) / 1000)


def student(residuals: Array) -> Array:
    return -residuals.shape[-1] / 2 * np.log(np.square(residuals).sum(axis=-1))


def rise(a: Array, b: Array) -> Array:
    return student(DEMAND - a * (1 - np.exp(-b * DAYS)))


def _even(low: float, high: float) -> Array:
    return np.linspace(low, high, 401)


def _ratios(low: float, high: float) -> Array:
    return np.geomspace(low, high, 401)


SATURATION, RISE = "y ~ a*x/(b + x)", "y ~ a*(1 - exp(-b*x))"
EXAMPLES = {
    "flat priors": Example(
        SATURATION, CONC, RATE, {},
        lambda a, b: student(RATE - a * CONC / (b + CONC)),
        (_even(140, 320), _ratios(0.005, 0.4)),
    ),
    "priors against the data": Example(
        SATURATION, CONC, RATE, {"prior": ["a ~ normal(180, 5)", "b ~ lognormal(-3.5, 0.2)"]},
        lambda a, b: student(RATE - a * CONC / (b + CONC))
        + (stats.norm.logpdf(a, 180, 5) + stats.lognorm.logpdf(b, 0.2, 0, np.exp(-3.5)))[..., 0],
        (_even(150, 220), _ratios(0.008, 0.12)),
    ),
    "on a bound, with SIGMA": Example(
        SATURATION, CONC, RATE, {"sigma": 10, "max": "b=0.055"},
        lambda a, b: -np.square((RATE - a * CONC / (b + CONC)) / 10).sum(axis=-1) / 2,
        (_even(160, 240), _even(0.02, 0.055)),
    ),
    "two long arms": Example(
        RISE, DAYS, DEMAND, {"min": "a=0 b=0", "max": "a=60 b=6"}, rise,
        (_even(0, 60), _ratios(1e-3, 6)),
    ),
    "mass on a far plateau": Example(
        RISE, DAYS, DEMAND, {"prior": ["a ~ uniform(0, 1000)", "b ~ uniform(0, 1000)"]}, rise,
        (np.append(0, _ratios(1, 1000)), _ratios(1e-4, 1000)),
    ),
    "Poisson counts": Example(
        "y ~ a*exp(-b*x)", DAYS, COUNTS, {"family": "poisson"},
        lambda a, b: stats.poisson.logpmf(COUNTS, a * np.exp(-b * DAYS)).sum(axis=-1),
        (_ratios(1, 200), _even(-0.2, 2.2)),
    ),
    "VARIANCE": Example(
        "y ~ a*x/(0.06 + x)", CONC, RATE, {"variance": "(b*fitted)^2"},
        lambda a, b: stats.norm.logpdf(
            RATE, a * CONC / (0.06 + CONC), b * a * CONC / (0.06 + CONC)
        ).sum(axis=-1),
        (_even(120, 320), _ratios(0.04, 1.2)),
    ),
}  # fmt: skip


class Design(NamedTuple):
    """A model with a proper prior for every parameter, from which data can be simulated."""

    model: str
    x: Array
    priors: Mapping[str, tuple[str, float, float]]
    cards: Mapping[str, Any]
    simulate: Callable[..., Array]  # from a generator, x and the parameters

    def ranks(self, seed: int) -> tuple[list[int], bool]:
        """Of parameters drawn from the priors, among draws given their data; and if it warned."""
        generator = np.random.default_rng(seed)
        true = {k: getattr(generator, law)(*numbers) for k, (law, *numbers) in self.priors.items()}
        priors = [f"{name} ~ {law}({a}, {b})" for name, (law, a, b) in self.priors.items()]
        data = {"x": self.x, "y": self.simulate(generator, self.x, **true)}
        (fit,) = nlsq_cli.fit(
            self.model, data, interval="bayes", prior=priors, seed=seed, **self.cards
        ).fits
        if fit.draws is None:
            return [], True
        chosen = np.linspace(0, fit.draws["a"].size - 1, RANKED_AMONG).astype(int)
        ranks = [int((fit.draws[name].ravel()[chosen] < true[name]).sum()) for name in true]
        return ranks, any(w.code in ("poor_mixing", "second_mode") for w in fit.warnings)


DESIGNS = {
    "rise, 6 cases, SIGMA": Design(
        RISE, DAYS, {"a": ("uniform", 5, 40), "b": ("lognormal", -1, 1)}, {"sigma": 2.5},
        lambda g, x, a, b: g.normal(a * (1 - np.exp(-b * x)), 2.5),
    ),
    "logistic, 12 cases, VARIANCE": Design(
        "y ~ a/(1 + exp((m - x)/w))", np.arange(12.0),
        {"a": ("lognormal", 2, 0.5), "m": ("normal", 6, 2), "w": ("lognormal", 0, 0.5),
         "s": ("lognormal", -0.5, 0.5)},
        {"variance": "s^2"},
        lambda g, x, a, m, w, s: g.normal(a / (1 + np.exp((m - x) / w)), s),
    ),
    "decay, 6 counts": Design(
        "y ~ a*exp(-b*x)", DAYS, {"a": ("lognormal", 3, 0.7), "b": ("lognormal", -1, 0.5)},
        {"family": "poisson"},
        lambda g, x, a, b: g.poisson(a * np.exp(-b * x)),
    ),
}  # fmt: skip


def uniformity(ranks: Array, bins: int) -> Array:
    """For each parameter, the p of a chi-squared test that its ranks, (N, d), are uniform."""
    counts = [np.bincount(own * bins // (RANKED_AMONG + 1), minlength=bins) for own in ranks.T]
    return stats.chisquare(counts, axis=1).pvalue


def _against_quadrature(seeds: int) -> None:
    print("| Posterior | Error, rms | Largest | Least ESS | Warned | Seconds |")
    print("| --- | --: | --: | --: | --: | --: |")
    for name, example in EXAMPLES.items():
        masses, began = example.masses()[2], time.process_time()
        fits = [example.fit(seed=seed) for seed in range(seeds)]
        seconds = (time.process_time() - began) / seeds
        errors = np.array([example.errors(fit, masses) for fit in fits])
        ess = min(min(p.ess, p.tail_ess) for fit in fits for p in fit.posterior.values())
        print(
            f"| {name} | {np.sqrt(np.mean(errors**2)):.2f} | {np.abs(errors).max():.1f} "
            f"| {ess:,.0f} | {sum(bool(fit.warnings) for fit in fits)} | {seconds:.2f} |",
            flush=True,
        )


def _calibration(count: int) -> None:
    print("| Design | In the 90% interval | p, for uniform ranks | Warned | No draws |")
    print("| --- | --- | --- | --: | --: |")
    for name, design in DESIGNS.items():
        found = [design.ranks(seed) for seed in range(count)]
        ranks = np.array([own for own, _ in found if own])
        held = ", ".join(f"{x:.1%}" for x in ((ranks >= 5) & (ranks < 95)).mean(axis=0))
        chances = ", ".join(f"{p:.2f}" for p in uniformity(ranks, 20))
        warned = sum(warned for own, warned in found if own)
        print(f"| {name} | {held} | {chances} | {warned} | {count - len(ranks)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--simulations", type=int, default=300)
    options = parser.parse_args()
    if options.seeds:
        _against_quadrature(options.seeds)
    if options.simulations:
        _calibration(options.simulations)


if __name__ == "__main__":
    main()
