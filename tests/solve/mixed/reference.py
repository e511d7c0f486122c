"""Populations to fit, and their likelihoods worked out plainly with SciPy."""

import numpy as np
from scipy import stats
from scipy.optimize import fsolve

import nlsq_cli

DECAY = "y ~ a*exp(-k*x)"


def decay(x, a, k):
    return a * np.exp(-k * x)


def decays(count=12, sizes=(4, 9), seed=0, sd=(1.5, 0.1), scatter=lambda f: 0.3):
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(count), rng.integers(*sizes, count))
    x = rng.uniform(0, 5, len(g))
    f = decay(x, rng.normal(10, sd[0], count)[g], rng.normal(0.5, sd[1], count)[g])
    return {"g": g, "x": x, "y": f + scatter(f) * rng.standard_normal(len(g))}


def on_grid(x, curves, rng, sd):
    """`curves` has a row for each group."""
    y = curves + rng.normal(0, sd, curves.shape)
    return {"g": np.repeat(np.arange(len(y)), len(x)), "x": np.tile(x, len(y)), "y": y.ravel()}


def mixed_fit(formula, table, random, **cards):
    (fit,) = nlsq_cli.fit(formula, table, by="g", random=random, **cards).fits
    return fit


def laplace_deviance(table, beta, covariance, variance, near):
    """Of the decay with both parameters random, whose modes are sought from the effects `near`.

    `variance` is a function of the fitted values.
    """
    total, precision = 0.0, np.linalg.inv(covariance)
    for group in set(table["g"]):
        x, y = (table[name][table["g"] == group] for name in "xy")

        def joint(b, x=x, y=y):
            f = decay(x, *(beta + b))
            return (
                np.sum((y - f) ** 2 / variance(f) + np.log(2 * np.pi * variance(f)))
                + b @ precision @ b
            )

        def gradient(b, joint=joint):
            return [joint(b + step).imag * 1e20 for step in 1e-20j * np.eye(2)]

        mode = fsolve(gradient, list(near[str(group)].values()), xtol=1e-10)
        f = decay(x, *(a_and_k := beta + mode))
        z = np.array([f / a_and_k[0], -x * f])
        slope = variance(f + 1e-20j).imag * 1e20
        weights = 1 / variance(f) + (slope / variance(f)) ** 2 / 2
        total += joint(mode) + np.log(np.linalg.det(np.eye(2) + covariance @ (z * weights) @ z.T))
    return total


def linear_deviance(table, beta, covariance, sd, weights=None):
    """Of a line whose intercept and slope are random: exactly, as a multivariate normal."""
    total, weights = 0.0, np.ones(len(table["g"])) if weights is None else weights
    for group in set(table["g"]):
        own = (table["g"] == group) & (weights > 0)
        x = np.column_stack([np.ones(own.sum()), table["x"][own]])
        variance = x @ covariance @ x.T + np.diag(sd**2 / weights[own])
        total -= 2 * stats.multivariate_normal.logpdf(table["y"][own], x @ beta, variance)
    return total


def covariance_of(fit):
    sd = np.array(list(fit.random.sd.values()))
    return fit.random.correlation * np.outer(sd, sd)


def assert_is_minimum(deviance, at, scales):
    """By central differences a tenth of a standard error wide."""
    here = deviance(at)
    for step in 0.1 * np.diag(scales):
        above, below = deviance(at + step) - here, deviance(at - step) - here
        assert min(above, below) > 0.005
        assert abs(above - below) < 0.1 * (above + below)
