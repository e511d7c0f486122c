"""Tests of the assumptions about the errors, on weighted residuals in the order of the file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from nlsq_cli.stats.distributions import normal_scores, normal_tail
from nlsq_cli.util.arrays import Array

SHAPIRO_WILK_CASES = range(3, 5001)  # where its approximations hold

# Royston's polynomials (Applied Statistics 44, 1995, AS R94), highest power first.
_LAST_WEIGHTS = (
    (-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0.0),
    (-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0.0),
)
_SMALL_MEAN = (-0.0006714, 0.025054, -0.39978, 0.5440)
_SMALL_LOG_SD = (-0.0020322, 0.062767, -0.77857, 1.3822)
_LARGE_MEAN = (0.0038915, -0.083751, -0.31082, -1.5861)
_LARGE_LOG_SD = (0.0030302, -0.082676, -0.4803)


def shapiro_wilk(residuals: Array) -> tuple[float, float]:
    """W, and the probability of so low a W in a normal sample; NaN if all are equal."""
    n = len(residuals)
    ordered = np.sort(residuals - residuals.mean())
    w = float(np.minimum((_shapiro_weights(n) @ ordered) ** 2 / (ordered @ ordered), 1.0))
    if n == 3:
        return w, float(np.clip(6 / math.pi * math.asin(math.sqrt(w)) - 2, 0.0, 1.0))
    y = np.log1p(-w)
    if n < 12:
        y = -np.log(np.maximum(0.459 * n - 2.273 - y, 0.0))
        mean, log_sd = np.polyval(_SMALL_MEAN, n), np.polyval(_SMALL_LOG_SD, n)
    else:
        mean, log_sd = np.polyval(_LARGE_MEAN, math.log(n)), np.polyval(_LARGE_LOG_SD, math.log(n))
    return w, float(normal_tail((y - mean) / math.exp(log_sd)))


def runs_test(residuals: Array) -> tuple[int, float]:
    """The number of runs of one sign, and its z score (Wald and Wolfowitz); zeros are skipped."""
    positive = residuals[residuals != 0] > 0
    n, above = len(positive), int(positive.sum())
    count = int((positive[1:] != positive[:-1]).sum()) + min(n, 1)
    pairs = 2 * above * (n - above)
    if pairs <= n:
        return count, math.nan
    return count, (count - 1 - pairs / n) / math.sqrt(pairs * (pairs - n) / (n * n * (n - 1)))


def durbin_watson(residuals: Array) -> float:
    return float(np.square(np.diff(residuals)).sum() / (residuals @ residuals))


def pure_error(predictors: Sequence[Array], observed: Array, weights: Array) -> tuple[float, int]:
    """The sum of squares among cases that have the same predictors, and its degrees of freedom."""
    order = np.lexsort(predictors) if predictors else np.arange(len(observed))
    begins = np.zeros(len(order), dtype=bool)
    for column in predictors:
        begins[1:] |= column[order][1:] != column[order][:-1]
    sets = np.cumsum(begins)
    observed, weights = observed[order], weights[order]
    means = np.bincount(sets, weights * observed) / np.bincount(sets, weights)
    deviations = (observed - means[sets]) * np.sqrt(weights)
    return float(deviations @ deviations), len(order) - len(means)


@lru_cache(maxsize=64)
def _shapiro_weights(n: int) -> Array:
    scores = normal_scores(n)
    weights = scores / math.sqrt(scores @ scores)
    if n == 3:
        return weights
    ends = 2 if n > 5 else 1
    for k, polynomial in enumerate(_LAST_WEIGHTS[:ends]):
        weights[-1 - k] += np.polyval(polynomial, 1 / math.sqrt(n))
        weights[k] = -weights[-1 - k]
    middle = weights[ends:-ends]
    middle *= math.sqrt((1 - 2 * weights[:ends] @ weights[:ends]) / (middle @ middle))
    return weights
