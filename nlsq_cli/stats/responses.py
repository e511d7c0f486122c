"""Several responses: the scatter of each, and whether one variance can serve them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.results import Fit
from nlsq_cli.stats.diagnostics.influence import fitted_values
from nlsq_cli.stats.distributions import f_tail
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.util.arrays import Array

# Two residual SDs are far apart if their ratio is above this, and beyond what chance allows.
_UNEQUAL_RATIO, _UNEQUAL_P = 5.0, 1e-3


class Scatter(NamedTuple):
    """An entry for each response, over all the groups that were fitted."""

    cases: Array
    df: Array  # its share, by count, of the residual degrees of freedom
    sd: Array


def scatter_of_responses(solved: FitArrays, *, weighted: bool) -> Scatter:
    problem = solved.problem
    weights = np.ones(len(problem.observed)) if problem.weights is None else problem.weights
    squares = (problem.observed - fitted_values(solved)) ** 2 * (weights if weighted else 1)
    counted = np.isfinite(squares) & (weights > 0)
    numbers, size = problem.response_numbers[counted], len(problem.responses)
    count = np.bincount(numbers, minlength=size)
    df = count * solved.df.sum() / count.sum()
    return Scatter(count, df, np.sqrt(np.bincount(numbers, squares[counted], size) / df))


def with_scatter_warning(solved: FitArrays, fits: Sequence[Fit]) -> list[Fit]:
    warnings = _unequal_scatter(solved)
    return [replace(fit, warnings=(*fit.warnings, *warnings)) for fit in fits]


def _unequal_scatter(solved: FitArrays) -> tuple[Notice, ...]:
    problem = solved.problem
    if not problem.error_model.estimates_scale or problem.noise or solved.exact.all():
        return ()
    if problem.error_model.card in ("VARIANCE", "WEIGHT"):  # the scatter follows a formula
        return ()
    _, df, sd = scatter_of_responses(solved, weighted=True)
    if not (np.isfinite(sd) & (sd > 0)).all():
        return ()
    high, low = int(sd.argmax()), int(sd.argmin())
    ratio = sd[high] / sd[low]
    if ratio < _UNEQUAL_RATIO or f_tail(ratio**2, df[high], df[low]) > _UNEQUAL_P:
        return ()
    message = (
        f"{problem.responses[high].name} scatters about {float(f'{ratio:.2g}'):g} times as much as "
        f"{problem.responses[low].name}, yet they count alike, so the standard errors are "
        "unreliable: add VARIANCE response"
    )
    return (Notice("unequal_scatter", message),)
