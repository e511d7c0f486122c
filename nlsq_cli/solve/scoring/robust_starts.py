"""Starts that ignore the worst cases: least trimmed squares (Rousseeuw and Van Driessen, 2006).

Curves are fitted to small random subsets, some of which hold no outlier. The best are concentrated:
refitted to the cases that lie nearest them. A nonlinear fit to a subset needs a start of its own,
and least squares on all the cases may have none to offer, so the search is also run on the cases
that agree with their neighbours. Outliers that lie together do agree, so it is run without each
stretch of the data in turn as well.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.error_models.base import Observations
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.levenberg_marquardt import LevenbergMarquardt
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.driver import FitOptions
from nlsq_cli.solve.scoring.objective import ScoringObjective
from nlsq_cli.solve.scoring.starts import Box, least_squares_fits
from nlsq_cli.solve.tolerances import COSTLY_SCREENING_CASES, SAME_ROUGH_SSE, SCREENING_CASES
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

# Subsets for each problem: enough for 20 clean ones if 30% of the cases are spoilt, within limits.
_CLEAN_SUBSETS, _CLEAN_SHARE, _MOST_SUBSETS = 20, 0.7, 400
_SUBSETS_IN_ALL, _FEWEST_SUBSETS = 4_000, 6  # of a batch of groups, and of each group in it
_MOST_PARAMETERS = 20  # with more, hardly a subset is clean
_SUBSET_TRIALS, _CONCENTRATION_TRIALS, _CONCENTRATIONS = 10, 3, 3
_CONCENTRATED = 0.1  # the share of the subsets' curves that are worth it
_KEPT_SHARES = (0.5, 0.75)  # of the cases: against the most outliers, and for the fewest mistakes
_NEIGHBOURS = 3  # to each side, in a running median
_AGREEING = 0.65  # the share of the cases that are searched


def robust_starts(
    objective: ScoringObjective, fits: Array, given: Array, box: Box, options: FitOptions
) -> list[Array]:
    """Several, each (B, p), beside `fits` by least squares. The search serves if `given` is NaN."""
    most = COSTLY_SCREENING_CASES if objective.is_slow else SCREENING_CASES
    size = int(np.less(*box.of_curve()).sum())
    sample = objective.sample(max(most, 10 * size))
    assert isinstance(sample, ScoringObjective)
    parts = [_agreeing_weights(sample, size), *_without_each_stretch(sample, size)]
    found = (
        least_squares_fits(sample, sample.data._replace(weights=weights), given, box, options)
        for weights in parts
    )
    seeds = np.stack([fits, *found], axis=1)
    plain = sample.least_squares(sample.data)
    curves = seeds
    if size <= _MOST_PARAMETERS:
        curves = np.hstack([seeds, _subset_fits(plain, seeds, size, box, options.seed)])
    return [_trimmed_fit(plain, curves, share, size, box) for share in _KEPT_SHARES]


def _agreeing_weights(objective: ScoringObjective, size: int) -> Array:
    """0 for the cases farthest from a running median along any predictor."""
    data = objective.data
    shape = (objective.problem_count, objective.length)
    observed, distances = np.broadcast_to(data.observed, shape), np.full(shape, np.inf)
    for column in objective.columns.values():
        order = np.argsort(np.broadcast_to(column, shape), axis=1, kind="stable")
        ordered = np.take_along_axis(observed, order, axis=1)
        padded = np.pad(ordered, ((0, 0), (_NEIGHBOURS, _NEIGHBOURS)), mode="symmetric")
        windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=1)
        own = np.empty(shape)
        np.put_along_axis(own, order, np.abs(ordered - np.median(windows, axis=2)), axis=1)
        distances = np.minimum(distances, own * data.root_weights)
    return _weights_of_least(distances, data, _kept(data.counts, _AGREEING, size))


def _without_each_stretch(objective: ScoringObjective, size: int) -> list[Array]:
    """Weights that leave out the start, middle or end of a lone predictor, or else of the file."""
    data, shape = objective.data, (objective.problem_count, objective.length)
    columns = list(objective.columns.values())
    along = columns[0] if len(columns) == 1 else np.arange(objective.length)
    along = data.counted(np.broadcast_to(along, shape), np.inf)
    places = np.argsort(np.argsort(along, axis=1, kind="stable"), axis=1) / data.counts[:, None]
    kept = _kept(data.counts, _AGREEING, size)
    return [_weights_of_least(-np.abs(places - centre), data, kept) for centre in (0.0, 0.5, 1.0)]


def _subset_fits(plain: Objective, seeds: Array, size: int, box: Box, seed: int) -> Array:
    """(B, K, p). Each subset has one case more than there are parameters."""
    problems = len(seeds)
    count = min(int(_CLEAN_SUBSETS / _CLEAN_SHARE ** (size + 1)), _MOST_SUBSETS)
    count = max(min(count, int(_SUBSETS_IN_ALL / problems / plain.model.cost)), _FEWEST_SUBSETS)
    keys = np.tile(Draws(seed).uniform(plain.length, count).T, (problems, 1, 1))
    if plain.weights is not None:
        keys += (plain.weights == 0)[:, None]
    cases = np.argsort(keys, axis=2)[:, :, : size + 1]

    def gathered(array: Array) -> Array:
        return np.take_along_axis(array[:, None], cases, axis=2).reshape(problems * count, -1)

    columns = {name: gathered(column) for name, column in plain.columns.items()}
    weights = None if plain.weights is None else gathered(plain.weights)
    subsets = Objective(plain.model, columns, gathered(plain.observed), weights)
    starts = seeds[:, np.arange(count) % seeds.shape[1]].reshape(problems * count, -1)
    return _descended(subsets, starts, box, _SUBSET_TRIALS).reshape(problems, count, -1)


def _trimmed_fit(plain: Objective, curves: Array, share: float, size: int, box: Box) -> Array:
    """Of `curves`, (B, K, p), the best after concentration, (B, p)."""
    problems, count, _ = curves.shape
    everyone = np.arange(problems)
    kept = _kept(plain.case_counts(everyone), share, size)
    sums = _trimmed(plain, curves, kept)[1]
    chosen = np.argsort(sums, axis=1, kind="stable")[:, : max(int(_CONCENTRATED * count), 1)]
    curves = curves[everyone[:, None], chosen]
    each = plain.part(np.repeat(everyone, chosen.shape[1]))
    for _ in range(_CONCENTRATIONS):
        nearest = Objective(
            each.model, each.columns, each.observed, _trimmed(plain, curves, kept)[0]
        )
        starts = curves.reshape(-1, curves.shape[2])
        curves = _descended(nearest, starts, box, _CONCENTRATION_TRIALS).reshape(curves.shape)
    best: Array = curves[everyone, _trimmed(plain, curves, kept)[1].argmin(axis=1)]
    return best


def _trimmed(plain: Objective, curves: Array, kept: Array) -> tuple[Array, Array]:
    """Weights, (BK, n), that keep the cases nearest each curve, and their SSE, (B, K)."""
    problems, count, size = curves.shape
    members = np.repeat(np.arange(problems), count)
    squares = np.square(plain.residuals(curves.reshape(-1, size), members))
    defined = np.isfinite(squares).all(axis=1)
    weights = None if plain.weights is None else plain.weights[members % len(plain.weights)]
    weights = _weights_of_least(squares, Observations(squares, weights), kept[members])
    sums = np.where(defined, np.where(weights > 0, squares, 0.0).sum(axis=1), np.inf)
    return weights, sums.reshape(problems, count)


def _weights_of_least(sizes: Array, data: Observations, kept: Array) -> Array:
    sizes = data.counted(sizes, np.inf)
    limits = np.take_along_axis(np.sort(sizes, axis=1), kept[:, None] - 1, axis=1)
    return np.where(sizes > limits, 0.0, np.square(data.root_weights))


def _kept(counts: Array, share: float, size: int) -> Array:
    """A share of the cases beyond those that a curve can pass through, and those."""
    return np.minimum(np.ceil(size + share * (counts - size)).astype(np.intp), counts)


def _descended(objective: Objective, starts: Array, box: Box, trials: int) -> Array:
    bounded = BoundedObjective(objective, *box.of_curve(), project=True)
    points = (
        LevenbergMarquardt(bounded, bounded.at(starts.copy()), SAME_ROUGH_SSE).run(trials).points
    )
    return np.where(np.isfinite(points.sse)[:, None], points.theta, starts)
