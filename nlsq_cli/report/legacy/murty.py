"""The listing of Murty's simplex program (PRL TN-83-35, 1983), and its punched cards."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.legacy_settings import MurtySettings
from nlsq_cli.method_controls import controls_of
from nlsq_cli.report.legacy import parts
from nlsq_cli.report.legacy.parts import folded, folded_text
from nlsq_cli.report.noise import ROUNDING, above_noise
from nlsq_cli.report.numbers import MISSING, fortran_d, fortran_f
from nlsq_cli.report.standard.precision import FitFormatter
from nlsq_cli.results import Status
from nlsq_cli.util.arrays import Array

if TYPE_CHECKING:
    from nlsq_cli.problem import Problem
    from nlsq_cli.results import Simplex
    from nlsq_cli.solution import Analysis

_FIELD = 14  # E14.8
_CELL = 18
_FIELDS_ON_CARD = 5
_LABEL_WIDTH = 58
_PLOT_WIDTH = 61
_COUNTS = "NO. OF REFLECTIONS, EXPANSIONS, CONTRACTIONS, FAILED EXPANSIONS AND FAILED CONTRACTIONS"


def listing(analysis: Analysis, punch_in_listing: bool) -> list[str]:
    problem, run = analysis.problem, analysis.solutions[0].run
    settings = problem.legacy
    assert isinstance(settings, MurtySettings)
    formatter = FitFormatter(problem, analysis.solutions[0], analysis.fits[0])
    lines = ["MURTY'S SIMPLEX PROGRAM FOR ESTIMATING COEFFICIENTS IN NONLINEAR MODELS"]
    lines += folded_text("", problem.title) if problem.title else []
    lines += _control_values(problem, settings) + _input(problem, settings)
    if run.simplex:
        lines += ["", "INITIAL 'Z' VALUES", *_z_values(formatter, run.simplex.initial_z)]
        for iteration, simplex in run.snapshots:
            lines += ["", f"INTERMEDIATE RESULTS AT ITERATION {iteration}"]
            lines += _state(formatter, simplex, "", "")[1:]
        if formatter.fit.status is Status.CONVERGED:
            lines += _state(formatter, run.simplex, " AFTER CONVERGENCE", " AT CONVERGENCE")
        else:
            lines += _state(
                formatter, run.simplex, " AT THE LAST ITERATION", " AT THE LAST ITERATION"
            )
    coefficients = parts.parameters(formatter, run.theta.tolist())
    lines += ["", "COEFFICIENTS", *_row(coefficients)]
    if formatter.fit.cases and not formatter.failed:
        fitted, residuals = parts.fitted_and_residuals(problem, formatter, formatter.fit.cases)
        lines += _case_table(problem.observed, fitted, residuals)
        lines += _other_statistics(problem, formatter, fitted) + _standard_errors(
            formatter, coefficients
        )
        lines += parts.variance_table(formatter) + _residual_plots(problem, residuals)
    if punch_in_listing and (cards := punched_cards(analysis)):
        lines += ["", "PUNCHED VERTICES (5E14.8)", *cards]
    return lines


def punched_cards(analysis: Analysis) -> list[str]:
    """The last vertices in 5E14.8, each beginning a card, if the deck asks for them."""
    settings, simplex = analysis.problem.legacy, analysis.solutions[0].run.simplex
    if not (isinstance(settings, MurtySettings) and settings.punch and simplex):
        return []
    return [
        "".join(map(_e14_8, vertex[start : start + _FIELDS_ON_CARD]))
        for vertex in simplex.vertices.tolist()
        for start in range(0, len(vertex), _FIELDS_ON_CARD)
    ]


def _control_values(problem: Problem, settings: MurtySettings) -> list[str]:
    controls = controls_of(problem.method)
    first = {
        "NUMBER OF PARAMETERS TO BE ESTIMATED": len(problem.parameters),
        "NUMBER OF OBSERVATIONS": len(problem.observed),
        "VALUE FOR EVALUATING TRIAL VALUES OF THE PARAMETERS": fortran_f(settings.edge, 12, 2),
        **{
            f"VALUE OF {name.upper()} COEFFICIENT": fortran_f(controls[name], 12, 2)
            for name in ("reflection", "expansion", "contraction")
        },
        "VALUE OF 7TH PARAMETER (1 READS THE STEPS)": int(bool(settings.steps)),
        "INTERMEDIATE RESULTS START FROM ITERATION": settings.print_from,
        "INTERMEDIATE RESULTS ARE GIVEN AT AN INTERVAL OF": settings.print_interval,
    }
    second = {
        "VALUE OF FIRST PARAMETER (1 READS THE FIRST VERTEX)": int(
            bool(settings.first_vertex_format)
        ),
        "VALUE OF SECOND PARAMETER (1 READS THE OTHER VERTICES)": int(
            bool(settings.other_vertices_format)
        ),
        "MAXIMUM NUMBER OF ITERATIONS": controls["iterations"],
        "VALUE OF 4TH PARAMETER (1 PUNCHES THE VERTICES)": int(settings.punch),
        "CRITERION VALUE FOR CONVERGENCE": _e14_8(controls["epsilon"]),
    }
    lines = []
    for heading, values in (
        (["FIRST CONTROL CARD", "9 PARAMETERS ARE READ IN FORMAT 2I3,4F3.0,3I4"], first),
        (["SECOND CONTROL CARD", "5 PARAMETERS ARE READ IN FORMAT 4I5,E14.8"], second),
    ):
        lines += ["", *heading]
        for number, (label, value) in enumerate(values.items(), 1):
            lines.append(f"{number}) {label:<{_LABEL_WIDTH - 3}}= {value!s:>{_FIELD}}")
    return lines


def _input(problem: Problem, settings: MurtySettings) -> list[str]:
    lines = ["", "STEPS ALONG THE AXES", *_row(settings.steps)] if settings.steps else []
    lines.append("")
    for which, form in (
        ("ONE OF THE VERTICES", settings.first_vertex_format),
        ("THE OTHER VERTICES", settings.other_vertices_format),
    ):
        lines += folded_text(f"TRIAL VALUES OF {which} ARE READ IN FORMAT ", form) if form else []
    lines += ["CO-ORDINATES OF THE INITIAL VERTICES", *_rows(settings.vertices), ""]
    lines += folded_text("INPUT DATA READ IN FORMAT ", settings.data_format)
    lines += folded("", [name.rjust(_CELL) for name in problem.variables])
    return lines + _rows(np.column_stack(list(problem.variables.values())))


def _state(formatter: FitFormatter, simplex: Simplex, z_when: str, vertices_when: str) -> list[str]:
    counts = (
        simplex.reflections,
        simplex.expansions,
        simplex.contractions,
        simplex.failed_expansions,
        simplex.failed_contractions,
    )
    return [
        "",
        f"'Z' VALUES{z_when}",
        *_z_values(formatter, simplex.z),
        f"CO-ORDINATES OF VERTICES{vertices_when}",
        *_rows(
            np.array([parts.parameters(formatter, vertex) for vertex in simplex.vertices.tolist()])
        ),
        _COUNTS,
        "".join(f"{count:8}" for count in counts),
    ]


def _z_values(formatter: FitFormatter, z: Array) -> list[str]:
    return _row(parts.sum_of_squares(formatter, value) for value in z.tolist())


def _case_table(observed: Array, fitted: Array, residuals: Array) -> list[str]:
    with np.errstate(all="ignore"):
        percentages = np.where(observed == 0, math.nan, 100 * residuals / observed)
    headings = ("OBSERVED Y", "CALCULATED Y", "DIFFERENCE", "%DIFFERENCE")
    table = np.column_stack([observed, fitted, residuals, percentages])
    return ["", "".join(heading.rjust(_CELL) for heading in headings), *_rows(table)]


def _other_statistics(problem: Problem, formatter: FitFormatter, fitted: Array) -> list[str]:
    both, count = np.array([problem.observed, fitted]), formatter.fit.n
    if problem.weights is not None:
        both = both[:, problem.weights > 0]
    sse, df = (
        parts.sum_of_squares(formatter, formatter.solution.sse),
        count - len(problem.parameters),
    )
    with np.errstate(all="ignore"):
        rounding = ROUNDING * float(np.abs(both).max())
        means, squares = both.mean(axis=1), np.square(both).sum(axis=1)
        centred = both - means[:, None]
        centred[np.abs(centred).max(axis=1) <= rounding] = 0.0
        variances = np.square(centred).mean(axis=1)
        correlation = (centred[0] * centred[1]).mean() / np.sqrt(variances).prod()
        gap_noise = rounding * math.sqrt(variances.max())
        values = {
            "MEAN OF OBSERVED Y": above_noise(float(means[0]), rounding),
            "MEAN OF CALCULATED Y": above_noise(float(means[1]), rounding),
            "SUM OF SQUARES OF OBSERVED Y": squares[0],
            "SUM OF SQUARES OF CALCULATED Y": squares[1],
            "VARIANCE OF OBSERVED Y": variances[0],
            "VARIANCE OF CALCULATED Y": variances[1],
            "DIFFERENCE OF THE VARIANCES": above_noise(
                float(variances[0] - variances[1]), gap_noise
            ),
            "ERROR SUM OF SQUARES (SSE)": sse,
            "SSE/N, AND SSE/(N-M)": [sse / count, sse / df if df > 0 else math.nan],
            "CORRELATION OF OBSERVED AND CALCULATED Y": correlation,
            "RATIO OF THE SUMS OF SQUARES": squares[1] / squares[0],
            "RATIO OF THE VARIANCES": variances[1] / variances[0] if variances[0] else math.nan,
            "SQUARED CORRELATION": correlation**2,
        }
    lines = ["", "OTHER STATISTICS"]
    for label, value in values.items():
        lines += _row(np.atleast_1d(value).tolist(), lead=f"  {label:<42}")
    return lines


def _standard_errors(formatter: FitFormatter, coefficients: Sequence[float]) -> list[str]:
    lines = ["", "STANDARD ERRORS OF THE COEFFICIENTS"]
    lines.append(f"{'':8}{'COEFFICIENT':>{_CELL}}{'STANDARD ERROR':>{_CELL}}")
    for (name, parameter), value in zip(
        formatter.fit.parameters.items(), coefficients, strict=True
    ):
        # Five digits: the rest of a standard error is at the mercy of the model's conditioning.
        error = MISSING if parameter.se is None else fortran_d(parameter.se, _CELL, 5)
        lines.append(f"  {name:<6}{_e14_8(value):>{_CELL}}{error:>{_CELL}}")
    return lines


def _residual_plots(problem: Problem, residuals: Array) -> list[str]:
    predictors = {
        int(name[1:]): column for name, column in problem.variables.items() if name[1:].isdigit()
    }
    return [
        line
        for number, x in sorted((predictors or {1: problem.observed}).items())
        for line in parts.residual_plot(number, x, residuals, _PLOT_WIDTH)
    ]


def _rows(table: Array) -> list[str]:
    return [line for row in table.tolist() for line in _row(row)]


def _row(values: Iterable[float], lead: str = "") -> list[str]:
    return folded(lead, [_e14_8(value).rjust(_CELL) for value in values])


def _e14_8(value: float) -> str:
    """To stay within 14 columns, a minus replaces the 0 and a third digit of exponent the D."""
    text = fortran_d(value, _FIELD).replace("-0.", "-.")
    return text.replace("D ", "+").replace("D", "") if len(text) > _FIELD else text
