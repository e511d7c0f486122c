"""Independent normal errors, whose variances are known in ratio (WEIGHT) or outright (SIGMA)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.error_models.base import ErrorModel, NewCases, Observations
from nlsq_cli.util.arrays import Array

if TYPE_CHECKING:
    from nlsq_cli.error_models.curve import Curve
    from nlsq_cli.util.random_numbers import Draws

LOG_TWO_PI = math.log(2 * math.pi)


class RelativeWeights(ErrorModel):
    """Ordinary least squares: a case has the variance s^2 / weight, and the fit measures s."""

    def deviance(self, data: Observations, fitted: Array, noise: Array) -> Array:
        log_weights = log_of_weights(data.weights).sum(axis=-1)
        return concentrated_deviance(weighted_sse(data, fitted), data.counts) - log_weights

    def sse_for_scale(self, data: Observations, fitted: Array, noise: Array) -> Array:
        return weighted_sse(data, fitted)

    def simulate(
        self, curve: Curve, data: Observations, noise: Array, df: int, draws: Draws, count: int
    ) -> Observations:
        roots = data.root_weights
        errors = resampled(((data.observed - curve.values) * roots)[0], df, draws, count)
        return data._replace(observed=curve.values + errors / roots)

    def new_case_sd(self, new: NewCases) -> Array | float:
        return 1.0

    def new_case_caveat(self, weights: Array | None) -> str:
        return "" if common_weight(weights) == 1 else "for a new case of weight 1"


class KnownSigma(ErrorModel):
    """A case has the variance 1 / weight."""

    estimates_scale = False
    weighting_card = "SIGMA"

    def deviance(self, data: Observations, fitted: Array, noise: Array) -> Array:
        log_weights = log_of_weights(data.weights).sum(axis=-1)
        deviance: Array = weighted_sse(data, fitted) + data.counts * LOG_TWO_PI - log_weights
        return deviance

    def simulate(
        self, curve: Curve, data: Observations, noise: Array, df: int, draws: Draws, count: int
    ) -> Observations:
        errors = draws.normal(count, data.observed.shape[1])
        return data._replace(observed=curve.values + errors / data.root_weights)

    def new_case_sd(self, new: NewCases) -> float:
        return 1 / math.sqrt(common_weight(new.weights))

    def weights_written(self, weighting: str) -> str:
        return f"1/({weighting})^2"


def weighted_sse(data: Observations, fitted: Array) -> Array:
    """(B,); infinite where the model is undefined at a case that counts."""
    with np.errstate(all="ignore"):
        return data.total(np.square((data.observed - fitted) * data.root_weights))


def concentrated_deviance(sse: Array, n: Array) -> Array:
    """-2 log likelihood of n normal errors of weight 1, at the variance SSE / n."""
    with np.errstate(all="ignore"):
        deviance: Array = n * (LOG_TWO_PI + 1 + np.log(sse) - np.log(n))
    return deviance


def log_of_weights(weights: Array | None) -> Array:
    """0 for a case that does not count."""
    return np.zeros(1) if weights is None else np.log(np.where(weights > 0, weights, 1.0))


def resampled(residuals: Array, df: int, draws: Draws, count: int) -> Array:
    """Errors, (count, n), drawn from the residuals, centred and scaled by sqrt(n / df)."""
    n = len(residuals)
    pool = (residuals - residuals.mean()) * math.sqrt(n / max(df, 1))
    errors: Array = pool[draws.integers(n, count, n)]
    return errors


def common_weight(weights: Array | None) -> float:
    """The weight of every case that counts; NaN if they differ."""
    if weights is None:
        return 1.0
    weights = weights[weights > 0]
    return float(weights[0]) if len(weights) and (weights == weights[0]).all() else math.nan
