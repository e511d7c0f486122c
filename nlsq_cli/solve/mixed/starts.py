"""Starts for a mixed model, from one fit to all the cases and from the groups' separate fits."""

from __future__ import annotations

import numpy as np

from nlsq_cli.problem import Problem
from nlsq_cli.results import Status
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.joint.own_fits import fit_groups, pooled_variance
from nlsq_cli.solve.joint.problem import grouping_of, some_groups
from nlsq_cli.solve.joint.starts import median_of, spread_over
from nlsq_cli.solve.mixed.laplace import Evaluation, Laplace
from nlsq_cli.solve.search.misfit import unexplained_share
from nlsq_cli.solve.verdict.better_minimum import is_good
from nlsq_cli.util.arrays import Array

_SEPARATE_GROUPS = 30  # that are fitted alone: enough for a median and a spread
_FEWEST_SEPARATE = 3
_MAD_TO_SD = 1.4826
_MOSTLY_UNEXPLAINED = 0.3  # of the variation: then the groups may not resemble their pooled curve
_SHRINKAGES = (1.0, 0.1, 1e-3)  # of the SDs, until every group's curve is defined
_LEAST_SCATTER = 1e-8  # of the response, for a start when a fit is exact


def starts_from(
    problem: Problem, pooled: Solution, laplace: Laplace, moving: Array
) -> list[Evaluation]:
    """For a least-squares `problem`, whose parameters `moving` are those of `laplace`."""
    objective = Objective.of(problem)
    floor = _LEAST_SCATTER * float(objective.observed_norms[0]) or 1.0
    scatter = max(pooled.sse, floor**2) / objective.length
    random = np.flatnonzero(moving)[laplace.random]
    # The groups' differences are taken to explain half of the pooled scatter, in equal parts.
    squares = objective.gram(pooled.theta[None], by=tuple(random.tolist()))[0].diagonal()[:-1]
    sd = np.sqrt(scatter * objective.length / (2 * len(random) * squares))
    sd = np.where(np.isfinite(sd) & (sd > 0), sd, np.abs(pooled.theta[random]) / 2 + 0.1)
    candidates = [(pooled.theta, sd, scatter / 2)]
    separate = _separate_fits(problem, pooled, objective)
    if len(separate) >= _FEWEST_SEPARATE:
        estimates = problem.model.usual_form(np.array([solution.theta for solution in separate]))
        middle = median_of(estimates)
        spread = _MAD_TO_SD * median_of(np.abs(estimates - middle))[random]
        within = min(max(pooled_variance(separate), floor**2), scatter)
        candidates.append((middle, np.where(spread > 0, spread, sd), within))
    laplace.use_differences(pooled.theta[moving], sd)
    found = (_defined(laplace, beta[moving], sd, variance) for beta, sd, variance in candidates)
    return sorted((start for start in found if start.expansions), key=lambda start: start.value)


def _separate_fits(problem: Problem, pooled: Solution, objective: Objective) -> list[Solution]:
    """Those that converge from the pooled fit; they are searched only if that is a poor guide."""
    pilots = spread_over(len(grouping_of(problem).labels), _SEPARATE_GROUPS)
    some = some_groups(problem, pilots)
    starts = grouping_of(some).starts
    if starts is None or np.isnan(starts).any():
        starts = np.tile(pooled.theta, (len(pilots), 1))
    is_poor = pooled.status is not Status.CONVERGED
    is_poor |= bool(unexplained_share(objective, np.array([pooled.sse]))[0] > _MOSTLY_UNEXPLAINED)
    fits = fit_groups(some, starts, np.inf if is_poor and not objective.is_slow else None)
    return [fit for fit in fits if is_good(fit)]


def _defined(laplace: Laplace, beta: Array, sd: Array, variance: float) -> Evaluation:
    noise = np.full(len(laplace.scatter.squared), np.log(variance) / 2)
    for factor in _SHRINKAGES:
        start = laplace.with_best_modes(Evaluation(laplace.phi(beta, factor * sd, noise)))
        if start.expansions:
            break
    return start
