"""PRINT diagnostics: each figure, and in a few words whether it matters. The notes say more."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nlsq_cli.report.document import (
    Section,
    Table,
    numbers,
    section,
    words,
)
from nlsq_cli.report.numbers import MISSING, decimals, probability, significant
from nlsq_cli.report.standard.precision import RATIO_DIGITS
from nlsq_cli.report.standard.small_plots import quantile_plot
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.results import Status
from nlsq_cli.stats.diagnostics.advice import (
    BIASED,
    CURVED,
    ILL_CONDITIONED,
    SIGNIFICANT,
    SKEWED,
    neighbours_are_alike,
)

if TYPE_CHECKING:
    from nlsq_cli.optional_results import Diagnostics
    from nlsq_cli.report.standard.precision import FitFormatter
    from nlsq_cli.results import Estimate

_Row = tuple[str, str, str, str]  # name, value, p, remark
_REMARK_WIDTH = 36
_NOISE = 1e-7  # in a measure without units, which is 0 for a linear model


def diagnostics(view: AnalysisView) -> list[Section]:
    formatter, cases = view.formatter, view.fit.cases
    found = formatter.fit.diagnostics
    if found is None:
        return []
    names, values, chances, remarks = zip(
        *_of_model(found), *_of_residuals(formatter, found), strict=True
    )
    columns = [numbers("value", values), numbers("p", chances), words("", remarks, _REMARK_WIDTH)]
    sections = section("DIAGNOSTICS", Table([words("", names)], columns), _of_parameters(formatter))
    if cases and cases.studentized is not None and formatter.has_pattern:
        sections += quantile_plot(cases.studentized, view.has_pictures)
    return sections


def _of_model(found: Diagnostics) -> list[_Row]:
    def measure(name: str, value: float | None, limit: float, fine: str, poor: str) -> _Row:
        remark = "" if value is None else poor if value > limit else fine
        if value is not None and value > 1 / _NOISE:
            return name, f">{1 / _NOISE:g}", "", remark
        return name, significant(value, 3, _NOISE), "", remark

    return [
        measure(
            "Intrinsic curvature",
            found.intrinsic_curvature,
            CURVED,
            "low: profile intervals are sound",
            "high: all intervals are rough",
        ),
        measure(
            "Parameter effects",
            found.parameter_effects_curvature,
            CURVED,
            "low: near linear in the parameters",
            "high: Wald intervals are rough",
        ),
        measure(
            "Condition number",
            found.condition_number,
            ILL_CONDITIONED,
            "the parameters are distinct",
            "high: parameters nearly redundant",
        ),
    ]


def _of_residuals(formatter: FitFormatter, found: Diagnostics) -> list[_Row]:
    def test(name: str, value: str, p: float | None, fine: str, poor: str) -> _Row:
        if p is None:
            return name, value, "", ""
        return name, value, probability(p), poor if p < SIGNIFICANT else fine

    if not formatter.has_pattern:
        why = (
            "are still changing"
            if formatter.fit.status is Status.UNBOUNDED
            else "are mostly rounding"
        )
        return [("Tests of residuals", MISSING, "", f"the residuals {why}")]
    lack = found.lack_of_fit
    return [
        test(
            f"Lack of fit F({lack.df1}, {lack.df2})" if lack else "Lack of fit F",
            significant(lack.f if lack else None, RATIO_DIGITS, _NOISE),
            lack.p if lack else None,
            "no sign of a wrong model",
            "the curve misses the data",
        ),
        test(
            "Shapiro-Wilk W",
            decimals(found.normality_w, 4),
            found.normality_p,
            "the residuals look normal",
            "the residuals do not look normal",
        ),
        test(
            "Runs of one sign",
            MISSING if found.runs is None else str(found.runs),
            found.runs_p,
            "the signs look random",
            "the signs follow a pattern",
        ),
        ("Durbin-Watson", decimals(found.durbin_watson, 3), "", _on_serial(formatter, found)),
    ]


def _on_serial(formatter: FitFormatter, found: Diagnostics) -> str:
    if found.durbin_watson is None:
        return ""
    alike = neighbours_are_alike(found.durbin_watson, formatter.fit.n)
    return "neighbouring residuals are alike" if alike else "no sign of a serial drift"


def _of_parameters(formatter: FitFormatter) -> Table | None:
    rows = {name: row for name, row in formatter.fit.parameters.items() if row.skewness is not None}
    if not rows:
        return None
    columns = [
        numbers("bias", (significant(r.bias, 3, _NOISE * (r.se or 0)) for r in rows.values())),
        numbers("skewness", (decimals(row.skewness, 3) for row in rows.values())),
        words("", map(_on_parameter, rows.values()), 2 * _REMARK_WIDTH),
    ]
    return Table([words("", rows)], columns)


def _on_parameter(row: Estimate) -> str:
    if abs(row.skewness or 0) > SKEWED:
        return "skewed: a Wald interval is rough"
    return "biased" if abs(row.bias or 0) > BIASED * (row.se or 0) else "close to linear"
