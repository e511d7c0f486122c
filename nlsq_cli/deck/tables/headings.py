"""Telling a header from the titles, comments and units around it, and reading its names."""

from __future__ import annotations

import re
from collections.abc import Iterator

from nlsq_cli.deck.tables.cells import (
    TextRecord,
    is_comment,
    split_at_gaps,
    split_line,
    trimmed,
    uncommented,
)
from nlsq_cli.deck.tables.shape import SEPARATORS, Shape
from nlsq_cli.deck.tables.table import plain_label
from nlsq_cli.deck.tables.table_options import BLANKS

RESPONSE_AND_PREDICTOR = 2  # so many of the formulas' names make a line the header
_LONGEST_UNIT = 40  # characters
_UNIT = (
    r"[\[(<{].*[\])>}]|.*[/%‰°^²³⁻·µμΩ$€].*|-*|[a-zA-Z]+[ .*]?[a-zA-Z]*-\d"
    r"|[pnumcdhkMG]?(?:[smglLMAVWJNKCFTUS]|mol|Hz|Pa|eV|bar|Ohm|m[23])"
    r"|(?i:h|hr|d|y|yr|ha|ft|in|lb|ppm|ppb|rpm|db|od|a\.?u\.?|atm|psi|rad|deg ?[cf]?"
    r"|[cd]pm|r[fl]u|m?au|mod|abs|i?u|mmhg|torr|k?cal|k?wh|k?da|[kmg]?bq|å|celsius|kelvin|percent"
    r"|(?:sec|second|min|minute|hour|day|week|month|year|count|unit|degree|cell"
    r"|(?:nano|micro|milli|centi|kilo)?(?:met(?:er|re)|lit(?:er|re)|gram|volt|amp|molar))s?)"
    r"|(?:мк|[нмск])?(?:[смглМВАК]|моль)|мин|ч|[秒分時时日米度]"
)


class Mentions:
    """The words of the formulas that will be fitted. A header is where they are found."""

    def __init__(self, text: str) -> None:
        """What stands before the first ~ or = is the response."""
        self._words = _words_of(text)
        self._response = _words_of(text.partition("~" if "~" in text else "=")[0])
        self.best_score = 2 if self._response else 1

    def __bool__(self) -> bool:
        return bool(self._words)

    def count(self, names: list[str]) -> int:
        """How many of the names are mentioned, up to `RESPONSE_AND_PREDICTOR`."""
        found = self._words.intersection(name.casefold() for name in names)
        return min(len(found), RESPONSE_AND_PREDICTOR)

    def score(self, names: list[str]) -> int:
        """0 unless the names could be the header's; `best_score` if they have the response too."""
        return self.are_in(names) * (1 + any(map(self.is_response, names)))

    def is_response(self, name: str) -> bool:
        return name.casefold() in self._response

    def score_in_line(self, line: str) -> int:
        """No less than the `score` of the line's cells, whatever its separator, and quicker."""
        line = _plain_name(line).casefold()
        return self.score([word for word in self._words if word in line])

    def are_in(self, names: list[str]) -> bool:
        """Whether the names hold enough of the formulas' words to be the header."""
        return self.count(names) == RESPONSE_AND_PREDICTOR


def _words_of(text: str) -> set[str]:
    pieces = _plain_name(text).casefold().split("`")
    words = "".join(c if c.isalnum() or c in "_." else " " for c in " ".join(pieces[::2]))
    return {*pieces[1::2], *(word for word in words.split() if not word[0].isdigit())} - {"", "."}


def names_in(record: TextRecord, shape: Shape) -> list[str]:
    """The names that the line gives if it is the header: if it can, one for each column."""
    readings = []
    for cells in _readings(record, shape.separator):
        readings.append(trimmed(list(map(_plain_name, cells))))
        if len(readings[-1]) == shape.width:
            return readings[-1]
    return readings[0]


def _readings(record: TextRecord, separator: str) -> Iterator[list[str]]:
    text, cells = record.text.strip(), record.cells
    commented = is_comment(text)
    # "% inhibition,dose" is no comment.
    if commented and not (text.startswith("%") and separator != BLANKS):
        text = uncommented(record.text)
        cells = split_line(text, separator)
    yield [cell.removesuffix(",") for cell in cells] if separator == BLANKS else cells
    if separator == BLANKS:
        yield split_at_gaps(text)
        yield re.split(r"\s+(?![\s(\[])", text.strip())  # "time (s) rate (1/s)"
    if commented or separator == BLANKS:
        unlabelled = text.partition(": ")[2]  # "Columns: time rate"
        for mark in SEPARATORS if commented or len(cells) == 1 else BLANKS:
            yield split_line(unlabelled or text, mark)


def _plain_name(cell: str) -> str:
    name = " ".join(plain_label(cell).split())
    return name[1:-1] if len(name) > 2 and name[0] + name[-1] in ("''", "“”") else name


def holds_units(cells: list[str], shape: Shape) -> bool:
    return all(map(_is_unit, _above_numbers(cells, shape)))


def holds_a_unit(cells: list[str], shape: Shape) -> bool:
    """No list has every unit, but one that is known vouches for the words beside it."""
    return any(_is_unit(cell) for cell in _above_numbers(cells, shape) if cell)


def _above_numbers(cells: list[str], shape: Shape) -> list[str]:
    return [cells[at].strip() for at in shape.numeric if at < len(cells)]


def _is_unit(cell: str) -> bool:
    return len(cell) < _LONGEST_UNIT and re.fullmatch(_UNIT, cell) is not None
