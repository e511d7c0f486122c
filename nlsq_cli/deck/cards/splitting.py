"""From the lines of a deck to keyword cards: comments, continuations and inline tables."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nlsq_cli.deck.cards.keywords import KEYWORDS
from nlsq_cli.deck.decoding import plain_punctuation
from nlsq_cli.errors import InputError, Place, did_you_mean
from nlsq_cli.limits import MAX_KEYWORD_LINES
from nlsq_cli.util.source import Line, Text

if TYPE_CHECKING:
    from nlsq_cli.deck.tables.table import Table

_PROSE = ("TITLE", "DATA", "SHEET")  # whose text may hold an apostrophe, or a '#' as in 'run #3'
_WORD = r"""`[^`]+`|'[^']+'|"[^"]+"|[^\s,;]+"""


class Card(NamedTuple):
    keyword: str
    text: Text
    place: Place  # of the keyword
    folder: str = ""  # that a file named here is relative to
    lines: Sequence[Line] = ()  # of an inline table
    table: Table | None = None  # given from Python, in place of a file
    run: int = 0  # the number of RUN cards before this one

    @staticmethod
    def option(keyword: str, value: str | Table) -> Card:
        origin = KEYWORDS[keyword].option or keyword
        if not isinstance(value, str):
            return Card(keyword, Text.of("", origin), Place(origin), table=value)
        if keyword == "SEPARATOR" and value in (" ", "\t"):
            value = "space" if value == " " else "tab"
        value = value.replace("\r", " ").replace("\n", " ")
        return Card(keyword, Text.of(value, origin).stripped(), Place(origin))

    @property
    def is_empty(self) -> bool:
        return not (self.text.value or self.lines) and self.table is None

    @property
    def plain(self) -> Text:
        """The text, without the typography of a word processor."""
        value, pieces = self.text
        return Text(plain_punctuation(value), pieces)

    @property
    def unquoted(self) -> str:
        return unquoted(self.text.value)

    @property
    def path(self) -> str:
        name = self.unquoted
        return name if name == "-" else os.path.join(self.folder, os.path.expanduser(name))

    def choice(self, choices: Collection[str]) -> str:
        return one_of(self.plain, choices, self.keyword)


def option_cards(options: Mapping[str, Sequence[str | Table]]) -> list[Card]:
    return [Card.option(keyword, value) for keyword, values in options.items() for value in values]


def quoted_if_needed(text: str, keyword: str) -> str:
    """The text, in quotes if it would not be read back whole from a card."""
    if _without_comment(Text.of(text, keyword), keyword).value == text:
        return text
    return f"'{text}'" if '"' in text else f'"{text}"'


def unquoted(text: str) -> str:
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\"`"
    return text[1:-1] if quoted else text


def words(text: Text) -> list[Text]:
    """Parted by blanks or commas, except within quotes."""
    return [text.excerpt(*found.span()) for found in re.finditer(_WORD, text.value)]


def one_of(word: Text, choices: Collection[str], keyword: str) -> str:
    if word.value.lower() not in choices:
        raise InputError(
            f"{keyword} does not take '{word.value[:40]}'",
            word.place(),
            did_you_mean(word.value, choices) or f"the choices are {', '.join(choices)}",
        )
    return word.value.lower()


def whole_number(text: Text, meaning: str, least: int, most: int) -> int:
    digits = text.value
    if not (digits.isdecimal() and len(digits) < 30 and least <= int(digits) <= most):
        message = f"{meaning} must be a whole number from {least:,} to {most:,}"
        raise InputError(message, text.place())
    return int(digits)


def first_word(line: str) -> str:
    """What stands where a keyword would, in capitals."""
    words = line.partition("#")[0].split(None, 1)
    return words[0].upper() if words else ""


def read_cards(lines: Sequence[Line], folder: str) -> list[Card]:
    """The cards up to FINISH. A deck that is indented as a whole reads as if it were not."""
    cards: list[Card] = []
    runs = 0
    for (first, *continuations), table in _gathered(lines):
        keyword, place = first_word(first.text), _keyword_place(first)
        parts = [first.excerpt(_indent(first) + len(keyword)), *map(Line.excerpt, continuations)]
        text = Text.join([_without_comment(part, keyword) for part in parts], " ").stripped()
        if text.value and (table or keyword == "RUN"):
            raise InputError(
                f"nothing may follow {'END' if table else keyword}",
                text.place(),
                "an indented line continues the card above it",
            )
        cards.append(Card(keyword, text, place, folder, table, run=runs))
        runs += keyword == "RUN"
    return cards


def _gathered(lines: Sequence[Line]) -> list[tuple[list[Line], Sequence[Line]]]:
    """The lines of each card, and those of its table."""
    cards: list[tuple[list[Line], Sequence[Line]]] = []
    margin = sys.maxsize
    position = count = 0
    while position < len(lines):
        line = lines[position]
        position += 1
        if _is_comment(line, margin):
            continue
        count += 1
        if count > MAX_KEYWORD_LINES:
            message = f"the deck has over the limit of {MAX_KEYWORD_LINES:,} lines of cards"
            raise InputError(message, line.place())
        if _indent(line) > margin:
            cards[-1][0].append(line)
            continue
        margin, keyword = _indent(line), first_word(line.text)
        if keyword not in KEYWORDS:
            raise _unknown_card(line.text.split()[0], _keyword_place(line))
        if keyword == "FINISH":
            break
        table: Sequence[Line] = ()
        rest = line.excerpt(margin + len(keyword))
        if keyword == "DATA" and not _without_comment(rest, keyword).value:
            table = _inline_table(lines, position, _keyword_place(line))
            position += len(table) + 1
        cards.append(([line], table))
    return cards


def _keyword_place(line: Line) -> Place:
    return line.place(_indent(line) + 1, len(first_word(line.text)))


def _indent(line: Line) -> int:
    return len(line.text) - len(line.text.lstrip())


def _is_comment(line: Line, margin: int) -> bool:
    first = line.text.lstrip()[:1]
    return first in ("", "#") or (first == "*" and _indent(line) <= margin)


def _without_comment(text: Text, keyword: str) -> Text:
    if "#" in text.value:
        pattern = r"""`[^`]*`|'[^']*'|"[^"]*"|(#)"""
        if keyword in _PROSE:
            pattern = r"""^\s*(?:'[^']*'|"[^"]*")|(?<!\S)(#)(?!\d)"""
        for found in re.finditer(pattern, plain_punctuation(text.value)):
            if found[1]:
                return text.excerpt(0, found.start()).stripped()
    return text.stripped()


def _inline_table(lines: Sequence[Line], first: int, place: Place) -> Sequence[Line]:
    for position in range(first, len(lines)):
        text = lines[position].text.lstrip()
        if text[:1] in "Ee" and text.partition("#")[0].rstrip().upper() == "END":
            if position == first:
                raise InputError("there is no table between DATA and END", place)
            return lines[first:position]
    hint = "put END on a line of its own after the table, or name a file after DATA"
    raise InputError("the table after DATA has no END", place, hint)


def _unknown_card(word: str, place: Place) -> InputError:
    if word.upper() == "END":
        hint = "END closes a table after DATA, and FINISH ends the deck"
    else:
        hint = did_you_mean(word, KEYWORDS) or (
            "a card begins with a keyword such as MODEL or DATA; indent a line to continue a card"
            if word[0].isalpha()
            else "indent a line to continue a card; a table goes between a bare DATA and END"
        )
    return InputError(f"there is no card '{word[:40]}'", place, hint)
