"""From cards to statements: continuations joined, blanks dropped and letters made capitals."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.limits import MAX_FORMULA_LENGTH
from nlsq_cli.model.fortran.parse.fixed_form import (
    STATEMENT_WIDTH,
    CardFields,
    check_length,
    fields_of,
    is_comment,
)
from nlsq_cli.util.source import Line, Text

TEXT_MARK = "'"  # stands for a whole quoted or Hollerith constant
_SPECIAL = frozenset("'\"!$;")
_DIGITS = "0123456789"
_CAPITALS = {code: code - 32 for code in range(ord("a"), ord("z") + 1)}
_CAPITALS |= dict.fromkeys(map(ord, "−–‐"), ord("-"))  # as a minus is pasted from a document


class TextConstant(NamedTuple):
    characters: str
    is_hollerith: bool


class Statement(NamedTuple):
    label: int  # 0: none
    text: Text
    source: str = ""  # as it was punched
    constants: Mapping[tuple[int, int], TextConstant] = {}  # by the line and column of their marks
    format: Text | None = None  # of a FORMAT statement, from its first parenthesis

    @property
    def place(self) -> Place:
        first = self.text.place()
        return first._replace(width=max(len(first.text[first.column - 1 : 72].rstrip()), 1))


def read_statements(cards: Sequence[Line]) -> list[Statement]:
    check_length(cards)
    groups: list[list[tuple[Line, CardFields]]] = []
    for line in cards:
        if is_comment(line):
            continue
        card = fields_of(line)
        if card.label.strip(_DIGITS) or (card.label and card.continues):
            raise InputError(
                "columns 1-5 of a FORTRAN card hold a statement number or nothing",
                line.place(1, 6),
                "a statement begins in column 7; a mark in column 6 continues the card before",
            )
        if not card.continues:
            groups.append([])
        elif not groups:
            raise InputError(
                "this card continues no statement",
                line.place(card.start),
                "a statement begins in column 7",
            )
        groups[-1].append((line, card))
    return [statement for group in groups for statement in _statements_of(group)]


def cut_off_warnings(cards: Sequence[Line]) -> list[Notice]:
    """A warning if what follows column 72 looks less like a sequence number than a formula."""
    for line in cards:
        if len(line.text) > 72 and not is_comment(line) and "!" not in line.text[:73]:
            tail = line.text[fields_of(line).start + STATEMENT_WIDTH :].partition("!")[0].strip()
            if tail.strip("* ") and any(mark in tail for mark in "()+*="):
                message = f"line {line.number} runs past column 72, so '{tail[:20]}' is not read"
                return [Notice("past_column_72", message)]
    return []


def _statements_of(group: list[tuple[Line, CardFields]]) -> Iterator[Statement]:
    first, card = group[0]
    if len(group) * STATEMENT_WIDTH > MAX_FORMULA_LENGTH:
        raise InputError(
            f"this statement is too long: over {MAX_FORMULA_LENGTH:,} characters", first.place(7)
        )
    label = int(card.label or 0)
    source = "".join([card.statement.ljust(STATEMENT_WIDTH) for _, card in group])
    capitals = source.translate(_CAPITALS)
    if label and _is_format("".join(capitals.split())):
        text = Text.join(line.excerpt(f.start, f.start + STATEMENT_WIDTH) for line, f in group)
        form = text.excerpt(text.value.index("("))
        yield Statement(label, Text("FORMAT", ((0, first, card.start),)), format=form)
        return
    plain = _SPECIAL.isdisjoint(capitals) and "H" not in capitals
    offset = 0
    constants: dict[tuple[int, int], TextConstant] = {}
    for part in [capitals] if plain else _without_text(source, group, constants).split("$"):
        text = _squeezed(part, offset, group)
        if text.value:
            yield Statement(label, text, _as_punched(source, part, offset), constants)
        elif label:
            raise InputError("this statement number has no statement", first.place(1, 5))
        label, offset = 0, offset + len(part) + 1


def _is_format(statement: str) -> bool:
    """Its text is never looked into, as each maker had its own way of quoting there."""
    assigns = ")=" in statement and re.match(r"FORMAT\([^()H'\"*]*\)=", statement)
    return statement.startswith("FORMAT(") and not assigns


def _without_text(
    punched: str,
    group: list[tuple[Line, CardFields]],
    constants: dict[tuple[int, int], TextConstant],
) -> str:
    """The same columns in capitals, with comments blanked and `$` between statements.

    Text constants are moved to `constants`.
    """
    source = punched.translate(_CAPITALS)
    if source.lstrip().startswith("IMPLICIT"):  # to IBM, $ was the letter after Z
        source = re.sub(r", *\$", lambda found: " " * len(found[0]), source.replace("-$", "-Z"))
    kept = list(source)
    before, at = "", 0  # the last character that is neither blank nor a digit
    count = ""
    start = 0  # of the digits in `count`
    openers = "(,/=.*" if "".join(source.split()).startswith("DATA") else "(,/=."
    while at < len(source):
        character, end = source[at], at + 1
        if character in _DIGITS:
            start, count = start if count else at, count + character
        elif character == "!":
            end = at + STATEMENT_WIDTH - at % STATEMENT_WIDTH
            kept[at:end] = " " * (end - at)
        elif not character.isspace():
            constant = None
            if character in "'\"":
                start, end = at, _closing_quote(source, at, group) + 1
                quoted = punched[at + 1 : end - 1].replace(2 * character, character)
                constant = TextConstant(quoted, is_hollerith=False)
            elif character == "H" and 0 < len(count) < 5 and before and before in openers:
                end = min(end + int(count), len(source))
                constant = TextConstant(punched[at + 1 : end], is_hollerith=True)
            elif character == ";":
                kept[at] = "$"
            elif character == "$" and before in ("(", ",") and not count:
                kept[at] = "*"  # UNIVAC's mark of an alternate return
            if constant:
                kept[start:end] = TEXT_MARK.ljust(end - start)
                place = _place_of(start, group)
                constants[place.line, place.column] = constant
            before, count = character, ""
        at = end
    return "".join(kept)


def _place_of(offset: int, group: list[tuple[Line, CardFields]]) -> Place:
    line, card = group[offset // STATEMENT_WIDTH]
    return line.place(card.start + offset % STATEMENT_WIDTH + 1)


def _closing_quote(source: str, opening: int, group: list[tuple[Line, CardFields]]) -> int:
    quote = source[opening]
    at = source.find(quote, opening + 1)
    while at > 0 and source[at + 1 : at + 2] == quote:
        at = source.find(quote, at + 2)
    if at < 0:
        raise InputError("this quotation mark is never closed", _place_of(opening, group))
    return at


def _squeezed(part: str, offset: int, group: list[tuple[Line, CardFields]]) -> Text:
    """`part`, which begins at `offset` in the cards' joined statement fields, without blanks."""
    words, pieces, length = [], [], 0
    last = min((offset + len(part)) // STATEMENT_WIDTH + 1, len(group))
    for index in range(offset // STATEMENT_WIDTH, last):
        line, card = group[index]
        begin = index * STATEMENT_WIDTH - offset
        field, at = part[max(begin, 0) : begin + STATEMENT_WIDTH], 0
        for word in field.split():
            at = field.index(word, at)
            pieces.append((length, line, card.start + max(-begin, 0) + at))
            words.append(word)
            length, at = length + len(word), at + len(word)
    return Text("".join(words), tuple(pieces))


def _as_punched(source: str, part: str, offset: int) -> str:
    if "!" in source:
        return " ".join(part.split())
    return " ".join(source[offset : offset + len(part)].split())
