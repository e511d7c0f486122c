"""The fitted curve at new rows, with its confidence and prediction bands."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from nlsq_cli.error_models.base import NewCases
from nlsq_cli.error_models.weighted import common_weight
from nlsq_cli.model.base import RESPONSE_VARIABLE
from nlsq_cli.model.block_layout import GROUP_VARIABLE
from nlsq_cli.problem import Interval, Problem
from nlsq_cli.solution import Solution
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.stats.prediction.delta_method import delta_method
from nlsq_cli.util.arrays import Array

# The standard deviation of a new case in units of s, from the rows, the curves there and the noise.
ScatterAt: TypeAlias = Callable[[Mapping[str, Array], Array, Array], Array | float]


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


class NewCaseScatter:
    """A `ScatterAt` for any of a problem's curves; NaN where it is not known.

    The error model may read a column that a new row lacks. If all the cases of that curve and
    response agree in it, as in a group's label, the new one does too.
    """

    def __init__(self, solved: FitArrays) -> None:
        self.solved, problem = solved, solved.problem
        self.was_unknown = False  # at any row so far where the curve has a value
        self._choices: dict[str, Array] = {}  # the cases' common value, their least and their most
        for name in problem.error_model.reads:
            numbers = problem.response_numbers if problem.responses else np.zeros(1, np.intp)
            curves, column = curves_of(solved), problem.error_columns[name]
            least = np.full((len(curves.members), numbers.max() + 1), np.nan)
            most, cells = least.copy(), (curves.membership, np.broadcast_to(numbers, len(column)))
            np.fmin.at(least, cells, column)
            np.fmax.at(most, cells, column)
            self._choices[name] = np.array([np.where(least == most, least, np.nan), least, most])

    def __call__(self, columns: Mapping[str, Array], fit: Array, noise: Array) -> Array | float:
        """At rows as `rows_on_curves` gives them."""
        problem, keys = self.solved.problem, (GROUP_VARIABLE, RESPONSE_VARIABLE)
        cells = tuple(np.asarray(columns.get(key, [[0]]), dtype=np.intp) for key in keys)

        def sd_with(choice: int) -> Array | float:
            known = {name: x[choice][cells] for name, x in self._choices.items()} | dict(columns)
            return problem.error_model.new_case_sd(NewCases(fit, known, noise, problem.weights))

        sd = sd_with(0)
        if self._choices.keys() - columns.keys():  # `ifelse` takes a branch even on a NaN
            sd = np.where(sd_with(1) == sd_with(2), sd, np.nan)
        self.was_unknown |= bool((np.isnan(sd) & np.isfinite(fit)).any())
        return sd

    def notes(self, intervals: str, if_unknown: str) -> tuple[str, ...]:
        """What must be said of `intervals`, once they have been worked out."""
        errors = self.solved.problem.error_model
        if self.was_unknown:
            return (if_unknown.format(errors.new_case_unknown),)
        caveat = errors.new_case_caveat(self.solved.problem.weights)
        return (f"{intervals} are {caveat}.",) if caveat else ()


def bands(problem: Problem, solution: Solution, columns: Mapping[str, Array]) -> Bands:
    """For a picture of one fit or group, at rows given as a column (m,) for each variable.

    Where fixed weights differ there is no prediction band: a new row has no weight of its own.
    """

    def scatter(rows: Mapping[str, Array], fit: Array, noise: Array) -> Array:
        if set(problem.error_model.reads) - rows.keys():
            return np.array(np.nan)
        sd = problem.error_model.new_case_sd(NewCases(fit, rows, noise, np.ones(1)))
        return np.asarray(sd / np.sqrt(common_weight(problem.weights)))

    with np.errstate(all="ignore"):
        solved = FitArrays(problem, [solution])
        rows = {name: np.atleast_2d(column) for name, column in columns.items()}
        return Bands(*(part[0] for part in bands_of(solved, np.array([0]), rows, scatter)))


def bands_of(
    solved: FitArrays, members: Array, columns: Mapping[str, Array], scatter: ScatterAt
) -> Bands:
    """Bands (K, m) of the fits `members`."""
    fit, unscaled_se = delta_method(solved, solved.problem.model, members, columns)
    se, limits = unscaled_se * solved.scale[members, None], solved.problem.error_model.limits
    if solved.problem.requests.interval is Interval.BAYES:
        from nlsq_cli.stats.posterior.functions import curve_limits

        return Bands(fit, se, *curve_limits(solved, members, columns, fit.shape[1], scatter))
    critical, noise = (
        solved.critical[members, None],
        solved.joint.theta[members, solved.theta.shape[1] :],
    )
    wider = critical * np.hypot(se, solved.scale[members, None] * scatter(columns, fit, noise))
    return Bands(fit, se, *limits(fit, critical * se), *limits(fit, wider))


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
