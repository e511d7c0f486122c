"""What DERIVE, PREDICT and INVERT asked for, in one table each for all groups."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from nlsq_cli.problem import Interval, moving_predictors
from nlsq_cli.report.document import (
    Column,
    Section,
    Table,
    beside,
    number_columns,
    numbers,
    section,
    words,
)
from nlsq_cli.report.numbers import GIVEN_DIGITS, MISSING, percent, shortest, significant
from nlsq_cli.report.standard.groups import label_columns
from nlsq_cli.report.standard.view import AnalysisView

if TYPE_CHECKING:
    from nlsq_cli.model.base import Model
    from nlsq_cli.optional_results import Derived, Inversion, Prediction
    from nlsq_cli.problem import Problem
    from nlsq_cli.report.standard.precision import FitFormatter
    from nlsq_cli.time_scale import TimeScale

_GRID_NOISE = 1e-12  # of the largest value: what building a grid may leave in place of zero
_ROOT_NOISE = 1e-9  # of the predictor's range
_PREDICTION_DIGITS = 6
_TIME_RESOLUTION = 1e-3  # of the predictor's range


def inference_tables(view: AnalysisView) -> list[Section]:
    problem, formatters = view.problem, view.formatters
    level = percent(problem.requests.level)
    kind = "posterior" if problem.requests.interval is Interval.BAYES else "delta-method"
    intervals = f"(with {level} {kind} intervals)"
    return [
        *section(f"DERIVED VALUES {intervals}", _derived(problem, formatters)),
        *section(f"PREDICTIONS {intervals}", _predictions(problem, formatters)),
        *section(
            f"INVERSE PREDICTIONS (with {level} limits from the prediction band)",
            _inversions(problem, formatters),
        ),
    ]


def _derived(problem: Problem, formatters: Sequence[FitFormatter]) -> Table | None:
    found = [
        (formatter, *item)
        for formatter in formatters
        for item in (formatter.fit.derived or {}).items()
    ]
    if not found:
        return None
    keys = label_columns([formatter.fit.group for formatter, _, _ in found])
    keys.append(words("", (name for _, name, _ in found)))
    models = problem.requests.derive
    rows = [_derived_row(formatter, row, models.get(name)) for formatter, name, row in found]
    *columns, lower, upper = number_columns(("estimate", "std. error", "lower", "upper"), rows)
    return Table(keys, [*columns, beside(lower, upper)])


def _derived_row(formatter: FitFormatter, row: Derived, function: Model | None) -> list[str]:
    noise = 0.0
    if row.se is None and function and not formatter.failed:
        gradient = function.jacobian(formatter.solution.theta[None], function.prepare({}))[1]
        noise = formatter.noise_along(gradient[0, :, 0])
    ends = formatter.interval(row.lower, row.upper, row.estimate, row.se)
    return [formatter.quantity(row.estimate, row.se, noise), formatter.error(row.se), *ends]


def _predictions(problem: Problem, formatters: Sequence[FitFormatter]) -> Table | None:
    found = [(formatter, row) for formatter in formatters for row in formatter.fit.predictions]
    if not found:
        return None
    keys = label_columns([_whose(problem, formatter, row) for formatter, row in found])
    if problem.responses:
        keys.append(words("response", (row.response or "" for _, row in found)))
    places = [_given(problem, name, [row.at[name] for _, row in found]) for name in found[0][1].at]
    weight = 1.0 if problem.weights is None else float(problem.weights.max())
    noises = {formatter: _curve_noise(formatter, weight) for formatter in formatters}
    rows = [_prediction_row(formatter, row, noises[formatter]) for formatter, row in found]
    headings = ("fit", "std. error", "curve from", "to", "new case from", "to")
    fit, error, *ends = number_columns(headings, rows)
    return Table(keys + places, [fit, error, beside(*ends[:2]), beside(*ends[2:])])


def _whose(
    problem: Problem, formatter: FitFormatter, row: Prediction | Inversion
) -> Mapping[str, str] | None:
    if problem.groups and problem.groups.random:
        return row.group or dict.fromkeys(problem.groups.columns, "(typical)")
    return row.group or formatter.fit.group


def _curve_noise(formatter: FitFormatter, largest_weight: float) -> float:
    if (own := formatter.solution.error_fit) and not formatter.failed:
        largest_weight = float(own.weights.max())
    return formatter.case_noise / math.sqrt(largest_weight)


def _prediction_row(formatter: FitFormatter, row: Prediction, noise: float) -> list[str]:
    def ends(lower: float | None, upper: float | None) -> list[str]:
        if lower is None and upper is None:
            return [MISSING, MISSING]
        return formatter.interval(lower, upper, row.fit, None)

    return [
        formatter.quantity(row.fit, row.se, 0.0 if row.se else noise, _PREDICTION_DIGITS),
        formatter.error(row.se, 4),
        *ends(row.lower, row.upper),
        *ends(row.prediction_lower, row.prediction_upper),
    ]


def _inversions(problem: Problem, formatters: Sequence[FitFormatter]) -> Table | None:
    found = [(formatter, row) for formatter in formatters for row in formatter.fit.inversions]
    if not found:
        return None
    keys = label_columns([_whose(problem, formatter, row) for formatter, row in found])
    problem = problem.of_response(problem.requests.inverted_response)
    keys.append(_given(problem, problem.response, [row.response for _, row in found]))
    (name,) = moving_predictors(problem)
    span = float(problem.variables[name].max()) - float(problem.variables[name].min())
    rows = [_inversion_row(formatter, row, _ROOT_NOISE * span) for formatter, row in found]
    estimate, *ends = number_columns((name, "lower", "upper"), rows)
    if scale := problem.time_scales.get(name):
        times = _as_times(scale, [row for _, row in found], rows, span)
        time, *ends = number_columns((name, "lower", "upper"), times)
        return Table(keys, [time, beside(*ends), estimate._replace(heading=scale.unit)])
    return Table(keys, [estimate, beside(*ends)])


def _inversion_row(formatter: FitFormatter, row: Inversion, noise: float) -> list[str]:
    if row.estimate is None and row.lower is None and row.upper is None:
        return [MISSING] * 3
    ends = formatter.interval(row.lower, row.upper, row.estimate, None)
    if row.lower is None and row.upper is None and formatter.has_intervals:
        ends = ["open", "open"]
    return [significant(row.estimate, noise=noise), *ends]


def _as_times(
    scale: TimeScale, found: list[Inversion], rows: list[list[str]], span: float
) -> list[list[str]]:
    """The `rows`, with a date or a duration for each number."""
    values = [(row.estimate, row.lower, row.upper) for row in found]
    known = [value for row in values for value in row if value is not None]
    times = dict(zip(known, scale.texts(known, _TIME_RESOLUTION * span), strict=True))
    return [
        [cell if value is None else times[value] for value, cell in zip(row, cells, strict=True)]
        for row, cells in zip(values, rows, strict=True)
    ]


def _given(problem: Problem, name: str, values: list[float]) -> Column:
    if scale := problem.time_scales.get(name):
        return numbers(name, scale.texts(values))
    noise = _GRID_NOISE * max(map(abs, values))
    steps_through_zero = min(values) < 0 < max(values)
    cells = (0.0 if steps_through_zero and abs(x) < noise else x for x in values)
    return numbers(name, (shortest(x, GIVEN_DIGITS) for x in cells))
