"""Starts for the parameters of a variance formula, in whatever units the data have.

A parameter is a scale, which may be of any size, or else a power or a rate, for which 0 or 1 is
safe. So each pattern of zeros and ones is improved by moving one parameter at a time to its best
power of ten. The likelihood is broad, and a factor of three is near enough for scoring.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import TypeAlias

import numpy as np

from nlsq_cli.error_models.base import Observations
from nlsq_cli.util.arrays import Array

Variances: TypeAlias = Callable[[Observations, Array, Array], Array]  # data, fitted, noise

_MOST_CASES = 100
_MOST_PATTERNED = 3  # parameters: with more, the patterns have one zero at most
_OWN_STARTS = 8  # problems: of more, a few lend theirs to the rest
_DECADES = 10.0 ** np.array([*range(-60, -12, 4), *range(-12, 13), *range(16, 61, 4)])
_ANY_SIZE = np.concatenate([_DECADES, -_DECADES[_DECADES < 1e4], [0.0]])
_FACTORS = np.array([1.0, 0.3, 3.0, 0.01, 100.0])  # which refine the best of those
_CLEARLY_BETTER = 0.5  # in -2 log likelihood, for a move to another size


def variance_start(
    variances: Variances,
    data: Observations,
    fitted: Array,
    given: Array,
    lower: Array,
    upper: Array,
) -> Array:
    """(B, q). The user's starts, `given`, count as one more pattern."""
    count = len(fitted)
    lenders = np.arange(count)[:: -(-count // _OWN_STARTS)]
    found = np.array(
        [_scan(_deviance_of(variances, data, fitted, k), given, lower, upper) for k in lenders]
    )
    if len(lenders) == count:
        return found
    squares = np.square(data.observed - fitted)

    def deviances(noise: Array) -> Array:
        at = variances(data, fitted, noise)
        return data.total(squares / at + np.log(at))

    starts = found[np.argmin([deviances(np.tile(start, (count, 1))) for start in found], axis=0)]
    return _refined(deviances, starts, lower, upper)


def _deviance_of(
    variances: Variances, data: Observations, fitted: Array, member: int
) -> Callable[[Array], Array]:
    """For one problem, on a sample of its cases, at many points."""
    cases = np.linspace(0, fitted.shape[1] - 1, min(fitted.shape[1], _MOST_CASES)).astype(np.intp)

    def cut(array: Array) -> Array:
        part: Array = array[member % len(array), cases][None]
        return part

    columns = {name: cut(column) for name, column in data.columns.items()}
    weights = None if data.weights is None else cut(data.weights)
    sample, curve = Observations(cut(data.observed), weights, columns), cut(fitted)
    squares = np.square(sample.observed - curve)

    def deviances(noise: Array) -> Array:
        at = variances(sample, curve, noise)
        return sample.total(squares / at + np.log(at))

    return deviances


def _scan(deviances: Callable[[Array], Array], given: Array, lower: Array, upper: Array) -> Array:
    free = np.flatnonzero(lower < upper)
    points = np.clip(_patterns(given), lower, upper)
    rows, here = np.arange(len(points)), deviances(points)
    for _ in range(len(free)):
        trials = np.tile(points[:, None, None], (1, len(free), len(_ANY_SIZE), 1))
        for slot, k in enumerate(free.tolist()):
            trials[:, slot, :, k] = _ANY_SIZE.clip(lower[k], upper[k])
        trials = trials.reshape(len(points), -1, len(given))
        values = deviances(trials.reshape(-1, len(given))).reshape(len(points), -1)
        best = values.argmin(axis=1)
        better = values[rows, best] < here - _CLEARLY_BETTER
        if not better.any():
            break
        points[better] = trials[rows, best][better]
        points = _refined(deviances, points, lower, upper)
        here = deviances(points)
    start: Array = points[here.argmin()]
    return start


def _patterns(given: Array) -> Array:
    size = len(given)
    if size <= _MOST_PATTERNED:
        patterns = np.array(list(product((1.0, 0.0), repeat=size))).reshape(2**size, size)
    else:
        patterns = np.vstack([np.ones(size), 1 - np.eye(size), np.eye(size)])
    if np.isnan(given).all():
        return patterns
    return np.vstack([np.nan_to_num(given, nan=1.0), patterns])


def _refined(deviances: Callable[[Array], Array], at: Array, lower: Array, upper: Array) -> Array:
    """Each parameter in turn, times the best of a few factors."""
    at = at.copy()
    for k in np.flatnonzero(lower < upper).tolist():
        trials = np.repeat(at[None], len(_FACTORS), axis=0)
        trials[:, :, k] = np.clip(_FACTORS[:, None] * at[:, k], lower[k], upper[k])
        at = trials[np.argmin(list(map(deviances, trials)), axis=0), np.arange(len(at))]
    return at
