"""Starts for a mixed model, from one fit to all the cases and from the groups' separate fits."""

from __future__ import annotations

import numpy as np

from nlsq_cli.problem import Problem
from nlsq_cli.results import Status
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.joint.own_fits import descents_of_groups, fit_groups, pooled_variance
from nlsq_cli.solve.joint.problem import grouping_of, some_groups
from nlsq_cli.solve.joint.starts import median_of, spread_over
from nlsq_cli.solve.mixed.laplace import Evaluation, Laplace
from nlsq_cli.solve.search.misfit import unexplained_share
from nlsq_cli.solve.verdict.better_minimum import is_good
from nlsq_cli.util.arrays import Array

_SEPARATE_GROUPS = 30  # that are fitted alone: enough for a median and a spread
_FEWEST_SEPARATE = 3
_CASES_PER_PARAMETER = 2  # in a group, below which its own minimum is not worth a search
_SEPARATE_STEPS = 25
_SAME_MODEL = 1e-4  # in -2 log likelihood, between the starts from two forms of the pooled curve
_MAD_TO_SD = 1.4826
_OUTLYING = 3  # an SD over its robust estimate
_MOSTLY_UNEXPLAINED = 0.3  # of the variation: then the groups may not resemble their pooled curve
_SHRINKAGES = (1.0, 0.1, 1e-3)  # of the SDs, until every group's curve is defined
_LEAST_SCATTER = 1e-8  # of the response, for a start when a fit is exact


class Starts:
    """For a least-squares `problem`, whose parameters `moving` are those of `laplace`."""

    def __init__(self, problem: Problem, pooled: Solution, laplace: Laplace, moving: Array) -> None:
        self._problem, self._laplace, self._moving = problem, laplace, moving
        self._objective = objective = Objective.of(problem)
        self._random = np.flatnonzero(moving)[laplace.random]
        self._least_variance = float(np.square(_LEAST_SCATTER * objective.observed_norms[0] or 1))
        self._scatter = max(pooled.sse, self._least_variance) / objective.length
        self._is_poor = pooled.status is not Status.CONVERGED or bool(
            unexplained_share(objective, np.array([pooled.sse]))[0] > _MOSTLY_UNEXPLAINED
        )
        self._values: list[float] = []
        laplace.use_differences(pooled.theta[moving], self._spreads(pooled.theta))

    def near(self, theta: Array) -> list[Evaluation]:
        """From one form of the pooled curve; none if it is the same model as an earlier form."""
        sd = self._spreads(theta)
        found = [self._defined(theta, sd, self._scatter / 2)]
        if any(abs(found[0].value - value) < _SAME_MODEL for value in self._values):
            return []
        self._values.append(found[0].value)
        if len(separate := self._separate_fits(theta)) >= _FEWEST_SEPARATE:
            estimates = self._problem.model.usual_form(np.array([fit.theta for fit in separate]))
            middle = median_of(estimates)
            spread = _MAD_TO_SD * median_of(np.abs(estimates - middle))[self._random]
            within = min(max(pooled_variance(separate), self._least_variance), self._scatter)
            found.append(self._defined(middle, np.where(spread > 0, spread, sd), within))
            # A group far from the others has its mode found only if the SD reaches that far.
            if ((whole := estimates.std(axis=0)[self._random]) > _OUTLYING * spread).any():
                found.append(self._defined(middle, np.where(whole > 0, whole, sd), within))
        return sorted((start for start in found if start.expansions), key=lambda at: at.value)

    def _spreads(self, theta: Array) -> Array:
        """The groups' differences are taken to explain half the pooled scatter, in equal parts."""
        random, objective = self._random, self._objective
        squares = objective.gram(theta[None], by=tuple(random.tolist()))[0].diagonal()[:-1]
        sd = np.sqrt(self._scatter * objective.length / (2 * len(random) * squares))
        return np.where(np.isfinite(sd) & (sd > 0), sd, np.abs(theta[random]) / 2 + 0.1)

    def _separate_fits(self, theta: Array) -> list[Solution]:
        """Those that soon converge from the pooled fit; or a search, if that is a poor guide."""
        pilots = spread_over(len(grouping_of(self._problem).labels), _SEPARATE_GROUPS)
        some = some_groups(self._problem, pilots)
        starts = grouping_of(some).starts
        if starts is None or np.isnan(starts).any():
            starts = np.tile(theta, (len(pilots), 1))
        are_long = len(some.observed) >= _CASES_PER_PARAMETER * len(pilots) * self._moving.sum()
        if self._is_poor and are_long and not self._objective.is_slow:
            return list(filter(is_good, fit_groups(some, starts, np.inf)))
        return list(filter(is_good, descents_of_groups(some, starts, _SEPARATE_STEPS)))

    def _defined(self, theta: Array, sd: Array, variance: float) -> Evaluation:
        laplace = self._laplace
        noise = np.full(len(laplace.scatter.squared), np.log(variance) / 2)
        for factor in _SHRINKAGES:
            phi = laplace.phi(theta[self._moving], factor * sd, noise)
            if (start := laplace.with_best_modes(Evaluation(phi))).expansions:
                break
        return start
