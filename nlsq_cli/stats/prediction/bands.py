"""The fitted curve at new rows, with its confidence and prediction bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.weighted import common_weight
from nlsq_cli.model.block_layout import GROUP_VARIABLE
from nlsq_cli.problem import Problem
from nlsq_cli.solution import Solution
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
        solved = FitArrays(problem, [solution])
        rows = {name: np.atleast_2d(column) for name, column in columns.items()}
        scatter = solved.scale / np.sqrt(common_weight(problem.weights))
        return Bands(*(part[0] for part in bands_of(solved, np.array([0]), rows, scatter)))


def bands_of(
    solved: FitArrays, members: Array, columns: Mapping[str, Array], scatter: Array
) -> Bands:
    """Bands (K, m) of the fits `members`. `scatter`, (B,), is the deviation of a new case."""
    fit, unscaled_se = delta_method(solved, solved.problem.model, members, columns)
    se = unscaled_se * solved.scale[members, None]
    critical = solved.critical[members, None]
    reach, wider = critical * se, critical * np.hypot(se, scatter[members, None])
    return Bands(fit, se, fit - reach, fit + reach, fit - wider, fit + wider)


def scatter_of_new_case(solved: FitArrays) -> Array:
    """Its standard deviation under each fit, (B,); NaN if that is not known."""
    return solved.scale * solved.problem.error_model.new_case(solved.problem.weights).sd


def new_case_notes(solved: FitArrays, intervals: str, if_unknown: str) -> tuple[str, ...]:
    """What must be said of `intervals`, which allow for the scatter of a new case."""
    new_case = solved.problem.error_model.new_case(solved.problem.weights)
    if np.isnan(new_case.sd):
        return (if_unknown,)
    return (f"{intervals} are {new_case.caveat}.",) if new_case.caveat else ()


def curves_of(solved: FitArrays) -> Curves:
    groups = solved.problem.groups
    if groups is None or GROUP_VARIABLE not in solved.problem.model.variables:
        return Curves(np.arange(len(solved)), [None] * len(solved), solved.membership)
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
