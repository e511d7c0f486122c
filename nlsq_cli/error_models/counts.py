"""FAMILY: Poisson and binomial counts, fitted by their deviance.

A binomial response is held as the share of its trials, which is the scale of the formula.
"""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from nlsq_cli.error_models.base import NewCases, Observations
from nlsq_cli.error_models.curve import Curve
from nlsq_cli.error_models.scored import Figures, Row, Score, ScoredErrors
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

TRIALS = "(trials)"
# Where the curve meets a count of none, or of all the trials, the variance is 0. It is taken to be
# at least this share of that of half a count, so that one case cannot swamp the information.
_LEAST_VARIANCE = 1e-10
_NEARLY_CERTAIN = 1e-7  # the same share
_TABLE_REACH = 12  # standard deviations, and as many counts, beyond which a draw has no chance
_NORMAL_VARIANCE = 1e7  # above this a count is normal, but for a skewness of 3e-4
_SMALL_FACTORIALS = np.array([math.lgamma(k + 1) - k * math.log(k or 1) + k for k in range(50)])


class _Counts(ScoredErrors):
    card = "FAMILY"
    estimates_scale = False
    criterion = short_criterion = "deviance"
    residual_name = "deviance residual"

    @abstractmethod
    def variance(self, data: Observations, fitted: Array) -> Array: ...

    @abstractmethod
    def saturated(self, data: Observations) -> Array:
        """Each case's -2 log likelihood, were the curve to pass through it."""

    @abstractmethod
    def unit_deviances(self, data: Observations, fitted: Array) -> Array: ...

    @abstractmethod
    def excess_kurtosis(self, data: Observations, fitted: Array) -> Array: ...

    def terms(self, curve: Curve, data: Observations, noise: Array) -> Array:
        return self.unit_deviances(data, curve.values)

    def score(self, curve: Curve, data: Observations, noise: Array) -> Score:
        root = np.sqrt(self._weights(data, curve.values))
        row = Row((data.observed - curve.values) * root, [root])
        return Score(self.terms(curve, data, noise), [curve], [row])

    def deviance(self, data: Observations, fitted: Array, noise: Array) -> Array:
        with np.errstate(all="ignore"):
            return data.total(self.unit_deviances(data, fitted) + self.saturated(data))

    def figures(self, curve: Curve, data: Observations, noise: Array, df: Array) -> Figures:
        """The SSE is Pearson's chi-squared."""
        fitted, residuals = curve.values, data.observed - curve.values
        weights = self._weights(data, fitted)
        informative = ~self.is_certain(data, fitted)
        spread = data.total(np.where(informative, 2 + self.excess_kurtosis(data, fitted), 0.0))
        return Figures(
            residuals=np.sign(residuals) * np.sqrt(self.unit_deviances(data, fitted)),
            weights=weights,
            scale=np.ones(len(df)),
            sse=data.total(np.square(residuals) * weights),
            residual_sd=np.full(len(df), np.nan),
            deviance=self.deviance(data, fitted, noise),
            sse_variance=spread * df / data.counts,
        )

    def is_certain(self, data: Observations, fitted: Array) -> Array:
        return self.variance(data, fitted) < _NEARLY_CERTAIN * self._unit_at_edge(data)

    def may_run_off(self, data: Observations, fitted: Array) -> Array:
        """A variance of just 0, as at a dose of 0, is the model's own doing; unless all have it."""
        certain = self.is_certain(data, fitted)
        nearing = data.total(certain & (self.variance(data, fitted) > 0)) > 0
        return np.asarray(nearing | (data.total(~certain) == 0))

    def _weights(self, data: Observations, fitted: Array) -> Array:
        least = _LEAST_VARIANCE * self._unit_at_edge(data)
        return np.asarray(1 / np.maximum(self.variance(data, fitted), least))

    def _unit_at_edge(self, data: Observations) -> Array:
        """The variance of half a count where there is none, or no failure; and 0 elsewhere."""
        at_edge = self.variance(data, data.observed) == 0
        return np.where(at_edge, self.variance(data, self.stand_in(data)), 0.0)

    def response_sizes(self, data: Observations) -> Array:
        stand_in = self.stand_in(data)
        return stand_in / np.sqrt(self.variance(data, stand_in))

    def approximations(self, data: Observations) -> list[Observations]:
        stand_in = self.stand_in(data)
        weighted = data.counted(1 / self.variance(data, stand_in))
        return [Observations(stand_in, weighted), Observations(data.observed, data.weights)]

    def new_case_sd(self, new: NewCases) -> float:
        return math.nan

    @property
    def new_case_unknown(self) -> str:
        return "the formula gives the expectation of a count"


class Poisson(_Counts):
    likelihood = "poisson"
    undefined = "the expected count is not positive"

    def variance(self, data: Observations, fitted: Array) -> Array:
        return fitted

    def saturated(self, data: Observations) -> Array:
        return 2 * _log_factorial_excess(data.observed)

    def unit_deviances(self, data: Observations, fitted: Array) -> Array:
        return _poisson_deviances(data.observed, fitted)

    def excess_kurtosis(self, data: Observations, fitted: Array) -> Array:
        return 1 / fitted

    def stand_in(self, data: Observations) -> Array:
        return data.observed + 0.5

    def limits(self, fitted: Array, reach: Array) -> tuple[Array, Array]:
        factor = np.where(fitted > 0, np.exp(reach / fitted), np.nan)
        return fitted / factor, fitted * factor

    def simulate(
        self, curve: Curve, data: Observations, noise: Array, df: int, draws: Draws, count: int
    ) -> Observations:
        means = curve.values[0]
        return data._replace(observed=_drawn(means, np.full(len(means), np.inf), draws, count))


class Binomial(_Counts):
    likelihood = "binomial"
    undefined = "the probability is not between 0 and 1"

    def variance(self, data: Observations, fitted: Array) -> Array:
        return fitted * (1 - fitted) / data.columns[TRIALS]

    def saturated(self, data: Observations) -> Array:
        trials = data.columns[TRIALS]
        successes = np.rint(data.observed * trials)
        excess = _log_factorial_excess
        return 2 * (excess(successes) + excess(trials - successes) - excess(trials))

    def unit_deviances(self, data: Observations, fitted: Array) -> Array:
        both = _poisson_deviances(data.observed, fitted)
        return data.columns[TRIALS] * (both + _poisson_deviances(1 - data.observed, 1 - fitted))

    def excess_kurtosis(self, data: Observations, fitted: Array) -> Array:
        """NaN if no case has more than one trial: such data cannot show extra scatter."""
        trials, product = data.columns[TRIALS], fitted * (1 - fitted)
        is_binary = trials.max(axis=1, keepdims=True) <= 1
        return np.where(is_binary, np.nan, (1 - 6 * product) / (trials * product))

    def stand_in(self, data: Observations) -> Array:
        trials = data.columns[TRIALS]
        return (data.observed * trials + 0.5) / (trials + 1)

    def limits(self, fitted: Array, reach: Array) -> tuple[Array, Array]:
        odds = (1 - fitted) / fitted
        factor = np.where(odds > 0, np.exp(reach / (fitted * (1 - fitted))), np.nan)
        return 1 / (1 + odds * factor), 1 / (1 + odds / factor)

    def simulate(
        self, curve: Curve, data: Observations, noise: Array, df: int, draws: Draws, count: int
    ) -> Observations:
        trials = data.columns[TRIALS][0]
        successes = _drawn(curve.values[0] * trials, trials, draws, count)
        return data._replace(observed=successes / trials)


def _poisson_deviances(observed: Array, fitted: Array) -> Array:
    """2 (y log(y/m) - (y - m)), without the cancellation of its terms; NaN for a negative m."""
    excess = (fitted - observed) / observed
    logarithm = np.where(excess > -0.5, np.log1p(excess), np.log(fitted / observed))
    halves = np.where(observed > 0, observed * (excess - logarithm), fitted)
    return np.where(fitted >= 0, 2 * np.maximum(halves, 0.0), np.nan)


def _log_factorial_excess(counts: Array) -> Array:
    """log k! - (k log k - k), by Stirling's series beyond a table."""
    limit = len(_SMALL_FACTORIALS)
    large = np.maximum(counts, limit)
    series = (1 / 12 - (1 / 360 - 1 / 1260 / large**2) / large**2) / large
    tabled = _SMALL_FACTORIALS[np.minimum(counts, limit - 1).astype(np.intp)]
    return np.where(counts < limit, tabled, np.log(2 * np.pi * large) / 2 + series)


def _drawn(means: Array, trials: Array, draws: Draws, count: int) -> Array:
    """Counts, (count, n), by inverting each case's distribution. Poisson has endless trials."""
    variances = means * (1 - means / trials)
    uniform = draws.uniform(count, len(means))
    counts = np.rint(means + np.sqrt(variances) * draws.normal(count, len(means)))
    for case in np.flatnonzero((variances > 0) & (variances < _NORMAL_VARIANCE)).tolist():
        mean, most = means[case], trials[case]
        reach = _TABLE_REACH * (math.sqrt(variances[case]) + 1)
        values = np.arange(max(math.floor(mean - reach), 0), min(math.ceil(mean + reach), most) + 1)
        ratios = mean / values[1:] * (1 - values[:-1] / most) / (1 - mean / most)
        logarithms = np.concatenate([[0.0], np.cumsum(np.log(ratios))])
        cumulative = np.cumsum(np.exp(logarithms - logarithms.max()))
        counts[:, case] = values[np.searchsorted(cumulative, uniform[:, case] * cumulative[-1])]
    return counts
