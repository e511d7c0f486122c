"""One fit in a few lines, for `print(fit)`."""

from __future__ import annotations

from nlsq_cli.problem import Problem
from nlsq_cli.report.document import Items, Table, number_columns, section, text, words
from nlsq_cli.report.layout.text import text_lines
from nlsq_cli.report.numbers import significant
from nlsq_cli.report.standard.estimates import STATE_WORDS
from nlsq_cli.report.standard.precision import ERROR_DIGITS
from nlsq_cli.report.standard.verdict import status_words
from nlsq_cli.results import Fit, Status
from nlsq_cli.util.wording import counted


def short_text(fit: Fit, problem: Problem) -> str:
    verdict = status_words(fit.status).upper()
    group = " ".join(f"{column}={label}" for column, label in (fit.group or {}).items())
    cards = [*problem.echoed, (problem.error_model.weighting_card.title(), problem.weighting)]
    lines = [
        fit.model,
        *(f"{label}: {'; '.join(card.splitlines())}" for label, card in cards if card),
    ]
    lines += [counted(fit.n, "case") + f" of {group}" * bool(group)]
    if fit.residual_sd is not None:
        kind = "weighted residual" if problem.weighting else "residual"
        lines[-1] += f", {kind} SD {significant(fit.residual_sd, ERROR_DIGITS)}"
    if fit.status not in (Status.CONVERGED, Status.EVALUATED):
        verdict = f"NOT CONVERGED ({verdict})"
        lines.append(fit.message)
    blocks: list[Table | Items] = [] if fit.status is Status.FAILED else [_estimates(fit)]
    if fit.warnings:
        shared = problem.warnings if group else ()
        items = (
            f"Warning{' for the whole table' * (w in shared)}: {w.message}" for w in fit.warnings
        )
        blocks.append(Items(list(items)))
    return "\n".join(text_lines(section(verdict, text(*lines), *blocks)))


def _estimates(fit: Fit) -> Table:
    estimates = [*fit.parameters.items(), *(fit.noise or {}).items()]
    estimates += fit.random.estimates.items() if fit.random else []
    rows = [
        [significant(row.estimate), STATE_WORDS.get(row.state) or significant(row.se, ERROR_DIGITS)]
        for _, row in estimates
    ]
    names = words("", (name for name, _ in estimates))
    return Table([names], number_columns(("estimate", "std. error"), rows))
