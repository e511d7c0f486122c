"""A few plain words on each diagnostic that matters."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from nlsq_cli.optional_results import Diagnostics
from nlsq_cli.problem import Interval, Problem
from nlsq_cli.results import Fit
from nlsq_cli.stats.distributions import f_tail, normal_tail, t_tails
from nlsq_cli.util.wording import in_words

SIGNIFICANT = 0.05
CURVED = 0.3  # Bates and Watts's guide
SKEWED = 0.25  # Ratkowsky's guide
BIASED = 0.25  # of a standard error
ILL_CONDITIONED = 1000.0
INFLUENTIAL = 1.0  # Cook's distance


def advice_on(
    problem: Problem, fit: Fit, found: Diagnostics, runs_z: float, scale_df: float
) -> list[str]:
    return [
        *_on_nonlinearity(fit, found, problem.requests.interval),
        *_on_residuals(fit, found, runs_z),
        *(_on_sigma(fit) if math.isinf(scale_df) and fit.deviance is None else ()),
        *(() if fit.robust else _on_cases(fit, scale_df)),
    ]


def neighbours_are_alike(durbin_watson: float, n: int) -> bool:
    """Without serial correlation, the statistic is about normal with mean 2 and variance 4 / n."""
    return _significant(float(normal_tail((1 - durbin_watson / 2) * math.sqrt(n))))


def _on_nonlinearity(fit: Fit, found: Diagnostics, interval: Interval) -> Iterator[str]:
    if (found.intrinsic_curvature or 0) > CURVED:
        yield "The intrinsic curvature is high: all the intervals are rough, profiles too."
    if interval is Interval.WALD:
        skewed = [name for name, e in fit.parameters.items() if abs(e.skewness or 0) > SKEWED]
        if len(skewed) == 1:
            yield f"{skewed[0]} is skewed: prefer its profile interval."
        elif skewed:
            yield f"{in_words(skewed)} are skewed: prefer their profile intervals."
        elif (found.parameter_effects_curvature or 0) > CURVED:
            yield "The parameter-effects curvature is high: prefer profile intervals."
    biased = [n for n, e in fit.parameters.items() if e.se and abs(e.bias or 0) > BIASED * e.se]
    if biased:
        yield f"The bias of {in_words(biased)} is over a quarter of a standard error."
    if (found.condition_number or 0) > ILL_CONDITIONED:
        yield (
            "The condition number is high: some parameters can nearly stand in for others. "
            "Centre the predictors, or try a simpler model."
        )


def _on_residuals(fit: Fit, found: Diagnostics, runs_z: float) -> Iterator[str]:
    if found.lack_of_fit and _significant(found.lack_of_fit.p):
        yield "The curve misses the data by more than repeated cases differ: try another model."
    if _significant(found.normality_p):
        yield "The residuals do not look normal: look for outliers, or for a need of weights."
    if _significant(found.runs_p):
        yield (
            "The residuals keep their sign for long runs: the model may miss a trend."
            if runs_z < 0
            else "The residuals change sign more often than chance would have it."
        )
    if found.durbin_watson is not None and neighbours_are_alike(found.durbin_watson, fit.n):
        yield "Neighbouring residuals are alike (Durbin-Watson): standard errors may be too small."


def _on_sigma(fit: Fit) -> Iterator[str]:
    if fit.sse is None or fit.df == 0:
        return
    chance = float(f_tail(fit.sse / fit.df, fit.df, math.inf))  # the SSE is chi-squared
    if _significant(2 * chance):
        yield "The scatter is larger than SIGMA allows: standard errors may be too small."
    if _significant(2 * (1 - chance)):
        yield "The scatter is smaller than SIGMA says: standard errors may be too large."


def _on_cases(fit: Fit, scale_df: float) -> Iterator[str]:
    cases = fit.cases
    if cases is None or cases.studentized is None or cases.cooks is None or fit.df < 2:
        return
    size = np.nan_to_num(np.abs(cases.studentized))
    worst = int(size.argmax())
    t, df = size[worst], scale_df - 1
    if math.isfinite(df):  # judge the case by the scatter of the others
        t *= np.sqrt(df / np.maximum(scale_df - t * t, 0.0))
    if _significant(fit.n * float(t_tails(t, df))):  # Bonferroni: it is the worst of n
        yield f"Case {worst + 1} lies far from the curve: check it."
    heavy = [str(case + 1) for case in np.flatnonzero(cases.cooks > INFLUENTIAL).tolist()]
    if heavy:
        subject = f"Case {heavy[0]} has" if len(heavy) == 1 else f"Cases {in_words(heavy)} have"
        yield f"{subject} a large influence on the estimates (Cook's distance over 1)."


def _significant(p: float | None) -> bool:
    return p is not None and p < SIGNIFICANT
