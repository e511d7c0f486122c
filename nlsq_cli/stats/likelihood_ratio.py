"""Tests between two fits of the same cases, at least one of them under an error model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.error_models.weighted import RelativeWeights
from nlsq_cli.optional_results import Comparison
from nlsq_cli.problem import CLUSTER, Problem
from nlsq_cli.solution import Solution
from nlsq_cli.stats.anova import likelihood_terms
from nlsq_cli.stats.comparisons import chi_squared_tail
from nlsq_cli.stats.error_figures import minus_two_log_likelihood, parameter_counts
from nlsq_cli.stats.fit_arrays import FitArrays

_SAME_DEVIANCE = 1e-6  # and its rounding: a smaller rise is no rise


def are_comparable(first: Problem, second: Problem) -> bool:
    """Whether two fits of one response have likelihoods, or distances, of the same kind."""
    both = (first, second)
    counted = [np.ones(len(p.observed), bool) if p.weights is None else p.weights > 0 for p in both]
    kinds = {p.error_model.likelihood for p in both}
    if len(kinds) > 1 or not np.array_equal(counted[0], counted[1]):
        return False
    if kinds == {"normal"}:  # the AIC of a plain fit always measures its scale
        plain = [p.error_model for p in both if p.error_model.is_least_squares]
        return all(isinstance(errors, RelativeWeights) for errors in plain)
    if any(p.error_model.estimates_scale for p in both):
        return False
    columns = [{**p.error_columns, CLUSTER: np.asarray(p.weights)} for p in both]
    return columns[0].keys() == columns[1].keys() and all(
        np.array_equal(column, columns[1][name]) for name, column in columns[0].items()
    )


def likelihood_ratio(*fits: tuple[Problem, Sequence[Solution]]) -> Comparison | None:
    """The fit with fewer parameters against the other. Each may be of several groups."""
    if _differ_in_groups(*(problem for problem, _ in fits)):
        return None
    with np.errstate(all="ignore"):
        (fewer, higher, _), (more, lower, df) = sorted(_totals(FitArrays(*fit)) for fit in fits)
    if fewer == more or not np.isfinite(higher - lower):
        return None
    if higher - lower < -_SAME_DEVIANCE * (1 + 1e-3 * abs(lower)):
        return Comparison(None, more - fewer, df, None)  # the larger cannot contain the smaller
    gain = max(higher - lower, 0.0)
    chance = chi_squared_tail(gain, more - fewer)
    return Comparison(None, more - fewer, df, chance, gain, chance)


def _differ_in_groups(*problems: Problem) -> bool:
    """A mixed model is no special case of a fit with SHARE, or of one in other groups."""
    groups = [problem.groups for problem in problems if problem.groups]
    return len({(g.columns, bool(g.random)) for g in groups}) > 1 and any(g.random for g in groups)


def _totals(solved: FitArrays) -> tuple[int, float, int]:
    """The number of parameters, -2 log likelihood but for a constant, and the df."""
    errors = solved.problem.error_model
    if mixed := solved.solutions[0].mixed:
        return mixed.estimated, mixed.deviance, int(solved.df[0])
    if errors.is_least_squares:
        deviance, counts = likelihood_terms(solved)
    else:
        deviance = minus_two_log_likelihood(solved) if errors.estimates_scale else solved.objective
        counts = parameter_counts(solved)
    return int(counts.sum()), float(deviance.sum()), int(solved.df.sum())
