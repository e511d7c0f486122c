"""Starts under an error model: fits by least squares, moved to where the objective exists."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.base import Observations
from nlsq_cli.problem import Search
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.local_fit import refine
from nlsq_cli.solve.driver import FitOptions, fit_batch
from nlsq_cli.solve.scoring.objective import ScoringObjective
from nlsq_cli.solve.tolerances import FEW_PROBLEMS
from nlsq_cli.util.arrays import Array

_PULLS, _PULL = 8, 30.0  # rounds, and the factor by which each raises the weight of a case


class Box(NamedTuple):
    """Of the curve's parameters and then the error model's, in the solver's coordinates."""

    lower: Array
    upper: Array
    noise_start: Array  # the user's, or NaN

    def of_curve(self) -> tuple[Array, Array]:
        size = len(self.lower) - len(self.noise_start)
        return self.lower[:size], self.upper[:size]


def least_squares_fits(
    objective: ScoringObjective,
    data: Observations,
    given: Array,
    box: Box,
    options: FitOptions,
    *,
    confirm: bool = False,
) -> Array:
    """Their estimates, (B, p). The search serves where `given` is NaN, and only there.

    They are only starts, so they get no verdict, and the search is repeated only to `confirm`.
    """
    bounded = BoundedObjective(objective.least_squares(data), *box.of_curve())
    if not np.isnan(given).any():
        return refine(bounded.objective, given, *box.of_curve()).theta
    if len(given) <= FEW_PROBLEMS:
        from nlsq_cli.solve.search.starts import searched_starts

        members = np.arange(len(given))
        return searched_starts(bounded, given, members, options.seed, confirm=confirm).starts
    options = options._replace(search=Search.AUTO, keep_log=False, look_elsewhere=False)
    return np.array([solution.theta for solution in fit_batch(bounded, given, options)])


def completed(objective: ScoringObjective, curves: Array, box: Box) -> Array:
    """Starts for the curve, (B, p), with starts for the noise, and defined if they can be.

    Least squares may put a mean or a variance below 0. The curve is then drawn towards the data at
    those cases, by ever greater weights.
    """
    theta = _with_noise(objective, curves, box)
    rows, shape = np.arange(len(theta)), (len(theta), objective.length)
    first = objective.errors.approximations(objective.data)[0]
    observed = np.broadcast_to(first.observed, shape)
    weights = np.broadcast_to(np.square(first.root_weights), shape)
    for _ in range(_PULLS):
        part = objective.part(rows) if len(rows) < len(theta) else objective
        undefined = part.held_at(theta[rows]).undefined_cases(theta[rows])
        has_curve = np.isfinite(part.state(theta[rows])[0].values).all(axis=1)
        if not len(bad := np.flatnonzero(undefined.any(axis=1) & has_curve)):
            break
        rows, part, undefined = rows[bad], part.part(bad), undefined[bad]
        observed = np.where(undefined, part.errors.stand_in(part.data), observed[bad])
        weights = weights[bad] * np.where(undefined, _PULL, 1.0)
        pulled = part.least_squares(Observations(observed, weights))
        curves = refine(pulled, theta[rows, : objective.curve_size], *box.of_curve()).theta
        theta[rows] = _with_noise(part, curves, box)
    return theta


def _with_noise(objective: ScoringObjective, curves: Array, box: Box) -> Array:
    curve, data, _ = objective.state(curves)
    bounds = box.lower[objective.curve_size :], box.upper[objective.curve_size :]
    return np.hstack([curves, objective.errors.noise_start(curve, data, box.noise_start, *bounds)])
