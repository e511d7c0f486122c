"""What a fit reports of its error model: its parameters, its likelihood, and its outliers."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nlsq_cli.error_models.robust import RobustLoss
from nlsq_cli.error_models.scored import ScoredErrors
from nlsq_cli.errors import Notice
from nlsq_cli.optional_results import Robust
from nlsq_cli.problem import Interval
from nlsq_cli.results import Estimate, State, Status
from nlsq_cli.stats.anova import Criteria, criteria_from
from nlsq_cli.stats.comparisons import chi_squared_tail
from nlsq_cli.stats.distributions import t_critical
from nlsq_cli.stats.fit_arrays import FitArrays, finite, to_optional_list
from nlsq_cli.stats.intervals.wald_scales import wald_limits
from nlsq_cli.stats.notes import reasons_for_gaps
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.columnar import dictionaries, from_columns

_PINNED = 0.9  # a leverage
_SHORT_SERIES = 30  # cases for each parameter of the curve
_OUTLIER_CHANCE = 0.05  # that a fit of normal errors has any
_OVERDISPERSED_CHANCE, _OVERDISPERSED_RATIO = 0.01, 1.1  # of Pearson's chi-squared, and over its df


def error_fields(solved: FitArrays) -> Mapping[str, Sequence[Any]]:
    """Fields of `Fit`, each with an entry for every fit."""
    errors, deviance = solved.problem.error_model, minus_two_log_likelihood(solved)
    criteria = information_criteria(solved)
    fields: dict[str, Sequence[Any]] = {
        name: to_optional_list(values) for name, values in criteria._asdict().items()
    }
    fields["r_squared"] = fields["anova"] = [None] * len(solved)
    fields["notes"] = reasons_for_gaps(solved, np.zeros(len(solved), dtype=bool), criteria)
    if errors.card == "CORRELATION":
        added = _on_short_series(solved)
        fields["notes"] = [own + more for own, more in zip(fields["notes"], added, strict=True)]
    if errors.likelihood:
        fields["log_likelihood"] = to_optional_list(-deviance / 2)
    if errors.criterion == "deviance":
        fields["deviance"] = to_optional_list(np.where(solved.exact, 0.0, solved.objective))
    if errors.noise:
        fields["noise"] = _noise_estimates(solved)
    if isinstance(errors, RobustLoss):
        fields["robust"] = _robust(solved, errors)
    return fields


def minus_two_log_likelihood(solved: FitArrays) -> Array:
    """NaN where it has no least value."""
    deviance = solved.of_error_fits("deviance")
    if solved.problem.error_model.estimates_scale:
        deviance[solved.df == 0] = np.nan
    return deviance


def parameter_counts(solved: FitArrays) -> Array:
    """Those of the curve and the noise that are not fixed, and so those on a bound too."""
    joint = solved.joint
    return np.asarray(joint.rank + joint.in_state(State.AT_LOWER, State.AT_UPPER).sum(axis=1))


def information_criteria(solved: FitArrays) -> Criteria:
    return criteria_from(minus_two_log_likelihood(solved), parameter_counts(solved), solved.n)


def noise_errors(solved: FitArrays) -> Array:
    """The standard errors of the error model's parameters, in the user's coordinates, (B, q)."""
    errors, size = solved.problem.error_model, solved.theta.shape[1]
    assert isinstance(errors, ScoredErrors)
    own, powers = slice(size, size + len(errors.noise)), np.array(errors.powers)
    slopes = np.where(powers == 1, 1.0, solved.noise / (powers * solved.joint.theta[:, own]))
    return finite(solved.joint.se[:, own] * slopes)


def noise_scales(solved: FitArrays) -> Array:
    """The scale of each Wald interval, (B, q)."""
    plain = np.full(solved.noise.shape[1], "plain")
    return np.array([s.error_fit.noise_scales if s.error_fit else plain for s in solved.solutions])


def outlying(solved: FitArrays) -> Array:
    """Which cases of a robust fit are outliers, (n,): beyond Bonferroni's bound."""
    pairs = list(zip(solved.n.tolist(), solved.df.tolist(), strict=True))
    bounds = {pair: outlier_bound(*pair) for pair in set(pairs)}
    limits = np.array([bounds[pair] for pair in pairs])
    return np.asarray(np.abs(solved.own_residuals) > limits[solved.membership])


def outlier_bound(n: int, df: int) -> float:
    return t_critical(1 - _OUTLIER_CHANCE / n, df) if df else np.nan


def lines_marked(solved: FitArrays, marked: Array) -> list[tuple[int, ...]]:
    """For each fit, the lines in the data file of its cases that are marked, ascending."""
    cases, lines = np.flatnonzero(marked), solved.problem.lines
    numbers = cases + 1 if lines is None else lines[cases]
    found: list[set[int]] = [set() for _ in solved.solutions]
    for member, line in zip(solved.membership[cases].tolist(), numbers.tolist(), strict=True):
        found[member].add(line)
    return [tuple(sorted(own)) for own in found]


def count_warnings(solved: FitArrays) -> list[tuple[Notice, ...]]:
    if solved.problem.error_model.card != "FAMILY":
        return [()] * len(solved)
    return list(map(operator.add, _dispersion_warnings(solved), _edge_warnings(solved)))


def _edge_warnings(solved: FitArrays) -> list[tuple[Notice, ...]]:
    """Of a curve that is held at a count of none, or of all, because it cannot go beyond."""
    from nlsq_cli.stats.diagnostics.influence import at_the_cases, influence_of

    problem, plain = solved.problem, solved.without_sandwich
    errors, data = problem.error_model, problem.observations
    assert isinstance(errors, ScoredErrors)
    if not errors.is_certain(data, data.observed).any():
        return [()] * len(solved)
    at_cases = at_the_cases(plain)
    pinned = influence_of(plain, at_cases)[0] > _PINNED
    touches = solved.sums(1.0 * (errors.is_certain(data, at_cases[0][None])[0] & pinned)) > 0
    message = (
        "the curve touches the edge of what FAMILY allows at a case, so the standard errors are "
        "rough: write a model that stays within it, or use INTERVAL profile"
    )
    return [(Notice("not_smooth", message),) * found for found in touches.tolist()]


def _dispersion_warnings(solved: FitArrays) -> list[tuple[Notice, ...]]:
    """Of counts that scatter more than their family allows. A sandwich allows for that itself.

    Pearson's statistic is taken as a multiple of chi-squared that has its own mean and variance,
    since small expected counts give it a far longer tail.
    """
    warnings: list[tuple[Notice, ...]] = [()] * len(solved)
    if solved.problem.requests.interval is Interval.SANDWICH:
        return warnings
    ratios = solved.sse / solved.df
    effective_df = 2 * np.square(solved.df) / solved.of_error_fits("sse_variance")
    suspect = (ratios > _OVERDISPERSED_RATIO) & (effective_df > 0) & np.isfinite(effective_df)
    # The tail of chi-squared is no lighter than the normal one, so most fits need no closer look.
    suspect &= (ratios - 1) * np.sqrt(effective_df / 2) > 2
    for k in np.flatnonzero(suspect).tolist():
        chance = chi_squared_tail(ratios[k] * effective_df[k], effective_df[k])
        if chance < _OVERDISPERSED_CHANCE and solved.solutions[k].status is Status.CONVERGED:
            message = (
                f"the counts have {ratios[k]:.3g} times the variance that FAMILY allows, so the "
                "standard errors are too small: add INTERVAL sandwich, or try another model"
            )
            warnings[k] = (Notice("overdispersion", message),)
    return warnings


def _on_short_series(solved: FitArrays) -> list[tuple[str, ...]]:
    """A curve through one series takes up part of its drift, so phi comes out too low."""
    from nlsq_cli.error_models.autoregressive import SERIES

    problem = solved.problem
    is_one_series = problem.error_columns[SERIES].max() < len(solved)
    applies = is_one_series and not problem.noise[-1].fixed
    applies &= problem.requests.interval in (Interval.WALD, Interval.PROFILE)
    short = applies & (solved.n < _SHORT_SERIES * solved.rank) & np.isfinite(solved.scale)
    note = (
        "On one short series phi is apt to be too low, and the intervals too narrow: "
        "prefer INTERVAL bootstrap-t."
    )
    return [(note,) * is_short for is_short in short.tolist()]


def _noise_estimates(solved: FitArrays) -> Sequence[dict[str, Estimate]]:
    names, size, se = solved.problem.error_model.noise, solved.theta.shape[1], noise_errors(solved)
    lower, upper = wald_limits(solved.noise, solved.critical[:, None] * se, noise_scales(solved))
    estimates = from_columns(
        Estimate,
        se.size,
        estimate=to_optional_list(solved.noise),
        state=[x for s in solved.joint.solutions for x in s.states[size : size + len(names)]],
        se=to_optional_list(se),
        lower=to_optional_list(lower),
        upper=to_optional_list(upper),
    )
    return dictionaries(names, len(solved), estimates)


def _robust(solved: FitArrays, errors: RobustLoss) -> list[Robust]:
    scales = to_optional_list(np.where(solved.exact, 0.0, solved.residual_sd))
    return [
        Robust(errors.loss, errors.tuning, scale, own)
        for scale, own in zip(scales, lines_marked(solved, outlying(solved)), strict=True)
    ]
