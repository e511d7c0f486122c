"""What is compared of a listing by default: not what rounding, or a comment card, may change."""

from __future__ import annotations

import re
from typing import NamedTuple

from nlsq_cli.batch.compare.sections import (
    ITERATION_AND_HALVINGS,
    LineKind,
    ListingLine,
    read_listing,
)

_LINE_NUMBERS = re.compile(r"\b[Ll]ines? \d+(?:(?:,? and |, | to |-)\d+\b(?! more| other))*")


class ComparedLine(NamedTuple):
    shown: ListingLine
    text: str


def compared_lines(listing: str) -> list[ComparedLine]:
    """A note or a verdict is one line, since a longer line number may wrap it elsewhere."""
    lines: list[ListingLine] = []
    for line in read_listing(listing):
        if lines and _continues(lines[-1], line):
            lines[-1] = lines[-1]._replace(text=f"{lines[-1].text.rstrip()} {line.text.strip()}")
        elif line.kind in (LineKind.TEXT, LineKind.LAST_ITERATION):
            lines.append(line)
    return [ComparedLine(line, _compared_text(line)) for line in lines]


def _is_prose(line: ListingLine) -> bool:
    is_heading = " ".join(line.text.split()) == line.section
    in_prose = line.section == "NOTES" or line.section.startswith("VERDICT")
    return in_prose and line.kind is LineKind.TEXT and not is_heading


def _continues(previous: ListingLine, line: ListingLine) -> bool:
    begins_item = line.text.split()[0] == "-"
    return _is_prose(previous) and _is_prose(line) and not begins_item


def _compared_text(line: ListingLine) -> str:
    if line.kind is LineKind.LAST_ITERATION and (counts := ITERATION_AND_HALVINGS.match(line.text)):
        return line.text[counts.end() :]
    if _is_prose(line):
        words = " ".join(line.text.split())
        return _LINE_NUMBERS.sub(lambda found: re.sub(r"\d+", "N", found[0]), words)
    return line.text
