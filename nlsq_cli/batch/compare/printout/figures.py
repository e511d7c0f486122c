"""The numbers of a listing or of a printout, in order, each with what can be told of it."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from nlsq_cli.batch.compare.printout.meanings import (
    Meaning,
    meaning_of_caption,
    meaning_of_heading,
)
from nlsq_cli.batch.compare.sections import LineKind, ListingLine, read_listing

_NUMBER = r"([-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30}))(?:[ED]([-+]?\d{1,3})|([-+][1-3]\d\d)$)?"
# Such as P(2), B1 and (3F6.0).
_NO_NUMBER = r"\b[A-Z]{1,2} ?\( ?\d+ ?\)|(?<![\w.+-])[A-Z]\d+\b(?!\.\d)|\(\d*[FEDAIX(]\S*\)"
_PLOT_ROW = r"(?:^| )[I|](?: .*)? [I|](?: |$)|^ *I *$"
_DAMAGE = "~"  # marks a number that was put together from pieces
_JOINS = (
    (r"(\.\d+[ED]) (?=\d\d(?![\d.]))", r"\1+"),  # FORTRAN's 0.1D 01
    (r"(\.\d+[ED]) (?=[-+]\d\d(?![\d.]))", r"\1"),
    (r"((?:^| )-?\d*\.) (?=\d\w\w+(?![\w.]))", rf"\1{_DAMAGE}"),
    (r"(\.\d+) ([ED][-+]\d)", rf"\1{_DAMAGE}\2"),
)
_MISREADINGS = str.maketrans("OoUuJGCQlIibdSZzct", "0000000011168522EE", _DAMAGE)
_LEAST_ROUNDED = 100  # a smaller whole number is exact
_CAPTION_LINES = 4
_LONGEST_LABEL = 7  # words; a line with more is a sentence


class Figure(NamedTuple):
    value: float  # NaN if it is illegible
    rounding: float  # half a unit in its last place
    digits: int  # significant ones
    is_whole: bool
    text: str
    is_damaged: bool  # whether it had to be repaired
    line: ListingLine
    meaning: Meaning = Meaning.UNKNOWN
    on_damaged_line: bool = False
    after_unknown_label: bool = False
    source_size: float = 0.0  # of the numbers that it is a difference of


def figures_of_listing(text: str) -> list[Figure]:
    """Only those of a legacy listing have the meaning of a result."""
    figures: list[Figure] = []
    meaning = Meaning.NO_RESULT
    for line in read_listing(text):
        if line.kind is LineKind.PAGE_HEADING:
            continue
        if heading := meaning_of_heading(line.text):
            meaning = heading
        own = Meaning.ESTIMATES if line.kind is LineKind.LAST_ITERATION else meaning
        row = [
            figure._replace(meaning=own if _may_be_result(figure, own) else Meaning.NO_RESULT)
            for figure in _read(line)[0]
        ]
        figures += _with_source_sizes(row, figures[-1:]) if row else []
    return figures


def figures_of_printout(text: str) -> list[Figure]:
    figures: list[Figure] = []
    caption: deque[list[str]] = deque(maxlen=_CAPTION_LINES)
    meaning = Meaning.UNKNOWN
    for number, content in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        row, words, is_damaged = _read(ListingLine(number, content, "", LineKind.TEXT))
        is_label = 0 < len(words) <= _LONGEST_LABEL
        if words and (not row or all(figure.is_damaged for figure in row)):
            caption.append(words)
            meaning = meaning_of_caption(word for line in caption for word in line)
        elif row:
            caption.clear()
            if words and not (is_damaged and max(map(len, words)) < 4):
                meaning = meaning_of_caption(words) if is_label else Meaning.UNKNOWN
        unknown_label = bool(words) and meaning is Meaning.UNKNOWN
        figures += [
            figure._replace(
                meaning=meaning,
                on_damaged_line=is_damaged,
                after_unknown_label=unknown_label and not (at and is_label),
            )
            for at, figure in enumerate(row)
        ]
    return figures


def _may_be_result(figure: Figure, meaning: Meaning) -> bool:
    """Elsewhere a whole number is that of a row or a column."""
    return meaning is Meaning.VARIANCE or not figure.is_whole


def _with_source_sizes(row: list[Figure], previous: list[Figure]) -> list[Figure]:
    """A difference is known no better than the numbers that were subtracted."""
    sizes = {}
    if row[0].line.section.startswith("OBSERVED Y") and len(row) > 2:
        sizes = {2: abs(row[0].value), 3: 100.0}  # the residual, and it as a percentage
    elif row[0].is_whole and len(row) > 2 and row[2].meaning is Meaning.CASES:
        sizes = {2: abs(row[1].value)}
    elif "DIFFERENCE OF THE VARIANCES" in row[0].line.text and previous:
        sizes = {0: abs(previous[0].value)}
    return [figure._replace(source_size=sizes.get(at, 0.0)) for at, figure in enumerate(row)]


def _read(line: ListingLine) -> tuple[list[Figure], list[str], bool]:
    """A line's numbers, its words, and whether anything on it is neither."""
    text = re.sub(
        _NO_NUMBER, " ", " ".join(line.text.replace("−", "-").split()), flags=re.IGNORECASE
    )
    if re.search(_PLOT_ROW, text) and not re.search(r"[A-Za-z]{4}", text):
        return [], [], False
    for pattern, joined in _JOINS:
        text = re.sub(pattern, joined, text, flags=re.IGNORECASE)
    figures: list[Figure] = []
    words, has_debris = [], False
    for word in re.findall(r"[^ =,:;()]+", text):
        letters = sum(map(str.isalpha, word))
        if not re.search(r"\d", word) or letters > max(len(word) / 2, 3):
            words += [word.strip("'.*-")] if letters > 1 or "Z" in word else []
            has_debris |= word in (".", "'", "-.", "--")
        else:
            figures += _figures_in(word, line)
    return figures, words, has_debris or any(figure.is_damaged for figure in figures)


def _figures_in(word: str, line: ListingLine) -> Iterator[Figure]:
    """Fields may touch where the second has a sign."""
    for part in re.split(r"(?<=\d)(?=-\d*\.)", word):
        match = re.fullmatch(_NUMBER, part, re.IGNORECASE)
        is_damaged = match is None
        match = match or re.fullmatch(_NUMBER, part.translate(_MISREADINGS))
        text = part.replace(_DAMAGE, " ")
        if match is None:
            yield Figure(math.nan, 0.0, 0, "." not in part, text, True, line)
        else:
            yield Figure(*_measured(match[1], match[2] or match[3]), text, is_damaged, line)


def _measured(mantissa: str, exponent: str | None) -> tuple[float, float, int, bool]:
    """The value, its rounding, its significant digits, and whether it is a whole number."""
    value = float(f"{mantissa}E{exponent or 0}")
    decimals = len(mantissa.partition(".")[2])
    is_whole = not (decimals or exponent)
    is_exact = abs(value) < _LEAST_ROUNDED if is_whole and "." not in mantissa else False
    is_exact |= not value and (is_whole or bool(exponent))
    rounding = 0.0 if is_exact else float(f"5E{int(exponent or 0) - decimals - 1}")
    digits = len(re.sub(r"\D", "", mantissa).lstrip("0"))
    return value if math.isfinite(value) else math.nan, rounding, digits, is_whole
