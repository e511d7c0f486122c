"""The parts of the BMDX85 listing that Murty's has too, and the rounding noise kept out of both."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.errors import printable
from nlsq_cli.report.noise import ROUNDING, above_noise
from nlsq_cli.report.numbers import MISSING, decimals, fortran_e, significant
from nlsq_cli.report.plots.printer_plot import grid_plot
from nlsq_cli.results import State, Status
from nlsq_cli.util.arrays import Array

if TYPE_CHECKING:
    from nlsq_cli.problem import Problem
    from nlsq_cli.report.standard.precision import FitFormatter
    from nlsq_cli.results import Cases

PAGE_WIDTH = 132


def folded(lead: str, cells: Sequence[str]) -> list[str]:
    """Cells of one width after `lead`, going on beneath the first where the page ends."""
    across = (PAGE_WIDTH - len(lead)) // len(cells[0]) if cells else 1
    if 0 < len(cells) <= across:
        return [lead + "".join(cells)]
    rows = ["".join(cells[start : start + across]) for start in range(0, len(cells), across)]
    return [(lead if index == 0 else " " * len(lead)) + row for index, row in enumerate(rows)]


def folded_text(lead: str, text: str) -> list[str]:
    return [line.rstrip() for line in folded(lead, printable(text) or " ")]


def sum_of_squares(formatter: FitFormatter, value: float) -> float:
    rounding_sse = formatter.solution.rounding_sse
    return above_noise(value, math.sqrt(rounding_sse) * math.sqrt(abs(value)))


def parameters(formatter: FitFormatter, theta: Iterable[float]) -> list[float]:
    """With 0 for any value that is only noise, which can be judged at a minimum alone."""
    converged, states = formatter.fit.status is Status.CONVERGED, formatter.solution.states
    return [
        0.0 if converged and states[j] is State.FREE and formatter.is_zero(j, value) else value
        for j, value in enumerate(theta)
    ]


def fitted_and_residuals(
    problem: Problem, formatter: FitFormatter, cases: Cases
) -> tuple[Array, Array]:
    weights = np.ones(len(cases.observed)) if problem.weights is None else problem.weights
    counted = weights > 0
    with np.errstate(all="ignore"):
        spread = np.sqrt(
            formatter.solution.rounding_sse / np.where(counted, weights, weights.max())
        )
    noises = np.minimum(spread, 1e3 * ROUNDING * np.abs(cases.observed).max()).tolist()
    residuals = np.array(list(map(above_noise, cases.residual.tolist(), noises)))
    if formatter.exact:
        residuals[counted] = 0.0
    # A tiny fitted value may be real, as in a decay; it is noise where the fit passes through 0.
    return np.where(residuals == 0, cases.observed, cases.fitted), residuals


def variance_table(formatter: FitFormatter) -> list[str]:
    anova, r_squared = formatter.fit.anova, formatter.fit.r_squared
    if anova is None:
        return []
    # The model's sum is a difference, with the noise of the larger of the other two.
    largest = max(anova.total.ss or 0.0, anova.residual.ss or 0.0)
    noise = math.sqrt(formatter.solution.rounding_sse) * math.sqrt(largest)
    model = anova.model.ss and above_noise(anova.model.ss, noise)
    residual = anova.residual.ss and sum_of_squares(formatter, anova.residual.ss)
    f = 0.0 if model == 0 and residual and anova.residual.df else anova.f
    return [
        "",
        "ANALYSIS OF VARIANCE TABLE",
        f"{'COMPONENT':<22}{'SUM OF SQ':>14}{'DF':>8}{'MEAN SQ':>14}{'F STAT':>14}",
        _variation("DUE TO MODEL", model, anova.model.df) + _general(f),
        _variation("DEVIATION FROM MODEL", residual, anova.residual.df),
        f"{'TOTAL DEVIATIONS':<22}{_general(anova.total.ss)}{anova.total.df:8}",
        "",
        f"R2 = {decimals(r_squared, 6)}",
    ]


def residual_plot(number: int, x: Array, residuals: Array, width: int) -> list[str]:
    plot = grid_plot(x, residuals, width, f"VARIABLE {number}", "RESIDUALS")
    return ["", f"PLOT OF RESIDUALS WITH RESPECT TO VARIABLE {number}", "", *plot]


def _variation(name: str, ss: float | None, df: int) -> str:
    mean_square = ss / df if ss is not None and df else None
    return f"{name:<22}{_general(ss)}{df:8}{_general(mean_square)}"


def _general(value: float | None) -> str:
    """1PG14.4: four digits from 0.1 to 10,000, and E form elsewhere."""
    if value is None:
        return MISSING.rjust(14)
    if 0.1 <= abs(float(f"{value:.4g}")) < 1e4:
        return significant(value, 4).rjust(14)
    return fortran_e(value, 14, 4)
