"""Samples for the bootstrap: made by the error model about one fit, and each fitted as that was."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlsq_cli.error_models.base import Observations
from nlsq_cli.error_models.curve import Curve
from nlsq_cli.problem import Problem
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.local_fit import BatchResult, fit_many
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.stats.intervals.refitting import bounds_of
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

if TYPE_CHECKING:
    from nlsq_cli.solve.scoring.objective import ScoringObjective


class Refits(NamedTuple):
    result: BatchResult
    converged: Array
    scale: Array  # what turns each sample's `inverse_root` into a root of its covariance


def sampler_of(problem: Problem, theta: Array, df: int) -> Callable[[Draws, int], Refits]:
    """What makes and fits a number of samples. `theta` includes the error model's parameters."""
    if problem.error_model.is_least_squares:
        original = Objective.of(problem)
        curve = Curve(problem.model, theta[None], original.columns, original.length)
        return partial(_by_least_squares, problem, original, curve, df)
    from nlsq_cli.solve.scoring.fitting import objective_of

    return partial(_by_scoring, problem, objective_of(problem).held_at(theta[None]), theta, df)


def _by_least_squares(
    problem: Problem, original: Objective, curve: Curve, df: int, draws: Draws, count: int
) -> Refits:
    errors, data = problem.error_model, Observations(original.observed, original.weights)
    observed = errors.simulate(curve, data, np.empty((1, 0)), df, draws, count).observed
    anew = BoundedObjective(original.altered(observed=observed), problem.lower, problem.upper)
    result = fit_many(anew, np.tile(curve.theta, (count, 1)))
    scale = errors.dispersion(np.sqrt(result.points.sse / df), np.full(count, df)).scale
    return Refits(result, result.converged, scale)


def _by_scoring(
    problem: Problem, original: ScoringObjective, theta: Array, df: int, draws: Draws, count: int
) -> Refits:
    from nlsq_cli.solve.scoring.fixed_point import ROUGH, settle

    errors, bounds = original.errors, bounds_of(problem)
    anew = original.with_data(errors.simulate(*original.state(theta[None]), df, draws, count))
    ends, settled, _ = settle(anew, np.tile(theta, (count, 1)), *bounds, ROUGH)
    held = anew.held_at(ends).for_covariance()
    result = fit_many(BoundedObjective(held, *bounds), ends)
    scale = errors.figures(*held.state(result.points.theta), np.full(count, df)).scale
    if result.stationarity.held.any():
        scale = scale * held.inflation(result.points.theta)
    return Refits(result, settled, scale)
