"""INTERVAL bayes: the posterior of each parameter, and how well the chains measured it."""

from __future__ import annotations

from nlsq_cli.optional_results import Posterior
from nlsq_cli.report.document import Section, Table, beside, number_columns, section, words
from nlsq_cli.report.numbers import MISSING, decimals, percent, significant
from nlsq_cli.report.standard.groups import label_columns
from nlsq_cli.report.standard.precision import SAMPLED_DIGITS, sampled
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.results import Estimate, Fit

_ESS_DIGITS = 2


def posterior_table(view: AnalysisView) -> list[Section]:
    fits = [fit for fit in view.analysis.fits if fit.draws]
    found = [(fit, name, row) for fit in fits for name, row in (fit.posterior or {}).items()]
    if not found:
        return []
    keys = label_columns([fit.group for fit, _, _ in found])
    keys.append(words("", (name for _, name, _ in found)))
    rows = [_row(row, {**fit.parameters, **(fit.noise or {})}[name]) for fit, name, row in found]
    headings = ("mean", "sd", "median", "lower", "upper", "ESS", "tail ESS", "R-hat")
    mean, sd, median, lower, upper, *checks = number_columns(headings, rows)
    body = Table(keys, [mean, sd, median, beside(lower, upper), beside(*checks)], _count(fits))
    return section(f"POSTERIOR (with {percent(view.problem.requests.level)} intervals)", body)


def _row(posterior: Posterior, limits: Estimate) -> list[str]:
    ends = limits.lower or 0.0, limits.upper or 0.0
    spread = min(posterior.sd or 0.0, (ends[1] - ends[0]) / 2)  # a heavy tail can inflate the sd
    mean = sampled(posterior.mean, posterior.sd)
    median, lower, upper = (sampled(value, spread) for value in (posterior.median, *ends))
    sizes = [
        MISSING if size is None else f"{float(f'{size:.{_ESS_DIGITS}g}'):.0f}"
        for size in (posterior.ess, posterior.tail_ess)
    ]
    sd = significant(posterior.sd, SAMPLED_DIGITS)
    return [mean, sd, median, lower, upper, *sizes, decimals(posterior.r_hat, 2)]


def _count(fits: list[Fit]) -> str:
    shapes = [next(iter(fit.draws.values())).shape for fit in fits if fit.draws]
    counts = sorted({chains * length for chains, length in shapes})
    draws = " to ".join(f"{count:,}" for count in dict.fromkeys([counts[0], counts[-1]]))
    return f"From {draws} draws in {shapes[0][0]} chains{' for each group' * (len(fits) > 1)}"
