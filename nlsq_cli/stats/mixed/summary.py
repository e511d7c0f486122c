"""The `Analysis` of a mixed model: that of its fixed effects, with what the random ones add."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, compress

import numpy as np

from nlsq_cli.error_models.population import PopulationErrors
from nlsq_cli.error_models.scored import ScoredErrors
from nlsq_cli.optional_results import RandomEffects
from nlsq_cli.problem import Problem
from nlsq_cli.results import Estimate, Fit, State, Status
from nlsq_cli.solution import Analysis, Mixed, Progress, Solution
from nlsq_cli.solve.joint.problem import grouping_of, labels_of
from nlsq_cli.stats.anova import criteria_from
from nlsq_cli.stats.diagnostics.influence import cases_of_each
from nlsq_cli.stats.distributions import t_critical, t_tails
from nlsq_cli.stats.fit_arrays import to_optional_list
from nlsq_cli.stats.intervals.wald_scales import wald_limits
from nlsq_cli.stats.mixed.curves import each_group, with_curves_at, with_curves_inverted
from nlsq_cli.stats.summary import summarize
from nlsq_cli.util.wording import in_words

RESIDUAL_SD = "residual SD"
_NEAR_ZERO = 1.5  # standard errors; a well-measured SD of G groups is sqrt(2G) of them
_SINGULAR = 1e-12  # from 1, a correlation that lies there


def analyse_mixed(problem: Problem, solution: Solution, progress: Progress | None) -> Analysis:
    mixed, requests = solution.mixed, problem.requests
    assert mixed is not None
    problem = problem._replace(error_model=_errors(problem, solution, mixed))
    fixed = requests._replace(predict=None, invert=(), sections=frozenset())
    plain = problem._replace(requests=fixed, legacy=None, responses=(), noise=())
    (fit,) = summarize(plain, [solution], progress)
    with np.errstate(all="ignore"):
        fit = _with_random_effects(problem, solution, mixed, fit)
        own = each_group(problem, solution)
        if requests.sections & {"cases", "diagnostics"} or problem.legacy:
            only_cases = own._replace(problem=own.problem._replace(requests=fixed))
            fit = replace(fit, cases=cases_of_each(only_cases.arrays())[0])
        if requests.predict is not None:
            fit = with_curves_at(problem, solution, fit, requests.predict)
        if requests.invert:
            fit = with_curves_inverted(problem, solution, fit)
    of_groups = Analysis(own.problem, (own.solution,), ())
    return Analysis(problem, (solution,), (fit,), of_groups=of_groups)


def _errors(problem: Problem, solution: Solution, mixed: Mixed) -> PopulationErrors:
    """A function of several fixed effects has the fewest degrees of freedom of any of them."""
    within, noise = problem.error_model, np.empty(0)
    if isinstance(within, ScoredErrors):
        noise = within.internal(mixed.noise.value)
    df = mixed.df[solution.inverse_root.any(axis=1)].min(initial=solution.cases)
    return PopulationErrors(within, mixed.scale, float(df), noise)


def _with_random_effects(problem: Problem, solution: Solution, mixed: Mixed, fit: Fit) -> Fit:
    groups, has_errors = grouping_of(problem), solution.status is not Status.UNBOUNDED
    estimates = dict(_spread_estimates(problem, mixed, has_errors))
    criteria = criteria_from(
        np.array([mixed.deviance]), np.array([mixed.estimated]), np.array([fit.n])
    )
    aic, aicc, bic = to_optional_list(np.concatenate(criteria))
    effects = (dict(zip(groups.random, row, strict=True)) for row in mixed.effects.tolist())
    random = RandomEffects(
        sd=dict(zip(groups.random, mixed.sd.value.tolist(), strict=True)),
        correlation=mixed.correlation.value,
        effects=dict(zip(labels_of(groups), effects, strict=True)),
        estimates=estimates,
    )
    noise = dict(_noise_estimates(problem, mixed, has_errors))
    return replace(
        fit,
        parameters=dict(_fixed_estimates(fit, mixed, problem.requests.level)),
        residual_sd=None if _has_variance(problem) else mixed.scale,
        r_squared=None,
        anova=None,
        aic=aic,
        aicc=aicc,
        bic=bic,
        log_likelihood=-mixed.deviance / 2,
        random=random,
        noise=noise or None,
        notes=tuple(_notes(problem, solution, mixed)),
    )


def _has_variance(problem: Problem) -> bool:
    assert isinstance(problem.error_model, PopulationErrors)
    return not problem.error_model.within.is_least_squares


def _fixed_estimates(fit: Fit, mixed: Mixed, level: float) -> Iterator[tuple[str, Estimate]]:
    """Each on its own degrees of freedom."""
    for (name, row), df in zip(fit.parameters.items(), mixed.df.tolist(), strict=True):
        if row.estimate is None or row.se is None or row.t is None:
            yield name, row
        else:
            reach, p = t_critical(level, df) * row.se, float(t_tails(row.t, df))
            yield name, replace(row, p=p, lower=row.estimate - reach, upper=row.estimate + reach)


def _spread_estimates(
    problem: Problem, mixed: Mixed, has_errors: bool
) -> Iterator[tuple[str, Estimate]]:
    groups, level = grouping_of(problem), problem.requests.level * has_errors
    for name, value, se in zip(groups.random, *mixed.sd, strict=True):
        yield f"SD of {name}", _estimate(value, se, "log", level, (0.0, math.inf))
    for j, k in combinations(range(len(groups.random)), 2) if groups.correlated else ():
        value, se = (part[j, k] for part in mixed.correlation)
        value = np.sign(value) if abs(value) > 1 - _SINGULAR else value
        name = f"correlation of {groups.random[j]} and {groups.random[k]}"
        yield name, _estimate(value, se, "atanh", level, (-1.0, 1.0))
    if not problem.noise:
        for value, se in zip(*mixed.noise, strict=True):
            yield RESIDUAL_SD, _estimate(value, se, "log", level, (0.0, math.inf))


def _noise_estimates(
    problem: Problem, mixed: Mixed, has_errors: bool
) -> Iterator[tuple[str, Estimate]]:
    for parameter, value, se, scale in zip(
        problem.noise, *mixed.noise, mixed.noise_scales, strict=False
    ):
        bounds, level = (parameter.lower, parameter.upper), problem.requests.level * has_errors
        yield parameter.name, _estimate(value, se, scale, level, bounds)


def _estimate(
    value: float, se: float, scale: str, level: float, bounds: tuple[float, float]
) -> Estimate:
    """With a Wald interval on the scale that is named; with none, if `level` is 0."""
    if not np.isfinite(value):
        return Estimate(None, State.UNIDENTIFIED)
    if value in bounds:
        state = State.AT_LOWER if value == bounds[0] else State.AT_UPPER
        return Estimate(float(value), State.FIXED if bounds[0] == bounds[1] else state)
    if np.isinf(se) or not level:
        return Estimate(float(value), State.UNIDENTIFIED if level else State.FREE)
    reach = np.array([t_critical(level, math.inf) * se])
    lower, upper = to_optional_list(
        np.concatenate(wald_limits(np.array([value]), reach, np.array([scale])))
    )
    return Estimate(float(value), State.FREE, float(se), lower=lower, upper=upper)


def _notes(problem: Problem, solution: Solution, mixed: Mixed) -> Iterator[str]:
    groups = grouping_of(problem)
    if solution.status is Status.UNBOUNDED:
        yield "There are no standard errors or intervals, because the likelihood has no maximum."
        return
    if solution.status is not Status.CONVERGED:
        yield "Standard errors hold at a maximum, and this point is not known to be one."
    if zero := [name for name, sd in zip(groups.random, mixed.sd.value, strict=True) if not sd]:
        subject, pronoun = ("SD of {} is", "it") if len(zero) == 1 else ("SDs of {} are", "them")
        yield (
            f"The {subject.format(in_words(zero))} zero: the groups differ no more than their "
            f"scatter explains. Leaving {pronoun} out of RANDOM gives the same fit."
        )
    varying = mixed.sd.value > 0
    loose = varying & np.isfinite(mixed.sd.se) & (mixed.sd.value < _NEAR_ZERO * mixed.sd.se)
    if loose.any():
        yield (
            f"The SD may well be zero for {in_words(list(compress(groups.random, loose)))}, which "
            "an interval on the log scale cannot show. Compare a fit with fewer random parameters."
        )
    directions = mixed.root[varying] / mixed.sd.value[varying, None]
    if varying.any() and np.linalg.matrix_rank(directions) < len(directions):
        yield (
            "The random effects are perfectly correlated: some follow from the others. Make fewer "
            "parameters random, or leave out 'correlated'."
        )
    held = (State.AT_LOWER, State.AT_UPPER)
    if names := [
        name for name, state in zip(problem.names, solution.states, strict=True) if state in held
    ]:
        subject = "it is" if len(names) == 1 else "they are"
        yield f"No standard error for {in_words(names)}: {subject} on a bound."
    if "diagnostics" in problem.requests.sections:
        yield "A mixed model has no curvatures, leverages or tests of its residuals."
