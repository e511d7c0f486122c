"""The page that leads to those of a batch, with the decks that need attention first."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple
from urllib.parse import quote

from nlsq_cli.report.document import Role, Section, Text
from nlsq_cli.report.layout.html import escaped, page, sections_html
from nlsq_cli.util.wording import counted

_MOST_REMARKS = 3  # of one deck; its page has them all


class DeckState(Enum):
    """From the worst to the best."""

    FAILED = "failed"
    NOT_CONVERGED = "did not converge"
    WARNED = "with warnings"
    OK = "ok"


class IndexEntry(NamedTuple):
    deck: str
    link: str  # the path of its page from the index's folder; empty if it has none
    state: DeckState
    remarks: Sequence[str]
    title: str = ""


def index_page(entries: Sequence[IndexEntry]) -> str:
    by_state = [entry for state in DeckState for entry in entries if entry.state is state]
    troubled = [entry for entry in by_state if entry.state is not DeckState.OK]
    body = [
        sections_html([_summary(entries)]),
        _table("DECKS THAT NEED ATTENTION", "remarks", troubled),
        _table("DECKS THAT ARE OK", "title", by_state[len(troubled) :]),
    ]
    return page(f"Results of {counted(len(entries), 'deck')}", "\n".join(body))


def _summary(entries: Sequence[IndexEntry]) -> Section:
    counts = Counter(entry.state for entry in entries)
    tally = ", ".join(f"{counts[state]:,} {state.value}" for state in DeckState if counts[state])
    role = Role.CAUTION if counts[DeckState.WARNED] else Role.SUCCESS
    if counts[DeckState.FAILED] or counts[DeckState.NOT_CONVERGED]:
        role = Role.FAILURE
    return Section("", [Text((f"{tally}.",))], role=role)


def _table(heading: str, last_column: str, entries: Sequence[IndexEntry]) -> str:
    if not entries:
        return ""
    names = "".join(
        f'<th scope="col" class="words">{name}</th>' for name in ("deck", "result", last_column)
    )
    return (
        f'<section>\n<h2 class="heading">{heading}</h2>\n<div class="table" tabindex="0">'
        f'<table class="index">\n<thead><tr>{names}</tr></thead>\n'
        f"<tbody>\n{''.join(map(_row, entries))}</tbody>\n</table></div>\n</section>"
    )


def _row(entry: IndexEntry) -> str:
    name = escaped(entry.deck)
    if entry.link:
        name = f'<a href="{quote(os.fsencode(entry.link.replace(os.sep, "/")))}">{name}</a>'
    remarks = list(entry.remarks[:_MOST_REMARKS]) or [entry.title]
    if len(entry.remarks) > _MOST_REMARKS:
        remarks.append(f"and {len(entry.remarks) - _MOST_REMARKS} more")
    return (
        f'<tr><th scope="row" class="words">{name}</th>'
        f'<td class="words state">{entry.state.value}</td>'
        f'<td class="words">{"<br>".join(map(escaped, remarks))}</td></tr>\n'
    )
