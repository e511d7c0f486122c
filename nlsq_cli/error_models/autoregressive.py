"""CORRELATION ar1: normal errors whose correlation within a series is phi^gap.

The likelihood is a product of each case's density given the one before it, which is normal with
the mean f + rho sd z' and the variance sd^2 (1 - rho^2); a prime marks the case before. Each case
carries a copy of that one's data, so nothing is n by n and the cases need not stay in order. It has
three rows of [J r]: for its mean, for its regression on z', and for its log sd.

With a time column the solver moves the correlation over a short gap, since phi, which is per unit
of time, may be all but 0 or 1.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.error_models.base import NewCases, Observations
from nlsq_cli.error_models.case_formula import CaseFormula
from nlsq_cli.error_models.curve import Curve
from nlsq_cli.error_models.scored import Figures, Row, Score
from nlsq_cli.error_models.variance_formula import ROOT_TWO, VarianceFormula
from nlsq_cli.error_models.weighted import (
    LOG_TWO_PI,
    common_weight,
    concentrated_deviance,
    resampled,
)
from nlsq_cli.model.graph.nodes import Graph
from nlsq_cli.util.arrays import EPSILON, Array
from nlsq_cli.util.random_numbers import Draws

PHI = "phi"
SERIES, TIME = "(series)", "(time)"
_CONSTANT = "the variance"
_PREVIOUS, _GAP, _OBSERVED, _WEIGHTS = "(previous)", "(gap)", "(observed)", "(weights)"
_BEFORE = "(before) "  # begins the name of a column of the cases before
_TRIED = np.array([0.0, 0.05, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92, 0.97, 0.99])  # over a typical gap
_NEARLY_ZERO = 1e-30  # where the slope of a power of the correlation is taken, in place of 0


class Autoregressive(VarianceFormula):
    card = "CORRELATION"
    residual_name = "innovation"
    has_leverage = False

    def __init__(self, variance: VarianceFormula | None, unit: float | None, *, known: bool):
        """Without a variance formula there is a constant one: 1 if it is `known` from SIGMA.

        `unit` is the gap over which the solver's correlation holds; None without a time column.
        """
        if variance:
            super().__init__(variance.formula, tuple(power == 2 for power in variance.powers))
        elif known:
            super().__init__(CaseFormula(Graph().one), ())
            self.weighting_card = "SIGMA"
        else:
            super().__init__(CaseFormula(Graph().parameter(_CONSTANT), [_CONSTANT]), (False,))
            self.noise, self.powers, self.hidden_noise = (), (), (_CONSTANT,)
        self.unit, self._phi = unit, len(self.noise)
        self.noise, self.powers = (*self.noise, PHI), (*self.powers, unit or 1.0)

    def prepared(self, data: Observations) -> Observations:
        if _PREVIOUS in data.columns:
            return data
        previous, gaps = predecessors(data)
        own = {**data.columns, _OBSERVED: data.observed}
        if data.weights is not None:
            own[_WEIGHTS] = data.weights
        before = {_BEFORE + name: _taken(column, previous) for name, column in own.items()}
        return data.with_columns({**before, _PREVIOUS: previous, _GAP: gaps / (self.unit or 1.0)})

    def innovations(self, curve: Curve, data: Observations, noise: Array) -> tuple[Array, Array]:
        before = _before(data)
        return self._innovations(data, curve.values, curve.values_at(before.columns), noise)

    def score(self, curve: Curve, data: Observations, noise: Array) -> Score:
        before = _before(data)
        curves = [curve, curve.at(before.columns)]
        now = self.deviations(data, curve.values, noise)
        then = self.deviations(before, curves[1].values, noise)
        rho, by_phi = self._correlations(data, noise[:, self._phi, None])
        rest = np.sqrt((1 - rho) * (1 + rho))
        z_then = (before.observed - curves[1].values) / then.sd
        e = ((data.observed - curve.values) / now.sd - rho * z_then) / rest
        lean = rho / rest
        by_ratio = [lean * (a - b) for a, b in zip(now.by_noise, then.by_noise, strict=True)]
        rows = [
            Row(e, [1 / (now.sd * rest), -lean / then.sd]),
            Row(
                e * z_then,
                [lean * now.by_fitted, -lean * then.by_fitted] * self.formula.uses_fitted,
                self._ordered(by_ratio, by_phi / rest),
            ),
            Row(
                (np.square(e) - 1) / ROOT_TWO,
                [ROOT_TWO * now.by_fitted] * self.formula.uses_fitted,
                self._ordered(
                    [ROOT_TWO * b for b in now.by_noise], -ROOT_TWO * lean * by_phi / rest
                ),
            ),
        ]
        return Score(self.terms_of(data, e, np.square(now.sd * rest)), curves, rows)

    def deviance(self, data: Observations, fitted: Array, noise: Array) -> Array:
        with np.errstate(all="ignore"):
            squares, logarithms = self._sums(data, fitted, noise)
            if self.hidden_noise:
                return concentrated_deviance(squares, data.counts) + logarithms
            return squares + logarithms + data.counts * LOG_TWO_PI

    def sse_for_scale(self, data: Observations, fitted: Array, noise: Array) -> Array | None:
        return self._sums(data, fitted, noise)[0] if self.hidden_noise else None

    def figures(self, curve: Curve, data: Observations, noise: Array, df: Array) -> Figures:
        figures = super().figures(curve, data, noise, df)
        if not self.hidden_noise:
            return figures
        return figures._replace(residual_sd=figures.scale * np.sqrt(noise[:, -1]))

    def noise_start(
        self, curve: Curve, data: Observations, given: Array, lower: Array, upper: Array
    ) -> Array:
        residuals, k = data.observed - curve.values, self._phi
        start = np.zeros((len(residuals), len(given)))
        if self.hidden_noise:
            sizes = np.maximum(np.abs(residuals), EPSILON * np.abs(data.observed))  # if it is exact
            start[:, -1] = data.total(np.square(sizes * data.root_weights)) / data.counts
        elif k:
            start[:, :k] = VarianceFormula(self.formula, tuple(self._squared)).noise_start(
                curve, data, given, lower, upper
            )
        tried = np.clip(self._worth_trying(data, given[k]), lower[k], upper[k])
        fitted_before, deviances = curve.values_at(_before(data).columns), []
        for start[:, k] in tried:
            e, variances = self._innovations(data, curve.values, fitted_before, start)
            deviances.append(data.total(np.square(e) + np.log(variances)))
        start[:, k] = tried[np.argmin(deviances, axis=0)]
        return start

    def noise_limits(self, curve: Curve, data: Observations, noise: Array) -> Array:
        scales = super().noise_limits(curve, data, noise)
        scales[:, self._phi] = "logit" if self.unit else "atanh"
        return scales

    def simulate(
        self, curve: Curve, data: Observations, noise: Array, df: int, draws: Draws, count: int
    ) -> Observations:
        """Each series is run anew from resampled innovations, in log2(n) doubling passes."""
        rho = self._correlations(data, noise[:, self._phi, None])[0][0]
        innovations = resampled(self.innovations(curve, data, noise)[0][0], df, draws, count)
        z, previous = innovations * np.sqrt(1 - np.square(rho)), data.columns[_PREVIOUS][0]
        source = previous
        while rho.any():
            z, rho, source = z + rho * z[:, source], rho * rho[source], source[source]
        observed = curve.values + z * np.sqrt(self.variances(data, curve.values, noise))
        before = {_BEFORE + _OBSERVED: observed[:, previous]}
        return data._replace(observed=observed).with_columns(before)

    def new_case_sd(self, new: NewCases) -> Array:
        sd = super().new_case_sd(new)
        return sd / np.sqrt(common_weight(new.weights)) if self.weighting_card == "SIGMA" else sd

    def new_case_caveat(self, weights: Array | None) -> str:
        relative = self.weighting_card == "WEIGHT" and common_weight(weights) != 1
        return f"for a new case{' of weight 1' * relative} that is independent of the data"

    @property
    def new_case_unknown(self) -> str:
        if self.weighting_card == "SIGMA":
            return "the sigma of a new case is not known"
        return super().new_case_unknown

    def weights_written(self, weighting: str) -> str:
        return f"1/({weighting})^2" if self.weighting_card == "SIGMA" else weighting

    def _sums(self, data: Observations, fitted: Array, noise: Array) -> tuple[Array, Array]:
        """Of the squared innovations and their log variances, with any hidden variance at 1."""
        data = self.prepared(data)
        noise = np.hstack([self.internal(noise), np.ones((len(noise), len(self.hidden_noise)))])
        fitted_before = _taken(fitted, data.columns[_PREVIOUS])
        e, variances = self._innovations(data, fitted, fitted_before, noise)
        return data.total(np.square(e)), data.total(np.log(variances))

    def _arguments(self, noise: Array) -> Array:
        return super()._arguments(np.delete(noise, self._phi, axis=1))

    def _ordered(self, by_variance: list[Array], by_phi: Array) -> list[Array]:
        return [*by_variance[: self._phi], by_phi, *by_variance[self._phi :]]

    def _innovations(
        self, data: Observations, fitted: Array, fitted_before: Array, noise: Array
    ) -> tuple[Array, Array]:
        before, variances = _before(data), self.variances(data, fitted, noise)
        sd_before = np.sqrt(self.variances(before, fitted_before, noise))
        rho = self._correlations(data, noise[:, self._phi, None])[0]
        expected = rho * np.sqrt(variances) * (before.observed - fitted_before) / sd_before
        variances = variances * (1 - rho) * (1 + rho)
        return (data.observed - fitted - expected) / np.sqrt(variances), variances

    def _correlations(self, data: Observations, phi: Array) -> tuple[Array, Array]:
        """Of each case with the one before, and the derivatives; 0 for the first of a series."""
        gaps = data.columns[_GAP]
        follows = gaps > 0
        if self.unit is None:
            return phi * follows, follows * 1.0
        phi = np.maximum(phi, _NEARLY_ZERO)
        rho = np.exp(gaps * np.log(phi)) * follows
        return rho, rho * gaps / phi

    def _worth_trying(self, data: Observations, given: float) -> Array:
        if self.unit is None:
            tried = np.concatenate([_TRIED, -_TRIED[1:]])
        else:
            gaps = data.columns[_GAP][data.columns[_GAP] > 0]
            typical = float(np.median(gaps)) if len(gaps) else 1.0
            tried = np.unique(np.concatenate([_TRIED, _TRIED ** (1 / typical)]))
        return tried if np.isnan(given) else np.append(given, tried)


def predecessors(data: Observations) -> tuple[Array, Array]:
    """For each case the one before it in its series, and the gap: itself and 0 for a first."""
    length = data.observed.shape[1]
    series = data.counted(data.columns[SERIES], -1.0)
    series, times = np.broadcast_arrays(series, data.columns.get(TIME, np.arange(length)))
    order = np.lexsort((times, series), axis=1)
    series, times = _taken(series, order), _taken(times, order)
    follows = (series[:, 1:] == series[:, :-1]) & (series[:, 1:] >= 0)
    steps = np.diff(times, axis=1) if TIME in data.columns else 1.0
    previous, gaps = np.tile(np.arange(length), (len(order), 1)), np.zeros(order.shape)
    np.put_along_axis(previous, order[:, 1:], np.where(follows, order[:, :-1], order[:, 1:]), 1)
    np.put_along_axis(gaps, order[:, 1:], follows * steps, 1)
    return previous, gaps


def _before(data: Observations) -> Observations:
    columns = {k.removeprefix(_BEFORE): c for k, c in data.columns.items() if k.startswith(_BEFORE)}
    return Observations(columns[_OBSERVED], columns.get(_WEIGHTS), columns)


def _taken(values: Array, cases: Array) -> Array:
    return np.take_along_axis(values, cases, axis=1)
