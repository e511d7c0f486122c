"""PRINT scatter: the three tests of the residuals, and the card to try for each fault."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from nlsq_cli.report.document import Section, Table, numbers, section, text, words
from nlsq_cli.report.numbers import MISSING, decimals, probability, significant
from nlsq_cli.report.standard.groups import label_columns
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.stats.diagnostics.advice import SIGNIFICANT
from nlsq_cli.util.wording import counted, first_few

if TYPE_CHECKING:
    from nlsq_cli.optional_results import Scatter, ScatterTest

_MOST_LINES, _GROUP_LINES = 20, 3


class _Words(NamedTuple):
    name: str
    statistic: str
    fault: str


_TESTS = {
    "outliers": _Words("Outliers", "largest residual, in SDs", "has outliers"),
    "trend": _Words("Growing scatter", "rank correlation with the fit", "changes with the curve"),
    "serial": _Words("Serial correlation", "rank correlation of neighbours", "drifts"),
}


def scatter_table(view: AnalysisView) -> list[Section]:
    if not (scatter := view.fit.scatter):
        return []
    tests = _tests(scatter)
    values = [significant(tests[0].statistic, 3), *(decimals(t.statistic, 3) for t in tests[1:])]
    columns = [
        words("", (kind.statistic for kind in _TESTS.values())),
        numbers("value", values),
        numbers("p", (probability(test.p) for test in tests)),
    ]
    findings = [
        f"The scatter {kind.fault}: try {_beside(test.card, view)}."
        for kind, test in zip(_TESTS.values(), tests, strict=True)
        if test.card
    ]
    if lines := scatter.outlier_lines:
        which = f"line {lines[0]}" if len(lines) == 1 else f"lines {first_few(lines, _MOST_LINES)}"
        findings.insert(0, f"Far from the curve: {which}.")
    if tests[0].card and tests[1].card:
        findings.append("An uneven scatter looks like outliers too, so mend that first.")
    if tests[2].card:
        findings.append("A curve of the wrong shape makes residuals drift too.")
    table = Table([words("", (kind.name for kind in _TESTS.values()))], columns)
    return section("TESTS OF THE SCATTER", table, text(*findings or ["No test finds a fault."]))


def scatter_of_groups(view: AnalysisView) -> list[Section]:
    """Of many groups, some fail each test by chance, so the count of those is given beside."""
    fits = view.analysis.fits
    if not (tested := [fit.scatter for fit in fits if fit.scatter]):
        return []
    columns, findings = [], []
    for field, kind in _TESTS.items():
        chances = (probability(getattr(f.scatter, field).p) if f.scatter else MISSING for f in fits)
        columns.append(numbers(f"{field} p", chances))
        if cards := [card for scatter in tested if (card := getattr(scatter, field).card)]:
            findings.append(
                f"The scatter {kind.fault} in {len(cards)} of {counted(len(tested), 'group')}, "
                f"where chance explains about {SIGNIFICANT * len(tested):.3g}: "
                f"try {_beside(cards[0], view)}."
            )
    lines = (first_few(f.scatter.outlier_lines if f.scatter else (), _GROUP_LINES) for f in fits)
    table = Table(label_columns([fit.group for fit in fits]), [*columns, words("far lines", lines)])
    return section("TESTS OF THE SCATTER", table, text(*findings or ["No test finds a fault."]))


def _beside(card: str, view: AnalysisView) -> str:
    """The card to try, and any standing one that it cannot go with."""
    problem, keyword = view.problem, card.split()[0]
    standing = problem.error_model.card
    if keyword == "INTERVAL" or {keyword, standing} <= {"VARIANCE", "CORRELATION"}:
        standing = ""
    if keyword == "VARIANCE" and problem.weighting:
        standing = problem.error_model.weighting_card if standing == "" else standing
    return f"{card} in place of {standing}" if standing not in ("", keyword) else card


def _tests(scatter: Scatter) -> list[ScatterTest]:
    return [scatter.outliers, scatter.trend, scatter.serial]
