"""LOSS: M-estimates, whose scale is the median absolute residual (Huber, 1981, chapter 7).

With u = r / scale, a case adds 2 rho(u) scale^2 to the objective, which is r^2 near the curve.
psi is the derivative of rho. The scale is held during a descent, and the two settle together.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.base import NewCases, Observations
from nlsq_cli.error_models.curve import Curve
from nlsq_cli.error_models.scored import Figures, Row, Score, ScoredErrors
from nlsq_cli.error_models.weighted import common_weight
from nlsq_cli.util.arrays import EPSILON, Array
from nlsq_cli.util.random_numbers import Draws

_SCALE = "(scale)"
_NORMAL_MEDIAN = 0.6745  # of the absolute value of a standard normal variable
_LEAST_SCALE = 100 * EPSILON  # of the largest response: below it, residuals are rounding
# Newton's weight psi' is 0 or less far out. A share of psi/u in its place keeps steps finite.
_LEAST_CURVATURE = 0.05
_FAR = 3.0  # times the scale: a case beyond this counts as rejected, when ends are compared
# On few cases, a curve that rejects some good ones can lie much nearer the rest. So scales whose
# logarithms lie within this over df are not told apart. On normal errors at n = 12, a larger
# margin covers no better; at n = 30 this one is a factor of 1.7.
_SCALE_MARGIN = 15.0


class Values(NamedTuple):
    """Of a loss, at v = u / tuning."""

    loss: Array  # 2 rho(v)
    weight: Array  # psi(v) / v
    slope: Array  # psi'(v)


def _huber(v: Array) -> Values:
    size = np.abs(v)
    inner = np.minimum(size, 1.0)
    return Values(inner * (2 * size - inner), 1 / np.maximum(size, 1.0), (size <= 1) * 1.0)


def _bisquare(v: Array) -> Values:
    square = np.minimum(np.square(v), 1.0)
    rest = 1 - square
    return Values(square * (rest + square * square / 3), rest * rest, rest * (1 - 5 * square))


def _cauchy(v: Array) -> Values:
    square = np.square(v)
    weight = 1 / (1 + square)
    return Values(np.log1p(square), weight, (2 * weight - 1) * weight)


class Loss(NamedTuple):
    at: Callable[[Array], Values]
    tuning: float  # at which it is 95% efficient on normal errors


LOSSES = {
    "huber": Loss(_huber, 1.345),
    "bisquare": Loss(_bisquare, 4.685),
    "cauchy": Loss(_cauchy, 2.385),
}


class RobustLoss(ScoredErrors):
    card = "LOSS"
    likelihood = ""
    is_iterated = resists_outliers = True
    criterion, short_criterion = "robust loss", "loss"
    residual_name = "scaled residual"
    unsettled = "The robust scale does not settle."

    def __init__(self, loss: str, tuning: float, weighting_card: str = "WEIGHT") -> None:
        self.loss, self.tuning, self.weighting_card = loss, tuning, weighting_card
        self._weighs_slopes = True

    def held(self, curve: Curve, data: Observations, noise: Array) -> Mapping[str, Array]:
        scale = median_scale(_residuals(curve, data), data)
        least = _LEAST_SCALE * np.abs(self.response_sizes(data)).max(axis=1)
        scale = np.maximum(scale, np.maximum(least, np.finfo(float).tiny ** 0.5))
        return {_SCALE: np.broadcast_to(scale[:, None], curve.values.shape)}

    def terms(self, curve: Curve, data: Observations, noise: Array) -> Array:
        return self._at(_residuals(curve, data), data).loss

    def score(self, curve: Curve, data: Observations, noise: Array) -> Score:
        residuals = _residuals(curve, data)
        terms, weight, slope = self._at(residuals, data)
        if not self._weighs_slopes:
            return Score(terms, [curve], [Row(residuals * weight, [data.root_weights])])
        root = np.sqrt(np.maximum(slope, _LEAST_CURVATURE * weight))
        pull = np.where(root > 0, residuals * weight / root, 0.0)
        return Score(terms, [curve], [Row(pull, [root * data.root_weights])])

    def for_covariance(self) -> RobustLoss:
        plain = copy.copy(self)
        plain._weighs_slopes = False
        return plain

    def best(self, curve: Curve, data: Observations, noise: Array, converged: Array) -> Array:
        """Of the ends whose scales are about the least, the one that rejects the fewest cases."""
        sizes, scale = np.abs(_residuals(curve, data)), data.columns[_SCALE][:, :1]
        rejected = data.total(sizes > _FAR * scale).reshape(converged.shape)
        df = np.maximum(data.counts - curve.theta.shape[1], 1)
        margins = np.broadcast_to(_SCALE_MARGIN / df, len(scale)).reshape(converged.shape)
        merit = np.log(np.where(np.isfinite(sizes.sum(axis=1)), scale[:, 0], np.inf))
        merit = np.where(converged | ~converged.any(axis=0), merit.reshape(converged.shape), np.inf)
        rejected = np.where(merit <= merit.min(axis=0) + margins, rejected, np.inf)
        return np.asarray(np.lexsort((np.round(merit, 3), rejected), axis=0)[0])

    def figures(self, curve: Curve, data: Observations, noise: Array, df: Array) -> Figures:
        """s has Huber's correction for few cases, K."""
        residuals, scale, n = _residuals(curve, data), data.columns[_SCALE][:, 0], data.counts
        _, weight, slope = self._at(residuals, data)
        mean = data.total(slope) / n
        spread = data.total(np.square(slope - mean[:, None])) / (n - 1)
        correction = 1 + (n - df) * spread / (n * np.square(mean))
        s = correction / mean * np.sqrt(data.total(np.square(residuals * weight)) / df)
        return Figures(
            residuals=residuals / scale[:, None],
            weights=np.broadcast_to(np.square(data.root_weights), residuals.shape),
            scale=np.where(mean > 0, s, np.nan),
            sse=data.total(np.square(residuals)),
            residual_sd=scale,
            deviance=np.full(len(df), np.nan),
        )

    def simulate(
        self, curve: Curve, data: Observations, noise: Array, df: int, draws: Draws, count: int
    ) -> Observations:
        """The residuals, outliers and all. They are not centred: the fit has done that its way."""
        residuals = _residuals(curve, data)[0]
        n = len(residuals)
        errors = residuals[draws.integers(n, count, n)] * np.sqrt(n / max(df, 1))
        return data._replace(observed=curve.values + errors / data.root_weights)

    def new_case_sd(self, new: NewCases) -> float:
        return common_weight(new.weights) ** -0.5 if self.weighting_card == "SIGMA" else 1.0

    def new_case_caveat(self, weights: Array | None) -> str:
        relative = self.weighting_card == "WEIGHT" and common_weight(weights) != 1
        return f"for a new case{' of weight 1' * relative} that is no outlier"

    def weights_written(self, weighting: str) -> str:
        return f"1/({weighting})^2" if self.weighting_card == "SIGMA" else weighting

    def _at(self, residuals: Array, data: Observations) -> Values:
        reach = self.tuning * data.columns[_SCALE]
        loss, weight, slope = LOSSES[self.loss].at(residuals / reach)
        # A bounded loss would be finite even where the curve is not.
        return Values(loss * np.square(reach) + 0 * residuals, weight, slope)


def median_scale(residuals: Array, data: Observations) -> Array:
    """median |r| / 0.6745, over the cases that count, (B,)."""
    if data.weights is None:
        return np.asarray(np.median(np.abs(residuals), axis=1) / _NORMAL_MEDIAN)
    ordered = np.sort(data.counted(np.abs(residuals), np.inf), axis=1)
    middle = np.stack([(data.counts - 1) // 2, data.counts // 2], axis=1)
    return np.asarray(np.take_along_axis(ordered, middle, axis=1).mean(axis=1) / _NORMAL_MEDIAN)


def _residuals(curve: Curve, data: Observations) -> Array:
    residuals: Array = (data.observed - curve.values) * data.root_weights
    return residuals
