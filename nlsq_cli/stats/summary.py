"""From solutions to results: what every fit reports, and then whatever else was asked for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain, repeat
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.limits import MAX_PARAMETERS
from nlsq_cli.problem import Interval, Problem
from nlsq_cli.results import Cases, Estimate, Fit
from nlsq_cli.solution import Progress, Solution
from nlsq_cli.stats.anova import information_criteria, r_squared, tables_of_variance, totals_of
from nlsq_cli.stats.distributions import t_tails
from nlsq_cli.stats.fit_arrays import FitArrays, finite, to_optional_list
from nlsq_cli.stats.notes import reasons_for_gaps
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.columnar import dictionaries, from_columns

if TYPE_CHECKING:
    from nlsq_cli.util.columnar import Column


def summarize(
    problem: Problem, solutions: Sequence[Solution], progress: Progress | None = None
) -> Sequence[Fit]:
    """A fit for each solution: there is one, or with BY and no SHARE one for each group."""
    with np.errstate(all="ignore"):
        solved = FitArrays(problem, solutions)
        return _with_requests(solved, _plain_fits(solved), progress or _no_progress)


def _plain_fits(solved: FitArrays) -> Sequence[Fit]:
    problem, solutions = solved.problem, solved.solutions
    runs = [solution.run for solution in solutions]
    covariances, correlations = _covariances_and_correlations(solved)
    warnings = (*problem.warnings, *problem.model.notices())
    further: Sequence[tuple[Notice, ...]] = [()] * len(solved)
    if solved.is_least_squares:
        figures = _of_least_squares(solved)
    else:
        from nlsq_cli.stats.error_figures import count_warnings, error_fields

        figures, further = error_fields(solved), count_warnings(solved)
    return from_columns(
        Fit,
        len(solved),
        deck=repeat(problem.deck),
        title=repeat(problem.title),
        model=repeat(problem.formula),
        method=repeat(problem.method.name),
        group=_group_labels(solved),
        status=[solution.status for solution in solutions],
        stop=[run.stop for run in runs],
        message=[run.message for run in runs],
        n=solved.n.tolist(),
        df=solved.df.tolist(),
        rank=solved.rank.tolist(),
        sse=to_optional_list(solved.sse),
        residual_sd=to_optional_list(solved.residual_sd),
        relative_offset=to_optional_list(
            np.array([solution.relative_offset for solution in solutions])
        ),
        parameters=_estimates(solved),
        covariance=covariances,
        correlation=correlations,
        r_matrix=[solution.r_matrix if solution.r_matrix.size else None for solution in solutions],
        warnings=[warnings + s.warnings + more for s, more in zip(solutions, further, strict=True)],
        iterations=[run.iterations for run in runs],
        cases=_cases(solved),
        simplex=[run.simplex for run in runs],
        day_zero=repeat(_day_zero(problem)),
        **figures,
    )


def _of_least_squares(solved: FitArrays) -> Mapping[str, Column]:
    totals, criteria = totals_of(solved), information_criteria(solved)
    return {
        "r_squared": to_optional_list(r_squared(solved, totals)),
        "aic": to_optional_list(criteria.aic),
        "aicc": to_optional_list(criteria.aicc),
        "bic": to_optional_list(criteria.bic),
        "anova": tables_of_variance(solved, totals),
        "notes": reasons_for_gaps(solved, totals.corrected == 0, criteria),
    }


def _day_zero(problem: Problem) -> dict[str, str] | None:
    scales = problem.time_scales.items()
    return {name: scale.origin.isoformat() for name, scale in scales if scale.origin} or None


def _group_labels(solved: FitArrays) -> Sequence[Mapping[str, str] | None]:
    groups = solved.separate_groups
    if groups is None:
        return [None]
    return dictionaries(groups.columns, len(solved), list(chain.from_iterable(groups.labels)))


def _estimates(solved: FitArrays) -> Sequence[dict[str, Estimate]]:
    t = solved.theta / solved.se
    reach = solved.critical[:, None] * solved.se
    estimates = from_columns(
        Estimate,
        t.size,
        estimate=to_optional_list(solved.theta),
        state=list(chain.from_iterable([solution.states for solution in solved.solutions])),
        se=to_optional_list(solved.se),
        t=to_optional_list(t),
        p=to_optional_list(_p_values(t, solved.scale_df)),
        lower=to_optional_list(solved.theta - reach),
        upper=to_optional_list(solved.theta + reach),
    )
    return dictionaries(solved.problem.names, len(solved), estimates)


def _p_values(t: Array, dfs: Array) -> Array:
    distinct = set(dfs.tolist())
    if len(distinct) == 1 and 0 not in distinct:
        return t_tails(t, distinct.pop())
    p = np.full_like(t, np.nan)
    for df in distinct - {0}:
        alike = dfs == df
        p[alike] = t_tails(t[alike], df)
    return p


def _covariances_and_correlations(solved: FitArrays) -> tuple[Column, Column]:
    if solved.theta.shape[1] > MAX_PARAMETERS:
        return [None], [None]
    se = solved.se[:, :, None]
    directions = solved.root / se
    correlation = np.minimum(np.maximum(directions @ directions.swapaxes(1, 2), -1.0), 1.0)
    np.einsum("bii->bi", correlation)[:] = solved.se / solved.se  # a view of the diagonals
    products = se * se.swapaxes(1, 2)
    return finite(correlation * np.where(products > 0, products, np.nan)), correlation


def _cases(solved: FitArrays) -> Sequence[Cases | None]:
    problem = solved.problem
    if problem.legacy is None and not problem.requests.sections & {"cases", "diagnostics"}:
        return [None] * len(solved)
    from nlsq_cli.stats.diagnostics.influence import cases_of_each

    return cases_of_each(solved)


def _with_requests(solved: FitArrays, fits: Sequence[Fit], progress: Progress) -> Sequence[Fit]:
    requests = solved.problem.requests
    if requests.interval is Interval.PROFILE:
        from nlsq_cli.stats.intervals.profile import with_profile_intervals

        fits = with_profile_intervals(solved, fits, progress)
    if requests.interval.resamples:
        from nlsq_cli.stats.intervals.bootstrap import with_bootstrap_intervals

        fits = with_bootstrap_intervals(solved, fits, progress)
    if requests.interval is Interval.BAYES:
        from nlsq_cli.stats.posterior.results import with_posterior_intervals

        fits = with_posterior_intervals(solved, fits)
    if requests.derive:
        from nlsq_cli.stats.prediction.derived import with_derived

        fits = with_derived(solved, fits)
    if requests.predict is not None:
        from nlsq_cli.stats.prediction.predictions import with_predictions

        fits = with_predictions(solved, fits, requests.predict)
    if requests.invert:
        from nlsq_cli.stats.prediction.inversions import with_inversions

        fits = with_inversions(solved, fits)
    if solved.problem.responses:
        from nlsq_cli.stats.responses import with_scatter_warning

        fits = with_scatter_warning(solved, fits)
    if "diagnostics" in requests.sections:
        from nlsq_cli.stats.diagnostics.assessment import with_diagnostics

        fits = with_diagnostics(solved.without_sandwich, fits, progress)
    if "scatter" in requests.sections:
        from nlsq_cli.stats.diagnostics.scatter import with_scatter

        fits = with_scatter(solved.without_sandwich, fits)
    return fits


def _no_progress(task: str, done: int, total: int) -> None:
    pass
