"""The table of variance, R squared and the information criteria."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.weighted import concentrated_deviance, log_of_weights
from nlsq_cli.results import Anova, State, Variation
from nlsq_cli.stats.fit_arrays import FitArrays, to_optional_list
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.columnar import from_columns


class Totals(NamedTuple):
    """Weighted sums of squares of the response, (B,)."""

    uncorrected: Array
    corrected: Array  # about the weighted mean


class Criteria(NamedTuple):
    aic: Array
    aicc: Array
    bic: Array


def totals_of(solved: FitArrays) -> Totals:
    observed, weights = solved.problem.observed, solved.problem.weights
    if weights is None:
        means = solved.sums(observed) / solved.n
    else:
        means = solved.sums(observed * weights) / solved.sums(weights)
    centre = means if len(solved) == 1 else means[solved.membership]
    if solved.problem.responses:
        centre = _means_of_responses(solved)
    deviations = observed - centre
    if weights is not None:
        roots = np.sqrt(weights)
        observed, deviations = observed * roots, deviations * roots
    corrected = solved.sums(np.square(deviations))
    corrected[corrected <= solved.rounding_sse] = 0.0
    return Totals(solved.sums(np.square(observed)), corrected)


def _means_of_responses(solved: FitArrays) -> Array:
    """For each case, the weighted mean of its response in its fit."""
    problem = solved.problem
    weights = np.ones(len(problem.observed)) if problem.weights is None else problem.weights
    cells = solved.membership * len(problem.responses) + problem.response_numbers
    totals = np.bincount(cells, weights)
    return (np.bincount(cells, weights * problem.observed) / np.where(totals, totals, 1))[cells]


def r_squared(solved: FitArrays, totals: Totals) -> Array:
    return 1 - solved.sse / totals.corrected


def tables_of_variance(solved: FitArrays, totals: Totals) -> Sequence[Anova | None]:
    """The standard table; or for a legacy listing BMDX85's, which is about the mean."""
    count, is_legacy = len(solved), solved.problem.is_legacy_run
    corrected_df = np.maximum(solved.n - (len(solved.problem.responses) or 1), 0)
    if is_legacy:
        model_ss = totals.corrected - solved.sse
        model_df = np.full(count, len(solved.problem.names))
        residual_df = np.maximum(solved.n - model_df - 1, 0)
    else:
        model_ss, model_df, residual_df = totals.uncorrected - solved.sse, solved.rank, solved.df
    ss = np.array([model_ss, solved.sse, totals.corrected, totals.uncorrected])
    df = np.array([model_df, residual_df, corrected_df, solved.n])
    ms = ss / df
    f = ms[0] / ms[1]
    f[solved.exact | (residual_df == 0) | (model_ss < 0)] = np.nan
    rows = from_columns(
        Variation, ss.size, ss=to_optional_list(ss), df=df.ravel().tolist(), ms=to_optional_list(ms)
    )
    model, residual, corrected, uncorrected = (rows[k * count : (k + 1) * count] for k in range(4))
    tables = from_columns(
        Anova,
        count,
        model=model,
        residual=residual,
        total=corrected if is_legacy else uncorrected,
        f=to_optional_list(f),
        corrected_total=[None] * count if is_legacy else corrected,
    )
    failed = np.isnan(solved.sse).tolist()
    if not any(failed):
        return tables
    return [None if has_failed else table for table, has_failed in zip(tables, failed, strict=True)]


def information_criteria(solved: FitArrays) -> Criteria:
    """Equal to R's for an `nls` fit, which count the variance and parameters on a bound."""
    return criteria_from(*likelihood_terms(solved), solved.n)


def likelihood_terms(solved: FitArrays) -> tuple[Array, Array]:
    """Of least squares: -2 log likelihood, and the number of parameters."""
    n, weights = solved.n, solved.problem.weights
    deviance = concentrated_deviance(solved.sse, n)
    if weights is not None:
        deviance -= solved.sums(log_of_weights(weights))
    deviance[solved.exact | (solved.df == 0)] = np.nan
    count = solved.rank + solved.in_state(State.AT_LOWER, State.AT_UPPER).sum(axis=1) + 1
    return deviance, count


def criteria_from(deviance: Array, count: Array, n: Array) -> Criteria:
    penalty, more = 2 * count, count + 1
    aic = deviance + penalty
    correction = np.where(n > more, penalty * more / (n - more), np.nan)
    return Criteria(aic, aic + correction, deviance + count * np.log(n))
