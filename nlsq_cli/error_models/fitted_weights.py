"""WEIGHT with `fitted`: least squares with the weights held at those of its own answer.

To minimise through the weights would be biased: the curve would move to make them small.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from nlsq_cli.error_models.base import NewCases, Observations
from nlsq_cli.error_models.case_formula import CaseFormula
from nlsq_cli.error_models.curve import Curve
from nlsq_cli.error_models.scored import Figures, Row, Score, ScoredErrors, root_mean_square
from nlsq_cli.error_models.weighted import concentrated_deviance, log_of_weights, resampled
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_ROOTS = "(root weights)"
_NO_PARAMETERS = np.empty((1, 0))


class FittedWeights(ScoredErrors):
    card = "WEIGHT"
    likelihood = ""
    is_iterated = True
    residual_name = "standardized residual"
    undefined = "the weight is not a positive number"

    def __init__(self, formula: CaseFormula) -> None:
        self.formula, self.reads = formula, formula.variables

    def weights(self, fitted: Array, columns: Mapping[str, Array]) -> Array:
        """NaN where they are not positive and finite."""
        weights = self.formula.values(fitted, columns, _NO_PARAMETERS)
        return np.where((weights > 0) & (weights < np.inf), weights, np.nan)

    def held(self, curve: Curve, data: Observations, noise: Array) -> Mapping[str, Array]:
        return {_ROOTS: np.sqrt(self.weights(curve.values, data.columns))}

    def terms(self, curve: Curve, data: Observations, noise: Array) -> Array:
        return np.square(_residuals(curve, data))

    def score(self, curve: Curve, data: Observations, noise: Array) -> Score:
        residuals = _residuals(curve, data)
        return Score(np.square(residuals), [curve], [Row(residuals, [data.columns[_ROOTS]])])

    def response_sizes(self, data: Observations) -> Array:
        return data.observed * data.columns.get(_ROOTS, 1.0)

    def merit(self, curve: Curve, data: Observations, noise: Array) -> Array:
        """Sums of squares under different weights do not compare; normal likelihoods do."""
        sse = data.total(self.terms(curve, data, noise))
        logarithms = 2 * data.counted(log_of_weights(data.columns[_ROOTS])).sum(axis=1)
        merit = concentrated_deviance(np.maximum(sse, np.finfo(float).tiny), data.counts)
        return np.where(np.isfinite(sse), merit - logarithms, np.inf)

    def best(self, curve: Curve, data: Observations, noise: Array, converged: Array) -> Array:
        """Only where the weights have settled is there an answer at all."""
        merit = self.merit(curve, data, noise).reshape(converged.shape)
        return np.asarray(np.lexsort((np.round(merit, 4), ~converged), axis=0)[0])

    def figures(self, curve: Curve, data: Observations, noise: Array, df: Array) -> Figures:
        residuals = _residuals(curve, data)
        scale, nothing = root_mean_square(residuals, data, df), np.full(len(df), np.nan)
        weights, sse = np.square(data.columns[_ROOTS]), data.total(np.square(residuals))
        return Figures(residuals / scale[:, None], weights, scale, sse, scale, nothing)

    def approximations(self, data: Observations) -> list[Observations]:
        weights = self.weights(self.stand_in(data), data.columns)
        least = np.fmin.reduce(weights, axis=1, keepdims=True)
        weights = np.nan_to_num(np.where(np.isnan(weights), least, weights), nan=1.0)
        return [data, Observations(data.observed, data.counted(weights))]

    def simulate(
        self, curve: Curve, data: Observations, noise: Array, df: int, draws: Draws, count: int
    ) -> Observations:
        errors = resampled(_residuals(curve, data)[0], df, draws, count)
        return data._replace(observed=curve.values + errors / data.columns[_ROOTS])

    def new_case_sd(self, new: NewCases) -> Array:
        return 1 / np.sqrt(self.weights(new.fitted, new.columns))

    @property
    def new_case_unknown(self) -> str:
        return "the weight of a new case needs a column that is not given, or is not positive"


def _residuals(curve: Curve, data: Observations) -> Array:
    residuals: Array = (data.observed - curve.values) * data.columns[_ROOTS]
    return residuals
