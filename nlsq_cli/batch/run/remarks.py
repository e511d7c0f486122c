"""Warnings, and fits that did not converge, in a few lines however many groups there are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from nlsq_cli.errors import InputError
from nlsq_cli.results import Fit, Status
from nlsq_cli.solution import Outcome
from nlsq_cli.util.columnar import entries_of, field_of
from nlsq_cli.util.wording import counted

_FINISHED = (Status.CONVERGED, Status.EVALUATED)
_GROUPS_NAMED = 3  # for each kind of remark


def totals(noun: str, counts: Mapping[str, int], passed_over: int = 0) -> str:
    """Such as '5 decks: 4 ok, 1 failed; 2 other files passed over'."""
    parts = ", ".join(f"{count} {kind}" for kind, count in counts.items() if count)
    others = f"; {counted(passed_over, 'other file')} passed over" if passed_over else ""
    return f"{counted(sum(counts.values()), noun)}: {parts}{others}"


def error_in_brief(error: InputError, deck: str) -> str:
    line = f" at line {error.line}" if error.line else ""
    file = f" in {error.file}" if error.file != deck else ""
    return f"failed{line}{file}: {error.message}"


def warnings_of(outcome: Outcome) -> list[str]:
    """A warning that several fits of a deck share is given once."""
    labels: dict[str, list[str]] = {}
    for label, fits in _labelled(outcome):
        by_code: dict[str, list[tuple[int, str]]] = {}
        for member, warnings in enumerate(field_of(fits, "warnings")):
            for notice in warnings:
                by_code.setdefault(notice.code, []).append((member, notice.message))
        for code, remarks in by_code.items():
            for line in _summarised(remarks, fits, f"with the warning {code}"):
                labels.setdefault(line, []).append(label)
    return [f"{found[0]}{line}" if len(found) == 1 else line for line, found in labels.items()]


def unconverged_of(outcome: Outcome) -> list[str]:
    """What is to be said of the fits that are neither converged nor evaluated."""
    lines = []
    for label, fits in _labelled(outcome):
        by_status: dict[Status, list[tuple[int, str]]] = {}
        messages = field_of(fits, "message")
        for member, status in enumerate(field_of(fits, "status")):
            if status not in _FINISHED:
                message = f"did not converge ({status}): {messages[member]}"
                by_status.setdefault(status, []).append((member, message))
        for status, remarks in by_status.items():
            kind = f"that did not converge ({status})"
            lines += [label + line for line in _summarised(remarks, fits, kind)]
    return lines


def remedies_of(outcome: Outcome) -> list[str]:
    """What to change, for the first few kinds of fit that did not converge."""
    solutions = (solution for analysis in outcome.analyses for solution in analysis.solutions)
    unconverged = [s for s in solutions if s.status not in _FINISHED]
    if not unconverged:
        return []
    from nlsq_cli.report.standard.verdict import remedy_for

    return list(dict.fromkeys(map(remedy_for, unconverged)))[:_GROUPS_NAMED]


def _labelled(outcome: Outcome) -> Iterator[tuple[str, Sequence[Fit]]]:
    for number, analysis in enumerate(outcome.analyses, 1):
        yield f"fit {number}: " if len(outcome.analyses) > 1 else "", analysis.fits


def _summarised(remarks: list[tuple[int, str]], fits: Sequence[Fit], kind: str) -> list[str]:
    """Each remark is on the fit of that number."""
    counts = Counter(message for _, message in remarks)
    lines = [message for message, count in counts.items() if count >= len(fits)]
    own = [(member, message) for member, message in remarks if counts[message] < len(fits)]
    lines += [f"{_group_name(fits, member)}: {message}" for member, message in own[:_GROUPS_NAMED]]
    if rest := {member for member, _ in own[_GROUPS_NAMED:]}:
        lines.append(f"and {counted(len(rest), 'more group')} {kind}")
    return lines


def _group_name(fits: Sequence[Fit], member: int) -> str:
    columns = entries_of(field_of(fits, "group"))
    return " ".join(f"{column}={labels[member]}" for column, labels in columns.items())
