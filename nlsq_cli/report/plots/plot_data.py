"""What a plot of a fit shows, be it in characters or in a picture."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlsq_cli.problem import OWN_RESIDUAL, predictors_of

if TYPE_CHECKING:
    from nlsq_cli.problem import Problem
    from nlsq_cli.solution import Analysis, Solution
    from nlsq_cli.time_scale import TimeScale
    from nlsq_cli.util.arrays import Array

_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2
_TRIAL_CASES = 100
_CASES_OF_A_CURVE = 3  # on average, at least
_OUTLYING = "(outlying)"  # an error column, so that it follows its cases
_LOG_RATIO = 100  # of the largest value to the smallest, below which an axis stays linear
_LOW_END = 0.15  # the share of a linear axis that holds half the values, if it wants a log


class Series(NamedTuple):
    """The cases of one curve."""

    label: str
    solution: Solution
    cases: Array  # their numbers in the problem
    columns: dict[str, Array]
    observed: Array
    fitted: Array
    residual: Array  # weighted; zero if the fit is exact
    outlying: Array  # which cases a robust fit calls outliers


class PlotData(NamedTuple):
    problem: Problem
    series: list[Series]
    predictors: list[str]  # the variables that vary along a curve
    omitted: str  # what a long data set leaves out, in words

    @property
    def predictor(self) -> str | None:
        """What a curve can be drawn against, if there is just one such variable."""
        return self.predictors[0] if len(self.predictors) == 1 else None

    @property
    def time_scale(self) -> TimeScale | None:
        """Of the horizontal axis, if that shows dates or durations."""
        return self.problem.time_scales.get(self.predictor or "")

    @property
    def residual_name(self) -> str:
        plain = "residual" if self.problem.weights is None else "weighted residual"
        return self.problem.error_model.residual_name or plain

    def across(self, series: Series) -> Array:
        """What the cases are plotted against."""
        return series.columns[self.predictor] if self.predictor else series.fitted

    def rows_along(self, series: Series, values: Array) -> dict[str, Array]:
        """New rows on a series' curve, at these values of the predictor."""
        return {
            name: values if name == self.predictor else np.full(len(values), column[0])
            for name, column in series.columns.items()
        }


def by_response(analysis: Analysis) -> list[Analysis]:
    """The analysis on the cases of each response in turn, since each has plots of its own."""
    analysis = analysis.of_groups or analysis
    numbers = range(len(analysis.problem.responses) or 1)
    problem = analysis.problem
    if not problem.error_model.is_least_squares:
        problem = _with_own_residuals(analysis)
    return [analysis._replace(problem=problem.of_response(k)) for k in numbers]


def _with_own_residuals(analysis: Analysis) -> Problem:
    from nlsq_cli.stats.error_figures import outlying
    from nlsq_cli.stats.fit_arrays import FitArrays

    problem = analysis.problem
    with np.errstate(all="ignore"):
        solved = FitArrays(problem, analysis.solutions)
        columns = {**problem.error_columns, OWN_RESIDUAL: solved.own_residuals}
        if problem.error_model.resists_outliers:
            columns[_OUTLYING] = outlying(solved)
    return problem._replace(error_columns=columns)


def plot_data_of(analysis: Analysis, most_cases: int, most_groups: int) -> PlotData:
    problem, groups = analysis.problem, analysis.problem.groups
    case_sets = _case_sets(problem)
    trajectories = {} if groups else _trajectories(problem, case_sets[0])
    names, case_sets = list(trajectories) or [""], list(trajectories.values()) or case_sets
    count = len(case_sets)
    chosen = spread_sample(count, most_groups).tolist()
    series, total = [], 0
    for number in chosen:
        cases = case_sets[number]
        total += len(cases)
        solution = analysis.solutions[number if len(analysis.solutions) > 1 else 0]
        label = " ".join(groups.labels[number]) if groups else names[number]
        if len(cases):
            cases = cases[spread_sample(len(cases), max(most_cases // len(chosen), 1))]
            series.append(_series(problem.with_cases(cases), solution, label, cases))
    drawn = sum(len(one.observed) for one in series)
    parts = [(len(chosen), count, "groups" if groups else "trajectories"), (drawn, total, "cases")]
    omitted = ", ".join(f"{some:,} of {all_:,} {noun}" for some, all_, noun in parts if some < all_)
    return PlotData(problem, series, _predictors(problem, series), omitted)


def spread_sample(count: int, most: int) -> Array:
    """At most `most` indices, from all over the range and in step with no period of the data."""
    if count <= most:
        return np.arange(count)
    edges = np.arange(most + 1) * count // most
    return edges[:-1] + (np.arange(most) * _GOLDEN_SHARE % 1 * np.diff(edges)).astype(int)


def wants_logarithm(values: Array, ratio: float = _LOG_RATIO) -> bool:
    """Whether they span decades and crowd at the low end, as doses do. Zeros are allowed."""
    if not len(values) or not values.min() >= 0:
        return False
    positive = np.sort(values[values > 0])
    distinct = positive[np.diff(positive, prepend=0.0) > 0]
    if len(distinct) < 3 or distinct[-1] / ratio < distinct[0]:
        return False
    return bool(distinct[(len(distinct) - 1) // 2] < _LOW_END * distinct[-1])


def _case_sets(problem: Problem) -> list[Array]:
    """For each curve, its cases of positive weight."""
    cases = np.arange(len(problem.observed))
    if problem.weights is not None:
        cases = cases[problem.weights > 0]
    if not (groups := problem.groups):
        return [cases]
    membership = groups.membership[cases]
    ends = np.cumsum(np.bincount(membership, minlength=len(groups.labels)))
    return np.split(cases[np.argsort(membership, kind="stable")], ends[:-1])


def _trajectories(problem: Problem, cases: Array) -> dict[str, Array]:
    """The cases of each, by its conditions; none unless they are several, and make curves."""
    names = problem.model.trajectory_variables or ()
    if not (names and len(cases)):
        return {}
    conditions = np.column_stack([problem.variables[name][cases] for name in names])
    distinct, membership = np.unique(conditions, axis=0, return_inverse=True)
    if not 1 < len(distinct) <= len(cases) / _CASES_OF_A_CURVE:
        return {}
    varying, membership = np.flatnonzero(np.ptp(distinct, axis=0)), membership.ravel()
    labels = (", ".join(f"{names[j]} = {row[j]:.15g}" for j in varying) for row in distinct)
    ends = np.cumsum(np.bincount(membership))[:-1]
    parts = np.split(cases[np.argsort(membership, kind="stable")], ends)
    return dict(zip(labels, parts, strict=True))


def _series(problem: Problem, solution: Solution, label: str, cases: Array) -> Series:
    columns = {name: problem.variables[name] for name in problem.model.variables}
    fitted = np.full(len(problem.observed), np.nan)
    with np.errstate(all="ignore"):
        if math.isfinite(solution.sse):
            fitted[:] = problem.model.at(solution.theta, columns)
        residual = problem.observed - fitted
        if problem.weights is not None:
            residual *= np.sqrt(problem.weights)
    residual = problem.error_columns.get(OWN_RESIDUAL, residual)
    if solution.sse <= solution.rounding_sse:
        residual[:] = 0.0
    for name in problem.error_model.reads:  # one that is constant holds all along the curve
        if np.ptp(problem.error_columns[name]) == 0:
            columns.setdefault(name, problem.error_columns[name])
    outlying = problem.error_columns.get(_OUTLYING, np.zeros(len(cases), dtype=bool))
    return Series(label, solution, cases, columns, problem.observed, fitted, residual, outlying)


def _predictors(problem: Problem, series: list[Series]) -> list[str]:
    varying = [
        name
        for name in predictors_of(problem)
        if any((one.columns[name] != one.columns[name][0]).any() for one in series)
    ]
    if problem.legacy and len(varying) > 1:  # a routine is handed every variable, used or not
        varying = [name for name in varying if _moves_the_fit(problem, series[0], name)]
    return varying


def _moves_the_fit(problem: Problem, series: Series, name: str) -> bool:
    cases = spread_sample(len(series.observed), _TRIAL_CASES)
    columns = {key: column[cases] for key, column in series.columns.items()}
    before = problem.model.at(series.solution.theta, columns)
    after = problem.model.at(series.solution.theta, columns | {name: np.roll(columns[name], 1)})
    return not np.array_equal(before, after)
