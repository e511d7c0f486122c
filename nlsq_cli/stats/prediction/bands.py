"""The fitted curve at new rows, with its confidence and prediction bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nlsq_cli.problem import Problem
from nlsq_cli.solution import GROUP_VARIABLE, Solution
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.stats.prediction.delta_method import delta_method
from nlsq_cli.util.arrays import Array


class Bands(NamedTuple):
    """An entry for each row; NaN where one does not exist."""

    fit: Array
    se: Array
    lower: Array
    upper: Array
    prediction_lower: Array
    prediction_upper: Array


class Curves(NamedTuple):
    """A problem's K curves: one, or one for each group, whether fitted apart or jointly."""

    members: Array  # for each curve, its fit
    labels: list[Mapping[str, str] | None]  # its group, where a fit has several curves
    membership: Array  # for each case, its curve


def bands(problem: Problem, solution: Solution, columns: Mapping[str, Array]) -> Bands:
    """For a picture of one fit or group, at rows given as a column (m,) for each variable.

    Where the weights differ there is no prediction band: a new row has no weight of its own.
    """
    with np.errstate(all="ignore"):
        stack = FitArrays(problem, [solution])
        rows = {name: np.atleast_2d(column) for name, column in columns.items()}
        scatter = stack.scale / np.sqrt(common_weight(problem))
        return Bands(*(part[0] for part in bands_of(stack, np.array([0]), rows, scatter)))


def bands_of(
    stack: FitArrays, members: Array, columns: Mapping[str, Array], scatter: Array
) -> Bands:
    """Bands (K, m) of the fits `members`. `scatter`, (B,), is the deviation of a new case."""
    fit, unscaled_se = delta_method(stack, stack.problem.model, members, columns)
    se = unscaled_se * stack.scale[members, None]
    critical = stack.critical[members, None]
    reach, wider = critical * se, critical * np.hypot(se, scatter[members, None])
    return Bands(fit, se, fit - reach, fit + reach, fit - wider, fit + wider)


def scatter_of_new_case(stack: FitArrays) -> Array:
    """s; with SIGMA the cases' common sigma, or NaN if they have none. (B,)."""
    if stack.problem.known_variance:
        return stack.scale / np.sqrt(common_weight(stack.problem))
    return stack.scale


def common_weight(problem: Problem) -> float:
    """The weight of every case that counts; NaN if they differ."""
    if problem.weights is None:
        return 1.0
    weights = problem.weights[problem.weights > 0]
    return float(weights[0]) if len(weights) and (weights == weights[0]).all() else np.nan


def curves_of(stack: FitArrays) -> Curves:
    groups = stack.problem.groups
    if groups is None or GROUP_VARIABLE not in stack.problem.model.variables:
        return Curves(np.arange(len(stack)), [None] * len(stack), stack.membership)
    return Curves(
        np.zeros(len(groups.labels), dtype=np.intp),
        [dict(zip(groups.columns, labels, strict=True)) for labels in groups.labels],
        groups.membership,
    )


def rows_on_curves(curves: Array, columns: Mapping[str, Array]) -> dict[str, Array]:
    """The columns, with the variable that tells a joint model which group's curve is meant."""
    width = max((column.shape[1] for column in columns.values()), default=1)
    numbers = np.broadcast_to(curves.astype(float)[:, None], (len(curves), width))
    return {**columns, GROUP_VARIABLE: numbers}
