"""The fixed form of a FORTRAN card, and the cards that begin and end a program unit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_ROUTINE_CARDS
from nlsq_cli.util.source import Line

STATEMENT_WIDTH = 66  # columns 7-72
_TYPES: tuple[str, ...] = ("REAL", "INTEGER", "LOGICAL", "COMPLEX", "CHARACTER")
_TYPES += ("DOUBLEPRECISION", "DOUBLECOMPLEX", "DOUBLE")
_UNITS = ("SUBROUTINE", "FUNCTION", "BLOCKDATA", "PROGRAM")


class CardFields(NamedTuple):
    label: str
    continues: bool
    start: int  # of the statement, in the line
    statement: str


def fields_of(line: Line) -> CardFields:
    """A tab in columns 1-6 leads to column 7, or to column 6 if a digit follows it."""
    text = line.text
    tab = text.find("\t", 0, 6)
    if tab < 0:
        label, continues, start = text[:5], text[5:6].strip() not in ("", "0"), 6
    else:
        continues = "1" <= text[tab + 1 : tab + 2] <= "9"
        label, start = text[:tab], tab + 1 + continues
    return CardFields(
        "".join(label.split()), continues, start, text[start : start + STATEMENT_WIDTH]
    )


def check_length(cards: Sequence[Line]) -> None:
    if len(cards) > MAX_ROUTINE_CARDS:
        raise InputError(
            f"the FORTRAN is too long: over {MAX_ROUTINE_CARDS:,} cards",
            cards[MAX_ROUTINE_CARDS].place(),
        )


def is_comment(line: Line) -> bool:
    """True also of a card that is blank up to column 72."""
    text = line.text[:72]
    words = text.lstrip()
    return not words or text[0] in "Cc*" or (words[0] == "!" and len(text) - len(words) != 5)


def begins_unit(line: Line) -> bool:
    return is_heading(_first_statement(line))


def ends_unit(line: Line) -> bool:
    return is_end(_first_statement(line).rpartition("$")[2])


def is_heading(statement: str) -> bool:
    """Whether a statement, in capitals and without blanks, reads as the first of a unit."""
    if statement.startswith("PROGRAM"):  # CDC's names files: PROGRAM A(INPUT,TAPE5=INPUT)
        return "=" not in statement.partition("(")[0] and ")=" not in statement
    if "=" in statement:
        return False
    for name in _TYPES:
        if statement.startswith(name):
            rest = statement[len(name) :].lstrip("*0123456789()")
            return rest.startswith("FUNCTION") and "(" in rest
    return statement.startswith(_UNITS)


def is_end(statement: str) -> bool:
    if statement == "END":
        return True
    return statement.startswith("END") and statement[3:].startswith(_UNITS) and "=" not in statement


def _first_statement(line: Line) -> str:
    """What a card says, in capitals and without blanks; nothing if it cannot begin a statement."""
    if is_comment(line):
        return ""
    card = fields_of(line)
    if card.continues or (card.label and not card.label.isdigit()):
        return ""
    return "".join(card.statement.partition("!")[0].split()).upper()
