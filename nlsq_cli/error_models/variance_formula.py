"""VARIANCE: independent normal errors whose variance is a formula, by maximum likelihood.

With z = (y - f) / sd, a case adds z^2 + log sd^2 to -2 log likelihood. It has two rows of [J r]:
z, which informs the mean, and (z^2 - 1) / sqrt 2, which informs log sd.

A parameter whose sign cannot matter is moved as its square, so that 0 is an ordinary bound.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.base import NewCases, Observations
from nlsq_cli.error_models.case_formula import CaseFormula
from nlsq_cli.error_models.curve import Curve
from nlsq_cli.error_models.scored import Figures, Row, Score, ScoredErrors
from nlsq_cli.error_models.variance_starts import variance_start
from nlsq_cli.error_models.weighted import LOG_TWO_PI, resampled
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

ROOT_TWO = math.sqrt(2)
_BASELINE = "(baseline)"  # taken from each term, so that the objective is near n in any units
_HELD_SD = "(held sd)"
_NEARLY_ZERO = 1e-100  # where the slope by a square is taken, in place of 0
_VANISHED = 1e-10  # a standard deviation this small beside its response is only rounding


class Deviations(NamedTuple):
    """Each case's sd, and the derivatives of its logarithm."""

    sd: Array
    by_fitted: Array
    by_noise: list[Array]


class VarianceFormula(ScoredErrors):
    card = "VARIANCE"
    criterion, short_criterion = "negative log likelihood", "-2 log L"
    residual_name = "standardized residual"
    undefined = "the variance is not positive"
    unsettled = "The likelihood has no maximum: it grows as the variance of a case shrinks to 0."

    def __init__(self, formula: CaseFormula, squared: tuple[bool, ...]) -> None:
        """`squared` marks the parameters whose sign cannot matter."""
        self.formula, self.reads, self.noise = formula, formula.variables, formula.parameters
        self.powers = tuple(2.0 if flag else 1.0 for flag in squared)
        self._squared = np.array(squared, dtype=bool)

    def variances(self, data: Observations, fitted: Array, noise: Array) -> Array:
        """(B, n); NaN where they are not positive."""
        variances = self.formula.values(fitted, data.columns, self._arguments(noise))
        return _positive(variances, data)

    def deviations(self, data: Observations, fitted: Array, noise: Array) -> Deviations:
        arguments = self._arguments(noise)
        nudged = np.where(self._squared, np.maximum(arguments, _NEARLY_ZERO), arguments)
        variances, by_fitted, *by_noise = self.formula.with_slopes(fitted, data.columns, nudged)
        half = 0.5 / variances
        chain = np.where(self._squared, 0.5 / nudged, 1.0).T[:, :, None]
        slopes = [slope * factor * half for slope, factor in zip(by_noise, chain, strict=True)]
        if (nudged != arguments).any():
            variances = self.formula.values(fitted, data.columns, arguments)
        return Deviations(np.sqrt(_positive(variances, data)), by_fitted * half, slopes)

    def innovations(self, curve: Curve, data: Observations, noise: Array) -> tuple[Array, Array]:
        """Independent residuals of variance 1, and the variances that they were scaled by."""
        variances = self.variances(data, curve.values, noise)
        return (data.observed - curve.values) / np.sqrt(variances), variances

    def held(self, curve: Curve, data: Observations, noise: Array) -> Mapping[str, Array]:
        residuals, variances = self.innovations(curve, data, noise)
        mean_square = np.minimum(data.total(np.square(residuals)) / data.counts, 1.0)
        baseline = np.log(variances) + mean_square[:, None] - 1
        return {_BASELINE: baseline, _HELD_SD: np.sqrt(variances)}

    def terms(self, curve: Curve, data: Observations, noise: Array) -> Array:
        return self.terms_of(data, *self.innovations(curve, data, noise))

    @staticmethod
    def terms_of(data: Observations, residuals: Array, variances: Array) -> Array:
        terms: Array = np.square(residuals) + (np.log(variances) - data.columns.get(_BASELINE, 0.0))
        return terms

    def objective(self, total: Array, counts: Array) -> tuple[Array, Array]:
        """The sum itself from its baseline, n, upwards; below, where it has no floor, e^x."""
        slope = np.exp(np.minimum(total / counts - 1, 0.0))
        return np.where(total > counts, total, counts * slope), slope

    def score(self, curve: Curve, data: Observations, noise: Array) -> Score:
        sd, by_fitted, by_noise = self.deviations(data, curve.values, noise)
        z = (data.observed - curve.values) / sd
        of_mean = Row(z, [1 / sd])
        of_sd = Row(
            (np.square(z) - 1) / ROOT_TWO, [ROOT_TWO * by_fitted], [ROOT_TWO * b for b in by_noise]
        )
        return Score(self.terms_of(data, z, np.square(sd)), [curve], [of_mean, of_sd])

    def constant(self, data: Observations) -> Array:
        return data.total(data.columns[_BASELINE] + LOG_TWO_PI)

    def response_sizes(self, data: Observations) -> Array:
        return data.observed / data.columns.get(_HELD_SD, 1.0)

    def deviance(self, data: Observations, fitted: Array, noise: Array) -> Array:
        with np.errstate(all="ignore"):
            variances = self.variances(data, fitted, self.internal(noise))
            squares = np.square(data.observed - fitted) / variances
            return data.total(squares + np.log(variances) + LOG_TWO_PI)

    def merit(self, curve: Curve, data: Observations, noise: Array) -> Array:
        """A proper maximum is worth more than any point on the way to an endless likelihood."""
        deviance = self._deviance(curve, data, noise)
        return np.where(self.is_degenerate(curve, data, noise), np.finfo(float).max / 2, deviance)

    def is_degenerate(self, curve: Curve, data: Observations, noise: Array) -> Array:
        sd = np.sqrt(self.variances(data, curve.values, noise))
        sizes = np.where(data.observed == 0, np.median(sd, axis=1)[:, None], np.abs(data.observed))
        return np.asarray(data.counted(sd < _VANISHED * sizes).any(axis=1))

    def figures(self, curve: Curve, data: Observations, noise: Array, df: Array) -> Figures:
        return Figures(
            residuals=self.innovations(curve, data, noise)[0],
            weights=1 / self.variances(data, curve.values, noise),
            scale=np.sqrt(data.counts / np.where(df > 0, df, np.nan)),
            sse=data.total(np.square((data.observed - curve.values) * data.root_weights)),
            residual_sd=np.full(len(df), np.nan),
            deviance=self._deviance(curve, data, noise),
        )

    def approximations(self, data: Observations) -> list[Observations]:
        """Scatter that depends on the curve lies, as a rule, between constant and proportional."""
        if not self.formula.uses_fitted:
            return [data]
        return [data, relative_to(self.stand_in(data), data)]

    def noise_start(
        self, curve: Curve, data: Observations, given: Array, lower: Array, upper: Array
    ) -> Array:
        count = len(self.formula.parameters)
        return variance_start(
            self.variances, data, curve.values, given[:count], lower[:count], upper[:count]
        )

    def noise_limits(self, curve: Curve, data: Observations, noise: Array) -> Array:
        """Logarithmic for a parameter whose change of sign does nothing, or spoils a variance."""
        scales = super().noise_limits(curve, data, noise)
        for k, name in enumerate(self.formula.parameters):
            if name in self.noise:
                flipped = noise * np.where(np.arange(noise.shape[1]) == k, -1, 1)
                spoilt = data.counted(np.isnan(self.variances(data, curve.values, flipped)))
                scales[spoilt.any(axis=1) | self._squared[k], k] = "log"
        return scales

    def profile_critical(self, critical: Array, df: Array) -> Array:
        """-2 log likelihood is to rise by n log(1 + t^2 / df), and s^2 is n / df."""
        return np.sqrt(df * np.log1p(np.square(critical) / df))

    def simulate(
        self, curve: Curve, data: Observations, noise: Array, df: int, draws: Draws, count: int
    ) -> Observations:
        residuals, variances = self.innovations(curve, data, noise)
        errors = resampled(residuals[0], df, draws, count) * np.sqrt(variances)
        return data._replace(observed=curve.values + errors)

    def new_case_sd(self, new: NewCases) -> Array:
        return np.sqrt(
            self.variances(Observations(new.fitted, None, new.columns), new.fitted, new.noise)
        )

    @property
    def new_case_unknown(self) -> str:
        return "the variance of a new case needs a column that is not given, or is not positive"

    def _arguments(self, noise: Array) -> Array:
        """The parameters as the formula takes them."""
        own = noise[:, : len(self._squared)]
        return np.where(self._squared, np.sqrt(np.abs(own)), own)

    def _deviance(self, curve: Curve, data: Observations, noise: Array) -> Array:
        residuals, variances = self.innovations(curve, data, noise)
        return data.total(np.square(residuals) + np.log(variances) + LOG_TWO_PI)


def relative_to(sizes: Array, data: Observations) -> Observations:
    """The same cases, weighted for errors in proportion to `sizes`."""
    sizes = np.abs(sizes) / np.abs(sizes).max(axis=1, keepdims=True)
    floor = np.where(sizes > 0, sizes, 1.0).min(axis=1, keepdims=True)
    return Observations(data.observed, data.counted(np.fmax(sizes, floor) ** -2.0))


def _positive(variances: Array, data: Observations) -> Array:
    variances = variances if data.weights is None else variances / data.weights
    return np.where(variances > 0, variances, np.nan)
