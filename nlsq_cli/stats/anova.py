"""The table of variance, R squared and the information criteria."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.results import Anova, State, Variation
from nlsq_cli.stats.fit_arrays import FitArrays, to_optional_list
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.dataclass_fields import from_columns


class Totals(NamedTuple):
    """Weighted sums of squares of the response, (B,)."""

    uncorrected: Array
    corrected: Array  # about the weighted mean


class Criteria(NamedTuple):
    aic: Array
    aicc: Array
    bic: Array


def totals_of(stack: FitArrays) -> Totals:
    observed, weights = stack.problem.observed, stack.problem.weights
    if weights is None:
        roots: Array | float = 1.0
        means = stack.sums(observed) / stack.n
    else:
        roots = np.sqrt(weights)
        means = stack.sums(observed * weights) / stack.sums(weights)
    centre = means if len(stack) == 1 else means[stack.membership]
    corrected = stack.sums(np.square((observed - centre) * roots))
    corrected[corrected <= stack.rounding_sse] = 0.0
    return Totals(stack.sums(np.square(observed * roots)), corrected)


def r_squared(stack: FitArrays, totals: Totals) -> Array:
    return 1 - stack.sse / totals.corrected


def tables_of_variance(stack: FitArrays, totals: Totals) -> list[Anova | None]:
    """The standard table; or for a legacy listing BMDX85's, which is about the mean."""
    about_mean = _rows(totals.corrected, np.maximum(stack.n - 1, 0))
    corrected: Sequence[Variation | None]
    if stack.problem.is_legacy_run:
        model_ss = totals.corrected - stack.sse
        model_df = np.full(len(stack), len(stack.problem.names))
        residual_df = np.maximum(stack.n - model_df - 1, 0)
        total, corrected = about_mean, [None] * len(stack)
    else:
        model_ss, model_df, residual_df = totals.uncorrected - stack.sse, stack.rank, stack.df
        total, corrected = _rows(totals.uncorrected, stack.n), about_mean
    f = (model_ss / model_df) / (stack.sse / residual_df)
    f[stack.exact | (residual_df == 0) | (model_ss < 0)] = np.nan
    tables = from_columns(
        Anova,
        len(stack),
        model=_rows(model_ss, model_df),
        residual=_rows(stack.sse, residual_df),
        total=total,
        f=to_optional_list(f),
        corrected_total=corrected,
    )
    return [table if table.residual.ss is not None else None for table in tables]


def information_criteria(stack: FitArrays) -> Criteria:
    """Equal to R's for an `nls` fit, which count the variance and parameters on a bound."""
    n, weights = stack.n, stack.problem.weights
    deviance = n * (math.log(2 * math.pi) + 1 + np.log(stack.sse) - np.log(n))
    if weights is not None:
        deviance -= stack.sums(np.log(np.where(weights > 0, weights, 1.0)))
    deviance[stack.exact | (stack.df == 0)] = np.nan
    count = stack.rank + stack.in_state(State.AT_LOWER, State.AT_UPPER).sum(axis=1) + 1
    aic = deviance + 2 * count
    correction = np.where(n > count + 1, 2 * count * (count + 1) / (n - count - 1), np.nan)
    return Criteria(aic, aic + correction, deviance + count * np.log(n))


def _rows(ss: Array, df: Array) -> list[Variation]:
    return from_columns(
        Variation, len(ss), ss=to_optional_list(ss), df=df.tolist(), ms=to_optional_list(ss / df)
    )
