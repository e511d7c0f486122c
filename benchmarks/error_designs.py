"""A logistic curve with the errors that each error model is meant for."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from nlsq_cli.util.random_numbers import Draws

FORMULA = "y ~ a/(1 + exp((m - x)/w))"
CURVE = {"a": 100.0, "m": 5.0, "w": 1.2}
SD, TRIALS, CLUSTERS, SERIES = 3.0, 20, 20, 5


class Design(NamedTuple):
    name: str
    cards: dict[str, str]
    observe: Callable  # from the curve and x, each (replicates, n), and draws; to columns
    noise: Mapping[str, float] = MappingProxyType({})
    formula: str = FORMULA
    curve: dict[str, float] = CURVE


def table(design, replicates, n, seed):
    x = np.tile(np.linspace(1, 11, n), (replicates, 1))
    a, m, w = (CURVE | design.curve).values()
    curve = a / (1 + np.exp((m - x) / w))
    columns = {"replicate": np.arange(replicates)[:, None] + 0 * x, "x": x}
    columns |= design.observe(curve, x, Draws(seed))
    return {name: column.ravel() for name, column in columns.items()}


def normal(curve, x, draws):
    return {"y": curve + SD * draws.normal(*x.shape)}


def spoilt(curve, x, draws):
    """A tenth of the cases, at random, lie 8 to 20 SDs above the curve."""
    ranks = np.argsort(np.argsort(draws.uniform(*x.shape), axis=1), axis=1)
    shifts = SD * (8 + 12 * draws.uniform(*x.shape)) * (ranks < round(x.shape[1] / 10))
    return {"y": normal(curve, x, draws)["y"] + shifts}


def proportional(curve, x, draws):
    return {"y": curve * (1 + 0.08 * draws.normal(*x.shape))}


def two_part(curve, x, draws):
    return {"y": curve + np.hypot(1.5, 0.08 * curve) * draws.normal(*x.shape)}


def _series(phi, shape, draws):
    """By doubling, so that a million cases need no loop."""
    errors = draws.normal(*shape) * np.where(np.arange(shape[1]), np.sqrt(1 - phi**2), 1.0)
    for lag in 2 ** np.arange(min(int(np.log2(shape[1] - 1)), 7) + 1):
        errors[:, lag:] = errors[:, lag:] + phi**lag * errors[:, :-lag]
    return errors


def correlated(curve, x, draws):
    return {"y": curve + SD * _series(0.5, x.shape, draws)}


def several_series(curve, x, draws):
    """Each has every fifth x, as subjects that are measured in turn do."""
    errors = _series(0.5, (len(x) * SERIES, x.shape[1] // SERIES), draws)
    errors = errors.reshape(len(x), SERIES, -1).swapaxes(1, 2).reshape(x.shape)
    return {"y": curve + SD * errors, "series": np.arange(x.shape[1]) % SERIES + 0 * x}


def correlated_and_proportional(curve, x, draws):
    return {"y": curve * (1 + 0.08 * _series(0.5, x.shape, draws))}


def poisson(curve, x, draws):
    """Counted events of a unit-rate process."""
    counts, waited = np.zeros(x.shape), -np.log(draws.uniform(*x.shape))
    while (running := waited < curve).any():
        counts += running
        waited -= np.log(draws.uniform(*x.shape))
    return {"y": counts}


def binomial(curve, x, draws):
    return {"y": sum(draws.uniform(*x.shape) < curve for _ in range(TRIALS)) * 1.0}


def uncertain_x(curve, x, draws):
    return normal(curve, x, draws) | {"x": x + 0.15 * draws.normal(*x.shape)}


def clustered(curve, x, draws):
    cluster = np.arange(x.shape[1]) % CLUSTERS
    shared = SD * draws.normal(len(x), CLUSTERS)[:, cluster]
    return {"y": normal(curve, x, draws)["y"] + shared, "cluster": cluster + 0 * x}


LOSSES = ("huber", "bisquare", "cauchy")
DESIGNS = [
    *(Design(f"LOSS {loss}, 10% outliers", {"loss": loss}, spoilt) for loss in LOSSES),
    Design("WEIGHT 1/fitted^2", {"weight": "1/fitted^2"}, proportional),
    Design(
        "VARIANCE s0^2 + (cv*fitted)^2",
        {"variance": "s0^2 + (cv*fitted)^2"},
        two_part,
        {"s0": 1.5, "cv": 0.08},
    ),
    Design("CORRELATION ar1", {"correlation": "ar1"}, correlated, {"phi": 0.5}),
    Design(
        "CORRELATION ar1, 5 series",
        {"correlation": "ar1 within series"},
        several_series,
        {"phi": 0.5},
    ),
    Design(
        "CORRELATION ar1 with VARIANCE",
        {"correlation": "ar1", "variance": "(cv*fitted)^2"},
        correlated_and_proportional,
        {"cv": 0.08, "phi": 0.5},
    ),
    Design("FAMILY poisson", {"family": "poisson"}, poisson, curve=CURVE | {"a": 20.0}),
    Design("FAMILY binomial", {"family": f"binomial {TRIALS}"}, binomial, curve=CURVE | {"a": 0.9}),
    Design("XSIGMA", {"sigma": f"{SD}", "xsigma": "x=0.15"}, uncertain_x),
    Design("INTERVAL sandwich", {"interval": "sandwich"}, two_part),
    Design("INTERVAL sandwich, 20 clusters", {"interval": "sandwich cluster"}, clustered),
]
CLEAN_LOSSES = [Design(f"LOSS {loss}, no outliers", {"loss": loss}, normal) for loss in LOSSES]


def with_width_known(design):
    """The same with two parameters: on few cases, their number matters."""
    formula, curve = FORMULA.replace("/w", f"/{CURVE['w']}"), {"a": CURVE["a"], "m": CURVE["m"]}
    return design._replace(name=f"{design.name}, w known", formula=formula, curve=curve)
