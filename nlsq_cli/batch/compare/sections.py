"""Finding the way in the text of a listing, of any dialect and with or without pages.

Iteration logs and plots are the parts that rounding may move. Each begins at a known heading and
ends at the first line that is neither one of its captions nor shaped like one of its rows. So any
other part of a listing is compared, whether or not it is known here. No kind depends on spacing.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

FIRST_SECTION = "start of the listing"


class LineKind(Enum):
    TEXT = auto()
    LOG = auto()
    LAST_ITERATION = auto()  # of a legacy log: the estimates, to five digits
    PLOT = auto()
    PAGE_HEADING = auto()


class ListingLine(NamedTuple):
    number: int  # from 1
    text: str  # without carriage control
    section: str  # the last heading
    kind: LineKind


_PAGE_HEADING = re.compile(r"1?NLSQ (.* )?PAGE \d+")
_HEADING = re.compile(r"[A-Z'][A-Z',:()/% -]{3,}( \(.*\)| \d+)?")
_OPENINGS = {
    LineKind.LOG: re.compile(
        r"ITERATIONS \(until .*\)|ITERATION ERROR PARAMETERS|INTERMEDIATE RESULTS AT ITERATION \d+"
    ),
    LineKind.PLOT: re.compile(
        r"PLOT OF (THE (FIT|([A-Z]+ )?RESIDUALS|INNOVATIONS)|NORMAL QUANTILES)"
        r"|PLOT OF .* WITH RESPECT TO .*|PLOT OF THE RESIDUALS \(.*against .*"
    ),
}
_CAPTIONS = {
    LineKind.LOG: re.compile(
        r"step .*|MEAN|NO\. HALVINGS SQUARE|'Z' VALUES|CO-ORDINATES OF VERTICES|.*REFLECTIONS.*"
    ),
    LineKind.PLOT: re.compile(r"MEAN VALUES SUBSTITUTED .*|VARIABLE \d+"),
}
_ROWS = {
    LineKind.LOG: re.compile(r"^(\d+ |\.\.\.$|UNDEFINED|INFINITE)|\d([ED][-+ ]|[-+]\d)\d\d"),
    LineKind.PLOT: re.compile(r"\||[+*]--|--[+*]|(^| )[I*][ *]+[I*]|[I*]{3}"),
}
_LONGEST_LEGEND = 6  # lines
_LEGACY_LOG = "ITERATION ERROR PARAMETERS"
ITERATION_AND_HALVINGS = re.compile(r"\s*\d+\s+\d+\s")
_WORD = re.compile(r"\b(?!(?:UNDEFINED|INFINITE|inf)\b)[^\W\d_]{2,}")
_COUNTS = [
    re.compile(pattern)
    for pattern in (
        r"^\s*((?:Title|Model(?=.*[~=])|Data|Groups|Bounds|Method|Start)\s.*)",  # the deck's own
        r"^\s*((?:PROBLM|NUMBER|MAXIMUM|\d\))\s.*)",  # the same in a legacy listing
        r"\b(\d+)\s+(?=case|row|group|iteration|evaluation|sample|df\b|of\b|and\s+\d+\s+df)",
        r"\bF\(([\d,\s]+)\)",  # degrees of freedom, as are the next two
        r"^\s*(?:Residual|\w+\s+total)\s+(\d+)",
        r"\b(?:MODEL|DEVIATIONS)\s+[\d.]+(?:[DEde][-+ ]?\d+)?\s+(\d+)",
        r"^\s*Runs\D+(\d+)",
        r"^\s*(\d+(?:\s+\d{1,5}\b|(?=\s+\S)))",  # a row's number, and then its n or df
        r"^\s*(?!DUE)(?:[^\s\d.+-]\S*\s+)+(\d{1,5})(?:\s+[-\d]\S*){3}",  # the same after a label
        r"^\s*((?:\d+\s+){4}\d+)\s*$",  # the moves of a simplex
    )
]


def read_listing(text: str) -> list[ListingLine]:
    """The lines that are not blank, each with its section and kind."""
    lines = list(_classified(_without_carriage_control(text)))
    is_last = True
    for at, line in reversed(list(enumerate(lines))):
        if line.kind is LineKind.LOG and line.section == _LEGACY_LOG:
            if is_last and not _WORD.search(line.text):
                lines[at] = line._replace(kind=LineKind.LAST_ITERATION)
            is_last = is_last and not ITERATION_AND_HALVINGS.match(line.text)
        elif line.kind is not LineKind.PAGE_HEADING:
            is_last = True
    return lines


def count_spans(line: str) -> list[range]:
    """Where in a line a whole number is a count or a setting, and not a rounded result."""
    return [range(*match.span(1)) for pattern in _COUNTS for match in pattern.finditer(line)]


def _classified(lines: list[str]) -> Iterator[ListingLine]:
    section, kind = FIRST_SECTION, LineKind.TEXT
    may_be_heading = True  # after a blank line or a row of numbers, but not amid column headings
    legend_left = 0  # lines that may yet stand between a plot's heading and its first row
    below_axis = False  # whether the labels of a plot's axis may come next
    for number, line in enumerate(lines, 1):
        words = " ".join(line.split())
        if not words:
            may_be_heading = True
        elif _PAGE_HEADING.fullmatch(words):
            yield ListingLine(number, line, section, LineKind.PAGE_HEADING)
        elif not _WORD.search(words):
            if kind in _ROWS and not (below_axis or _ROWS[kind].search(words)):
                kind = LineKind.TEXT
            below_axis = kind is LineKind.PLOT and "--" in words and "|" not in words
            legend_left, may_be_heading = 0, True
            yield ListingLine(number, line, section, kind)
        else:
            is_heading = _HEADING.fullmatch(words) is not None
            if opened := _opened_by(words):
                section, kind = words, opened
                legend_left = _LONGEST_LEGEND if opened is LineKind.PLOT else 0
            elif legend_left and not is_heading:
                legend_left -= 1
            elif not _is_caption(words, kind):
                kind, legend_left = LineKind.TEXT, 0
                if is_heading and may_be_heading:
                    section = words
            may_be_heading = below_axis = False
            yield ListingLine(number, line, section, kind)


def _opened_by(words: str) -> LineKind | None:
    return next((kind for kind, opening in _OPENINGS.items() if opening.fullmatch(words)), None)


def _is_caption(words: str, kind: LineKind) -> bool:
    return kind in _CAPTIONS and _CAPTIONS[kind].fullmatch(words) is not None


def _without_carriage_control(text: str) -> list[str]:
    lines = re.split(r"\r\n|\r|\n", text.replace("\f", ""))
    # An editor may have stripped the blanks of column 1, and left text there.
    if lines[0].startswith("1NLSQ") and all(x[:1] == " " or x[:5] in ("", "1NLSQ") for x in lines):
        return [line[1:] for line in lines]
    return lines
