"""The line-printer listing of BMDX85, as revised in October 1972."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.legacy_settings import BMDX85_BOUND, Bmdx85Settings
from nlsq_cli.method_controls import controls_of
from nlsq_cli.report.layout.wrapping import wrapped
from nlsq_cli.report.legacy import parts
from nlsq_cli.report.legacy.parts import folded, folded_text
from nlsq_cli.report.noise import OFF_TIE, ROUNDING, above_noise
from nlsq_cli.report.numbers import MISSING, decimals, fortran_e, fortran_f, fortran_f_fields
from nlsq_cli.report.plots.printer_plot import ROWS, extremes, grid_plot
from nlsq_cli.report.standard.precision import FitFormatter
from nlsq_cli.util.arrays import Array

if TYPE_CHECKING:
    from nlsq_cli.problem import Problem
    from nlsq_cli.results import Cases
    from nlsq_cli.solution import Analysis

_SETTING_WIDTH = 36
_CORRELATIONS_ACROSS = 12
_CASE_WIDTH = 14
_OFF_TIE_IN_E = 1 + OFF_TIE * 10.0**-5  # as `fortran_e` has it for five digits
_CURVE_POINTS = ROWS
_ALONG_CURVE = np.arange(_CURVE_POINTS) / (_CURVE_POINTS - 1)


def listing(analysis: Analysis) -> list[str]:
    problem = analysis.problem
    settings = problem.legacy
    assert isinstance(settings, Bmdx85Settings)
    formatter = FitFormatter(problem, analysis.solutions[0], analysis.fits[0])
    lines = _settings(problem, settings) + _bounds(problem) + _log(problem, formatter)
    if (cases := formatter.fit.cases) and not formatter.failed:
        means = _means(problem)
        point = _parameters_and_means(formatter, means)
        fitted, residuals = parts.fitted_and_residuals(problem, formatter, cases)
        lines += _uncertainty(problem, formatter) + parts.variance_table(formatter) + point
        lines += _case_table(formatter, cases, fitted, residuals)
        for number, name in enumerate(problem.variables if settings.plot_width else (), 1):
            if name in settings.text_variables:
                continue
            lines += point if number > 1 else []
            x = problem.variables[name]
            lines += parts.residual_plot(number, x, residuals, settings.plot_width)
            if number not in (settings.dependent, settings.weight):
                lines += _function_plot(problem, formatter, number, means, settings.plot_width)
    return lines


def _settings(problem: Problem, settings: Bmdx85Settings) -> list[str]:
    controls = controls_of(problem.method)
    values = {
        "NUMBER OF VARIABLES": len(problem.variables),
        "INDEX OF THE DEPENDENT VARIABLE": settings.dependent,
        "INDEX OF THE WEIGHTING VARIABLE": settings.weight,
        "NUMBER OF CASES": len(problem.observed),
        "NUMBER OF PARAMETERS": len(problem.parameters),
        "TOLERANCE": fortran_f(controls["tolerance"], 12, 6),
        "EPSILON": fortran_f(controls["epsilon"], 12, 6),
        "MAXIMUM NUMBER OF ITERATIONS": controls["iterations"],
        "NUMBER OF VARIABLE FORMAT CARDS": settings.format_cards,
        "ALTERNATE INPUT TAPE NUMBER": settings.tape,
        "REWIND OPTION": "YES" if settings.rewind else "NO",
    }
    title = problem.title if problem.title != settings.code else ""
    return [
        "BMDX85 - NONLINEAR LEAST SQUARES",
        "USING A STEPWISE GAUSS-NEWTON METHOD",
        *(folded_text("", title) if title else []),
        "",
        *folded_text(f"{'PROBLM CODE':<{_SETTING_WIDTH}}", f"{settings.code:>12}"),
        *(f"{name:<{_SETTING_WIDTH}}{value:>12}" for name, value in values.items()),
        *_partials(problem, settings),
        f"{'GRAPHS OF THE FUNCTION AND RESIDUALS':<{_SETTING_WIDTH}}"
        f"{'YES' if settings.plot_width else 'NO':>12}",
        *folded_text("INPUT FORMAT  ", settings.data_format),
    ]


def _partials(problem: Problem, settings: Bmdx85Settings) -> list[str]:
    asked = problem.method.controls.get("derivatives")
    if asked in ("forward", "central"):
        return [f"PARTIALS ARE ESTIMATED BY {str(asked).upper()} DIFFERENCES"]
    if asked or not (settings.difference_step or settings.coded_partials):
        return ["PARTIALS ARE DERIVED FROM THE FUNCTION"]
    if not settings.difference_step:
        return ["PARTIALS ARE CALCULATED IN SUBROUTINE FUN"]
    return [
        "PARTIALS ARE ESTIMATED",
        "  DF/DP(I) = (F(P(I)+DELP) - F(P(I)-DELP))/(2.*DELP)",
        f"  DELP ={fortran_e(settings.difference_step, 16, 8)}",
    ]


def _bounds(problem: Problem) -> list[str]:
    lines = [""]
    for name, bounds in (("MINIMA", problem.lower), ("MAXIMA", problem.upper)):
        finite = [math.copysign(BMDX85_BOUND, x) if math.isinf(x) else x for x in bounds.tolist()]
        lines += folded(f"{name:<26}", _e_cells(finite))
    return lines


def _log(problem: Problem, formatter: FitFormatter) -> list[str]:
    df = formatter.fit.df
    middle, last = ("MEAN", "SQUARE") if df > 0 else ("SUM OF", "SQUARES")
    lines = [
        "",
        f"{'ITERATION':<16}{'ERROR':<12}PARAMETERS",
        f"{'':<16}{middle}",
        f"{'  NO. HALVINGS':<16}{last}",
    ]
    for number, step in enumerate(formatter.solution.run.iterations):
        values = parts.parameters(formatter, step.parameters) if number else step.parameters
        error, *cells = _e_cells([parts.sum_of_squares(formatter, step.sse) / max(df, 1), *values])
        lines += folded(f"{number:5}{step.halvings or 0:9}{error}", cells)
    return lines


def _uncertainty(problem: Problem, formatter: FitFormatter) -> list[str]:
    """From the parameters that entered the last regression, as in the original."""
    covariance = formatter.solution.run.entered_covariance
    if covariance is None:
        return []
    scale = formatter.scale
    with np.errstate(all="ignore"):
        roots = np.sqrt(covariance.diagonal())
        correlation = covariance / roots / roots[:, None]
        deviations = roots * (scale if scale and formatter.has_scatter else math.nan)
    cells = [fortran_e(x, 12, 4) if x == x else MISSING.rjust(12) for x in deviations.tolist()]
    lines = ["", "ASYMPTOTIC STANDARD DEVIATIONS OF THE PARAMETERS", *folded(" " * 26, cells)]
    if outside := [name for name, x in zip(problem.names, roots.tolist(), strict=True) if x != x]:
        lines += wrapped(
            f"Not in the last regression, being on a bound, fixed, or redundant within the "
            f"tolerance: {', '.join(outside)}. Any deviations shown treat these as known."
        )
    return [*lines, "", "ASYMPTOTIC CORRELATION MATRIX OF THE PARAMETERS", *_matrix(correlation)]


def _matrix(correlation: Array) -> list[str]:
    lines = []
    for start in range(0, len(correlation), _CORRELATIONS_ACROSS):
        block = correlation[:, start : start + _CORRELATIONS_ACROSS]
        lines += ["", " " * 5 + "".join(f"{start + j + 1:10}" for j in range(block.shape[1]))]
        for number, row in enumerate(block.tolist(), 1):
            lines.append(f"{number:5}" + "".join(decimals(x, 5).rjust(10) for x in row))
    return lines[1:]


def _means(problem: Problem) -> dict[str, float]:
    """Of the cases that count."""
    counted = slice(None) if problem.weights is None else problem.weights > 0
    means = {}
    for name, column in problem.variables.items():
        values = column[counted]
        mean = math.fsum((values / len(values)).tolist())
        means[name] = above_noise(mean, ROUNDING * extremes(np.abs(values))[1])
    return means


def _parameters_and_means(formatter: FitFormatter, means: Mapping[str, float]) -> list[str]:
    theta = parts.parameters(formatter, formatter.solution.theta.tolist())
    return [
        "",
        "THE PARAMETERS BEING USED ARE",
        *folded(" " * 5, fortran_f_fields(theta, 12, 4)),
        "MEAN VECTOR",
        *folded(f"{1:5}", fortran_f_fields(means.values(), _CASE_WIDTH, 6)),
    ]


def _case_table(
    formatter: FitFormatter, cases: Cases, fitted: Array, residuals: Array
) -> list[str]:
    lines = [
        "",
        "  CASE      F (CALC)           Y-F      STANDARD       VARIABLES AS ENTERED DURING INPUT",
        "                        DIFFERENCE     DEVIATION",
        "                                     OF ESTIMATE",
    ]
    spread = cases.se_fit if formatter.has_scatter else np.full(len(fitted), math.nan)
    _, largest = extremes(spread[np.isfinite(spread)])
    spread = np.where(spread < 1e3 * ROUNDING * largest, 0.0, spread)
    table = np.array([fitted, residuals, spread, *cases.variables.values()])
    cells, across = _f_cells(table.T.ravel()), len(table)
    for number, start in enumerate(range(0, len(cells), across), 1):
        row = cells[start : start + across]
        lines += folded(f"{number:6}{''.join(row[:3])}", row[3:])
    return lines


def _function_plot(
    problem: Problem, formatter: FitFormatter, number: int, means: Mapping[str, float], width: int
) -> list[str]:
    name = list(problem.variables)[number - 1]
    low, high = extremes(problem.variables[name])
    x = low * (1 - _ALONG_CURVE) + high * _ALONG_CURVE
    at_means = np.array([*means.values()]).repeat(_CURVE_POINTS).reshape(len(means), -1)
    columns = dict(zip(means, at_means, strict=True))
    try:
        y = problem.model.at(formatter.solution.theta, {**columns, name: x})
    except InputError:  # such as a subscript that only the values of real cases keep in range
        y = np.full(_CURVE_POINTS, math.nan)
    lines = ["", f"PLOT OF THE FUNCTION WITH RESPECT TO VARIABLE {number}"]
    if not np.isfinite(y).any():
        return [*lines, "THE FUNCTION IS UNDEFINED AT THE MEAN VALUES OF THE OTHER VARIABLES"]
    y = np.where(np.abs(y) <= ROUNDING * extremes(np.abs(problem.observed))[1], 0.0, y)
    plot = grid_plot(x, y, width, f"VARIABLE {number}")
    return [*lines, "MEAN VALUES SUBSTITUTED FOR THE OTHER VARIABLES", *plot]


def _e_cells(values: Iterable[float]) -> list[str]:
    """1PE12.4. An exponent of three digits takes the place of the last decimal."""
    return [
        f"{x * _OFF_TIE_IN_E:12.4E}" if 1e-99 <= abs(x) < 9e99 else fortran_e(x, 12, 3 if x else 4)
        for x in values
    ]


def _f_cells(values: Array) -> list[str]:
    """F14.5. Most numbers fit it, and take the quick way."""
    plain = (np.abs(values) >= 1e-5) & (np.abs(values) < 1e5)
    off_tie = values + np.copysign(OFF_TIE * 10.0**-5, values)
    cells = [f"{x:14.5f}" for x in off_tie.tolist()]
    for row in np.flatnonzero(~plain).tolist():
        x = float(values[row])
        cells[row] = fortran_f(x, _CASE_WIDTH, 5) if x == x else MISSING.rjust(_CASE_WIDTH)
    return cells
