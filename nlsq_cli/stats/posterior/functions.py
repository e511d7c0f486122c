"""Intervals from the draws for functions of the parameters: derived values, and the curve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.model.base import Model
from nlsq_cli.solution import PosteriorSample
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.util.arrays import Array

if TYPE_CHECKING:
    from nlsq_cli.stats.prediction.bands import ScatterAt

_VALUES_AT_ONCE = 2_000_000


def central_limits(values: Array, level: float) -> Array:
    """(2, m), from draws (K, m); NaN for a limit that is not finite.

    A draw at which a function is undefined could lie on either side, and so counts against both.
    """
    tail, is_undefined = (1 - level) / 2, np.isnan(values)
    if is_undefined.any():
        sides = ((-np.inf, tail), (np.inf, 1 - tail))
        limits = np.array(
            [np.quantile(np.where(is_undefined, x, values), q, axis=0) for x, q in sides]
        )
    else:
        limits = np.quantile(values, [tail, 1 - tail], axis=0)
    return np.where(np.isfinite(limits), limits, np.nan)


def derived_limits(solved: FitArrays, model: Model) -> tuple[Array, Array]:
    """(B,) each."""
    limits = np.full((2, len(solved)), np.nan)
    for member, solution in enumerate(solved.solutions):
        if sample := solution.posterior:
            values = model.values(sample.theta, model.prepare({}))
            limits[:, member] = central_limits(values, solved.problem.requests.level)[:, 0]
    return limits[0], limits[1]


def curve_limits(
    solved: FitArrays, members: Array, columns: Mapping[str, Array], width: int, scatter: ScatterAt
) -> Array:
    """Those of the curve and of a new case, (4, K, m), for the fits `members`.

    Columns are (1, m) or (K, m).
    """
    limits = np.full((4, len(members), width), np.nan)
    for row, member in enumerate(members.tolist()):
        sample = solved.solutions[member].posterior
        if sample is None:
            continue
        step = max(_VALUES_AT_ONCE // len(sample.theta), 1)
        for cases in (slice(first, first + step) for first in range(0, width, step)):
            own = {
                name: np.broadcast_to(column, (len(members), width))[row, None, cases]
                for name, column in columns.items()
            }
            limits[:, row, cases] = _limits_at(solved, sample, own, scatter)
    return limits


def _limits_at(
    solved: FitArrays, sample: PosteriorSample, columns: Mapping[str, Array], scatter: ScatterAt
) -> Array:
    model, level = solved.problem.model, solved.problem.requests.level
    fitted = model.values(sample.theta, model.prepare(columns))
    fitted = np.broadcast_to(fitted, (len(sample.theta), fitted.shape[-1]))
    new_cases = fitted + sample.errors[:, None] * scatter(columns, fitted, sample.noise)
    return np.concatenate([central_limits(fitted, level), central_limits(new_cases, level)])
