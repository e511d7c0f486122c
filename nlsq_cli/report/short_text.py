"""One fit in a few lines, from its own fields, for `print(fit)`."""

from __future__ import annotations

from nlsq_cli.report.document import Items, Table, number_columns, section, text, words
from nlsq_cli.report.layout.text import text_lines
from nlsq_cli.report.numbers import significant
from nlsq_cli.report.standard.estimates import STATE_WORDS
from nlsq_cli.report.standard.precision import ERROR_DIGITS
from nlsq_cli.report.standard.verdict import status_words
from nlsq_cli.results import Fit, Status
from nlsq_cli.util.wording import counted


def short_text(fit: Fit) -> str:
    verdict = status_words(fit.status).upper()
    group = " ".join(f"{column}={label}" for column, label in (fit.group or {}).items())
    lines = [fit.model, counted(fit.n, "case") + f" of {group}" * bool(group)]
    if fit.residual_sd is not None:
        lines[-1] += f", residual SD {significant(fit.residual_sd, ERROR_DIGITS)}"
    if fit.status not in (Status.CONVERGED, Status.EVALUATED):
        verdict = f"NOT CONVERGED ({verdict})"
        lines.append(fit.message)
    blocks: list[Table | Items] = [] if fit.status is Status.FAILED else [_estimates(fit)]
    if fit.warnings:
        blocks.append(Items([f"Warning: {notice.message}" for notice in fit.warnings]))
    return "\n".join(text_lines(section(verdict, text(*lines), *blocks)))


def _estimates(fit: Fit) -> Table:
    estimates = [*fit.parameters.items(), *(fit.noise or {}).items()]
    rows = [
        [significant(row.estimate), STATE_WORDS.get(row.state) or significant(row.se, ERROR_DIGITS)]
        for _, row in estimates
    ]
    names = words("", (name for name, _ in estimates))
    return Table([names], number_columns(("estimate", "std. error"), rows))
