"""Signs that a minimum is not the lowest, and so is worth a longer search.

A pattern in the residuals is judged by half the Durbin-Watson ratio, which for white noise has the
mean 1 and a standard deviation of about 1 / sqrt(n).
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.linear_algebra import dot
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.util.arrays import Array

_PATTERN_DEVIATIONS = 2.0  # below 1, for the ratio to be more than chance
_PATTERN = 0.85  # and the most it may be: in long data a slight correlation is significant too


def shows_pattern(objective: Objective, theta: Array, members: Array) -> Array:
    """Whether neighbouring residuals, in the order of some predictor, are much alike."""
    residuals = objective.residuals(theta, members)
    sse = dot(residuals, residuals)
    roughness = np.full(len(theta), np.inf)
    for column in objective.columns.values():
        order = np.argsort(column[members % len(column)], axis=1, kind="stable")
        steps = np.diff(np.take_along_axis(residuals, order, axis=1))
        roughness = np.fmin(roughness, dot(steps, steps) / (2 * sse))
    chance = 1 - _PATTERN_DEVIATIONS / objective.length**0.5
    return (roughness < min(chance, _PATTERN)) | ~np.isfinite(sse)


def unexplained_share(objective: Objective, sse: Array) -> Array:
    """Each problem's SSE over that of its mean."""
    weights = np.ones_like(objective.observed) if objective.weights is None else objective.weights
    mean = np.average(objective.observed, axis=1, weights=weights)[:, None]
    return sse / (weights * (objective.observed - mean) ** 2).sum(axis=1)
