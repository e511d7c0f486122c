"""PRINT scatter: tests for outliers, growing scatter and serial correlation, on any fit.

They use the error model's own studentized residuals, so a card that mends a fault clears its test.
All fits are tested together, in arrays with a row for each.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nlsq_cli.error_models.base import Observations
from nlsq_cli.error_models.robust import median_scale
from nlsq_cli.optional_results import Scatter, ScatterTest
from nlsq_cli.problem import Problem
from nlsq_cli.results import Fit, Status
from nlsq_cli.solve.tolerances import CLEAR_OF_ROUNDING
from nlsq_cli.stats.diagnostics.advice import SIGNIFICANT
from nlsq_cli.stats.diagnostics.influence import at_the_cases, influence_of
from nlsq_cli.stats.distributions import normal_tail, t_critical, t_tails
from nlsq_cli.stats.error_figures import lines_marked, outlying
from nlsq_cli.stats.fit_arrays import FitArrays, to_optional_list
from nlsq_cli.util.arrays import Array

FEWEST_DF = 4
_NO_TESTS = f"No tests of the scatter: they need a minimum, and scatter on {FEWEST_DF} df."
_MEDIAN_EFFICIENCY = 0.37  # of the median absolute deviation, on normal errors
_TIED = 1e-3  # of the SD: a median deviation so small is that of readings too coarse to differ
_ENDLESS = 1e6  # SDs


def with_scatter(solved: FitArrays, fits: Sequence[Fit]) -> list[Fit]:
    problem, at_cases = solved.problem, at_the_cases(solved)
    fitted, studentized = at_cases[0], influence_of(solved, at_cases)[1]
    converged = np.array([solution.status is Status.CONVERGED for solution in solved.solutions])
    testable = (
        converged
        & (solved.df >= FEWEST_DF)
        & (solved.objective > CLEAR_OF_ROUNDING * solved.rounding_sse)
    )
    figures, far = np.full((3, 2, len(solved)), np.nan), np.zeros(len(fitted), dtype=bool)
    for members, cases in solved.tables(testable):
        residuals = np.nan_to_num(studentized[cases])
        figures[0][:, members], far[cases] = _outliers(solved, members, residuals)
        figures[1][:, members] = _trend(fitted[cases], np.abs(residuals))
        figures[2][:, members] = _serial(residuals, _series(problem)[cases])
    if problem.error_model.resists_outliers:
        far = outlying(solved)
    tests = [
        list(map(ScatterTest, *map(to_optional_list, pair), _where(pair[1] < SIGNIFICANT, cards)))
        for pair, cards in zip(figures, _cards(solved, fitted), strict=True)
    ]
    found = map(Scatter, *tests, lines_marked(solved, far))
    return [
        replace(fit, scatter=own) if is_tested else replace(fit, notes=(*fit.notes, _NO_TESTS))
        for fit, own, is_tested in zip(fits, found, testable, strict=True)
    ]


def _outliers(solved: FitArrays, members: Array, residuals: Array) -> tuple[Array, Array]:
    """The largest size with Bonferroni's p, and which cases lie beyond his bound.

    Where s is estimated, each case is judged by the scatter of the others. Many outliers hide one
    another from that test, so the median absolute deviation serves for a second.
    """
    sizes, errors = np.abs(residuals), solved.problem.error_model
    df = solved.scale_df[members].astype(float)
    if not errors.estimates_scale or errors.resists_outliers:
        return _largest(sizes, df, 1)
    others = np.maximum(df[:, None] - np.square(sizes), 0.0) / (df[:, None] - 1)
    first, far = _largest(sizes / np.sqrt(others), df - 1, 2)
    deviations = residuals - np.median(residuals, axis=1, keepdims=True)
    scale = median_scale(deviations, Observations(deviations))[:, None]
    sizes = np.where(scale > _TIED, np.abs(deviations) / scale, 0.0)
    second, also_far = _largest(sizes, _MEDIAN_EFFICIENCY * df, 2)
    return np.where(second[1] < first[1], second, first), far | also_far


def _largest(sizes: Array, df: Array, tests: int) -> tuple[Array, Array]:
    sizes, count = np.minimum(sizes, _ENDLESS), tests * sizes.shape[1]
    largest, chances, far = sizes.max(axis=1), np.empty(len(df)), np.empty(sizes.shape, dtype=bool)
    for one in set(df.tolist()):
        chances[df == one] = t_tails(largest[df == one], one)
        far[df == one] = sizes[df == one] > t_critical(1 - SIGNIFICANT / count, one)
    return np.array([largest, np.minimum(count * chances, 1.0)]), far


def _trend(fitted: Array, sizes: Array) -> Array:
    """Spearman's correlation, with its two-sided p."""
    n = sizes.shape[1]
    first, second = (_ranks(values) - (n - 1) / 2 for values in (fitted, sizes))
    squares = np.square(first).sum(axis=1) * np.square(second).sum(axis=1)
    rho = (first * second).sum(axis=1) / np.sqrt(squares)
    t = np.nan_to_num(rho * np.sqrt((n - 2) / (1 - np.square(rho))))
    return np.array([rho, np.where(np.isnan(rho), np.nan, t_tails(t, n - 2))])


def _serial(residuals: Array, series: Array) -> Array:
    """The correlation of neighbours' ranks, with the chance of one as high.

    Ranks, unlike the residuals themselves, are not swayed by outliers or by a growing scatter.
    """
    n = residuals.shape[1]
    order = np.argsort(series, axis=1, kind="stable")
    scores = np.take_along_axis(_ranks(residuals) - (n - 1) / 2, order, axis=1)
    follows = np.diff(np.take_along_axis(series, order, axis=1), axis=1) == 0
    pairs = follows.sum(axis=1)
    products = (scores[:, 1:] * scores[:, :-1] * follows).sum(axis=1)
    rho = products / pairs / np.square(scores).mean(axis=1)
    return np.array([rho, normal_tail((rho + 1 / (n - 1)) * np.sqrt(pairs))])


def _ranks(values: Array) -> Array:
    """Within each row, from 0; ties share theirs."""
    order = np.argsort(values, axis=1, kind="stable")
    ordered, places = np.take_along_axis(values, order, axis=1), np.arange(values.shape[1])
    begins = np.diff(ordered, axis=1, prepend=-math.inf) != 0
    ends = np.diff(ordered, axis=1, append=math.inf) != 0
    firsts = np.maximum.accumulate(np.where(begins, places, 0), axis=1)
    lasts = np.minimum.accumulate(np.where(ends, places, len(places))[:, ::-1], axis=1)[:, ::-1]
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, (firsts + lasts) / 2, axis=1)
    return ranks


def _series(problem: Problem) -> Array:
    """Neighbours are of one group and one response."""
    series = problem.groups.membership if problem.groups else np.zeros(len(problem.observed), int)
    return (
        series * len(problem.responses) + problem.response_numbers if problem.responses else series
    )


def _cards(solved: FitArrays, fitted: Array) -> list[list[str]]:
    """What to try against each of the three faults, for each fit, beside the cards that stand."""
    problem, count = solved.problem, len(solved)
    card = problem.error_model.card
    is_positive = solved.sums(1.0 * (fitted <= 0)) == 0
    variances = np.where(is_positive, "VARIANCE s^2*fitted^(2*p)", "VARIANCE s^2*exp(2*d*fitted)")
    standing = "VARIANCE " + dict(problem.echoed).get("Variance", "").replace(" ", "")
    variances = np.where(variances == standing, "VARIANCE s0^2 + (cv*fitted)^2", variances)
    if problem.responses and card != "VARIANCE":
        variances = np.full(count, "VARIANCE response")
    if card == "FAMILY":
        return [["INTERVAL sandwich"] * count] * 2 + [["INTERVAL sandwich CLUSTERS"] * count]
    serial = "CORRELATION ar1 TIME" if card == "CORRELATION" else "CORRELATION ar1"
    outliers = "" if card == "LOSS" else "LOSS bisquare"
    return [[outliers] * count, variances.tolist(), [serial] * count]


def _where(found: Array, cards: list[str]) -> list[str]:
    return [card if is_found else "" for card, is_found in zip(cards, found, strict=True)]
