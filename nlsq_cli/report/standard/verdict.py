"""The verdict in plain words, and the notes that close a listing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from nlsq_cli.report.document import (
    Items,
    Role,
    Section,
    section,
    text,
)
from nlsq_cli.report.layout.wrapping import shortened
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.results import State, Status, Stop
from nlsq_cli.util.wording import counted

if TYPE_CHECKING:
    from nlsq_cli.error_models.base import ErrorModel
    from nlsq_cli.report.standard.precision import FitFormatter
    from nlsq_cli.results import Fit
    from nlsq_cli.solution import Solution

_MEANINGS = {
    Status.CONVERGED: "This is a minimum of the {criterion}.",
    Status.EVALUATED: "Nothing was fitted: the results are for the parameters as given.",
    Status.ITERATION_LIMIT: "The method was cut short before it had settled.",
    Status.STALLED: "The method stopped at a point that is not a minimum.",
    Status.UNBOUNDED: "The {short} goes on falling as parameters run off to infinity.",
    Status.FAILED: "There is no fit to report.",
}
_REMEDIES = {
    Status.ITERATION_LIMIT: "Allow more iterations on the METHOD card, or start nearer.",
    Status.STALLED: "Try other starts on PARAM, or METHOD auto with SEARCH always.",
    Status.UNBOUNDED: "Use a simpler model, bound or fix those parameters, or add data.",
    Status.FAILED: "Check the model against the data, and give starts on PARAM.",
}
_MOST_NOTES = 20
_MOST_GROUPS_NAMED = 4


def status_words(status: Status) -> str:
    return status.value.replace("_", " ")


def _meaning(status: Status, errors: ErrorModel) -> str:
    criterion = errors.criterion + " (SSE)" * (errors.short_criterion == "SSE")
    return _MEANINGS[status].format(criterion=criterion, short=errors.short_criterion)


def verdict(view: AnalysisView) -> list[Section]:
    fit, run = view.fit, view.formatter.solution.run
    if fit.status is Status.CONVERGED:
        finding = " ".join(_about_the_minimum(view.formatter))
        return section("VERDICT: CONVERGED", text(finding), role=_success([fit]))
    heading = status_words(fit.status).upper()
    if fit.status is Status.EVALUATED:
        return section(f"VERDICT: {heading}", text(_MEANINGS[fit.status]), role=Role.CAUTION)
    explained = fit.status is Status.UNBOUNDED and run.stop is not Stop.MAX_STEP
    meaning = "" if explained else _meaning(fit.status, view.problem.error_model)
    reasons = f"{meaning} {_sentence(run.message)}"
    remedy = f"Remedy: {remedy_for(view.formatter.solution)}"
    return section(f"VERDICT: NOT CONVERGED ({heading})", text(reasons, remedy), role=Role.FAILURE)


def verdict_on_groups(view: AnalysisView) -> list[Section]:
    fits = view.analysis.fits
    counts = Counter(fit.status for fit in fits)
    if set(counts) == {Status.CONVERGED}:
        finding = f"Every group is at a minimum of its {view.problem.error_model.short_criterion}."
        return section("VERDICT: CONVERGED", text(finding), role=_success(fits))
    tally = f"{counts[Status.CONVERGED]} of {counted(len(fits), 'group')} converged."
    items = []
    for status in Status:
        if counts[status] and status is not Status.CONVERGED:
            which = _groups_named([fit for fit in fits if fit.status is status])
            advice = f"{_meaning(status, view.problem.error_model)} {_REMEDIES.get(status, '')}"
            items.append(f"{status_words(status).capitalize()} ({which}): {advice}")
    if set(counts) - {Status.CONVERGED, Status.EVALUATED}:
        return section("VERDICT: NOT ALL CONVERGED", Items(items, tally), role=Role.FAILURE)
    return section("VERDICT: EVALUATED", Items(items, tally), role=Role.CAUTION)


def remedy_for(solution: Solution) -> str:
    """What to change after a fit that did not converge."""
    return _sentence(solution.run.remedy or _REMEDIES[solution.status])


def notes(view: AnalysisView) -> list[Section]:
    """Warnings, then remarks. One that several groups have is given once."""
    fits = view.analysis.fits
    fits_by_note: dict[str, list[Fit]] = {}
    for fit in fits:
        for warning in fit.warnings:
            fits_by_note.setdefault(f"Warning: {_sentence(warning.message, False)}", []).append(fit)
    for fit in fits:
        for note in fit.notes:
            fits_by_note.setdefault(note, []).append(fit)
    texts = list(fits_by_note) if len(fits) == 1 else list(fits_by_note)[:_MOST_NOTES]
    items = []
    for note in texts:
        some = fits_by_note[note]
        items.append(note if len(some) >= len(fits) else f"({_groups_named(some)}) {note}")
    if left := len(fits_by_note) - len(texts):
        items.append(f"And {left} more; --format json lists the warnings of each group.")
    return section("NOTES", Items(items), role=Role.NOTES) if items else []


def group_name(fit: Fit) -> str:
    return " ".join(shortened(label) for label in (fit.group or {}).values())


def _success(fits: Sequence[Fit]) -> Role:
    return Role.CAUTION if any(fit.warnings for fit in fits) else Role.SUCCESS


def _about_the_minimum(formatter: FitFormatter) -> list[str]:
    """Not which rule stopped the method: at a minimum, rounding chooses among them."""
    own = formatter.solution.error_fit
    states = (own.joint if own else formatter.solution).states
    sentences = [
        "The model fits exactly."
        if formatter.exact
        else _meaning(Status.CONVERGED, formatter.errors)
    ]
    if State.UNIDENTIFIED in states:
        sentences.append("But other values of the unidentified parameters fit as well.")
        if formatter.by_chance:
            sentences.append("--format json gives one set of them.")
    if State.AT_LOWER in states or State.AT_UPPER in states:
        sentences.append("It lies on a bound.")
    if any(warning.code == "better_minimum" for warning in formatter.fit.warnings):
        sentences.append("But there is a lower one: see the notes.")
    return sentences


def _groups_named(fits: Sequence[Fit]) -> str:
    names = ", ".join(map(group_name, fits[:_MOST_GROUPS_NAMED]))
    left = len(fits) - _MOST_GROUPS_NAMED
    noun = "group" if len(fits) == 1 else "groups"
    return f"{noun} {names} and {left} more" if left > 0 else f"{noun} {names}"


def _sentence(clause: str, capital: bool = True) -> str:
    clause = clause.strip()
    if capital and clause[:2].isalpha():
        clause = clause[0].upper() + clause[1:]
    return clause + "." if clause[-1:].isalpha() else clause
