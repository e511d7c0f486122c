"""PRINT cases: a row for each, in the order of the data. Whole columns are formatted at once."""

from __future__ import annotations

import math
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.report.document import (
    Column,
    Section,
    Table,
    numbers,
    section,
    words,
)
from nlsq_cli.report.export.case_columns import case_columns
from nlsq_cli.report.noise import OFF_TIE, column_above_noise
from nlsq_cli.report.numbers import MISSING
from nlsq_cli.report.standard.precision import MOST_DIGITS
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.stats.diagnostics.influence import response_names

if TYPE_CHECKING:
    from nlsq_cli.problem import Problem
    from nlsq_cli.solution import Analysis
    from nlsq_cli.util.arrays import Array

_DATA_DIGITS = 10
_FITTED_DIGITS, _RESIDUAL_DIGITS = 6, 4
_INFLUENCE = {"leverage": "leverage", "studentized": "studentized", "cooks": "Cook's D"}
# A column has one number of decimals if most of its values are within this share of its largest.
_EVEN_SHARE, _EVEN_MAJORITY = 1e-3, 0.75
_PLAIN_RANGE = (1e-3, 1e7)  # of the largest value, for a column without exponents


def case_table(view: AnalysisView) -> list[Section]:
    analysis, formatters = view.analysis, view.formatters
    if all(formatter.failed for formatter in formatters):
        return []
    problem = analysis.problem
    variables, results = case_columns(analysis)
    fit_of = np.zeros(len(problem.observed), np.intp)
    if problem.groups and len(formatters) > 1:
        fit_of = problem.groups.membership
    sound = np.array([formatter.has_pattern for formatter in formatters])[fit_of]
    results |= {
        name: np.where(sound, results[name], np.nan)
        for name in (*_INFLUENCE, "standardized")
        if name in results
    }
    with np.errstate(all="ignore"):
        noise = np.array([formatter.case_noise for formatter in formatters])[fit_of]
        if (weights := results.get("weight")) is not None:
            noise /= np.sqrt(np.where(weights > 0, weights, np.fmax.reduce(weights)))
        columns = [
            numbers(x, _variable(problem, x, variables[x]))
            for x in variables
            if x != problem.response
        ]
        columns += _results(results, noise, problem.error_model.residual_name)
    return section("CASES", Table(_keys(analysis, fit_of), columns))


def _variable(problem: Problem, name: str, values: Array) -> list[str]:
    scale = problem.time_scales.get(name)
    return scale.texts(values.tolist()) if scale else list(_data(values))


def _keys(analysis: Analysis, fit_of: Array) -> list[Column]:
    """Cases are numbered within their fit, as in the notes."""
    keys = []
    if groups := analysis.problem.groups:
        for i, name in enumerate(groups.columns):
            labels = [row[i] for row in groups.labels]
            keys.append(words(name, map(labels.__getitem__, groups.membership.tolist())))
    if (responses := response_names(analysis.problem)) is not None:
        keys.append(words("response", responses))
    order = np.argsort(fit_of, kind="stable")
    ranks = np.empty_like(order)
    ranks[order] = np.arange(1, len(order) + 1) - np.searchsorted(fit_of[order], fit_of[order])
    return [*keys, numbers("case", map(str, ranks.tolist()))]


def _results(results: dict[str, Array], noise: Array, own_name: str) -> list[Column]:
    fitted, residual = results["fitted"], results["residual"]
    scatter = _largest(np.where(np.abs(residual) > noise, residual, 0.0))
    closeness = int(math.log10(max(_largest(fitted) / scatter, 1))) if scatter else 0
    fitted_digits = min(max(_FITTED_DIGITS, closeness + _RESIDUAL_DIGITS), MOST_DIGITS)
    columns = [
        numbers("observed", _data(results["observed"], fitted_digits + 1)),
        numbers("fitted", _measured(fitted, fitted_digits, noise)),
        numbers("residual", _measured(residual, _RESIDUAL_DIGITS, noise)),
    ]
    if "standardized" in results:
        own = _fixed(results["standardized"], 3)
        columns.append(numbers(own_name.removesuffix(" residual"), own))
    if np.isfinite(results["se_fit"]).any():
        columns.append(numbers("se of fit", _measured(results["se_fit"], _RESIDUAL_DIGITS, noise)))
    if "weight" in results:
        columns.append(numbers("weight", _data(results["weight"], _RESIDUAL_DIGITS)))
    for name, heading in _INFLUENCE.items():
        if name in results and np.isfinite(results[name]).any():
            columns.append(numbers(heading, _fixed(results[name], 3)))
    return columns


def _data(values: Array, digits: int = _DATA_DIGITS) -> list[str]:
    return _formatted(values * (1 + OFF_TIE * 10.0**-digits), f"z.{digits}g")


def _measured(values: Array, digits: int, noise: Array) -> list[str]:
    """`digits` of the largest, and of none a digit below its noise."""
    values = column_above_noise(values, digits, noise)
    largest = _largest(values)
    if not largest:
        return _fixed(values, 0)
    large = (np.abs(values) > _EVEN_SHARE * largest).sum()
    even = large >= _EVEN_MAJORITY * np.isfinite(values).sum()
    if even and _PLAIN_RANGE[0] <= largest < _PLAIN_RANGE[1]:
        return _fixed(values, max(digits - 1 - math.floor(math.log10(largest) + OFF_TIE), 0))
    return _formatted(values * (1 + OFF_TIE * 10.0**-digits), f"z.{digits - 1}e")


def _fixed(values: Array, places: int) -> list[str]:
    return _formatted(values + np.sign(values) * OFF_TIE * 10.0**-places, f"z.{places}f")


def _formatted(values: Array, form: str) -> list[str]:
    cells = list(map(format, values.tolist(), repeat(form)))
    for index in np.flatnonzero(~np.isfinite(values)).tolist():
        cells[index] = MISSING
    return cells


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
