"""Numbers as people write them in tables, and which of point and comma is the decimal mark."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

import numpy as np

from nlsq_cli.deck.decoding import INVISIBLES, plain_punctuation
from nlsq_cli.util.arrays import Array

POINT, COMMA = ".", ","
_MISSING = frozenset(
    ("", ".", "na", "nan", "-nan", "n/a", "<na>", "#n/a", "#nv", "#n/d", "#n/b", "#н/д")
)
# The usual spellings, which are replaced without looking at each cell in Python.
_AS_NAN = dict.fromkeys(("", " ", ".", "NA", " NA", "#N/A", "N/A"), "nan")
_NUMBER_STARTS = frozenset("0123456789+-.,'=")
_OUT_OF_RANGE = frozenset(("ovrflw", "over", "overflow", "#sat", "#low", "range?"))
_LONGEST = 1000  # characters of a number; the largest double has 309 digits
_D_AS_E = {ord("D"): "e", ord("d"): "e"}
_TIME_START = re.compile(r" *(?:\d{1,4}([-/.])\w{1,3}\1\d\d|-?\d+:\d\d|\d{4}-\d\d *$)")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# Cells whose number would be wrong without the rest: a pattern, what it is, and the way out.
_NOT_UNITS = (
    (
        rf"\d\d?[- ]{_MONTH}|{_MONTH}[- ]\d\d?|\d\d?\.\d\d?\.",
        "is a date that lacks its year or its day",
        "write dates in full, as 2024-01-31; in a spreadsheet, change the format of the cells",
    ),
    (
        r"\d+/\d+",
        "is a fraction, or a part of a date",
        "write a fraction as a decimal, and a date in full, as 2024-01-31",
    ),
    (
        r"\d+ ?(?:h|hrs?|m|min) ?\d+ ?(?:m|min|s|sec)\b.*",
        "is a duration with its units written out",
        "write it as 1:15:00",
    ),
    (
        r"[-+]?[\d.,]+\*",
        "is marked with '*', as Prism marks a value that was excluded",
        "empty the cell to leave it out, or take the '*' away to keep it",
    ),
)


def _number_pattern(mark: str, other: str) -> str:
    groups = rf"[1-9]\d{{0,2}}(?:(?P<by>[{other} '])\d{{3}}(?:(?P=by)\d{{3}})*"
    indian_groups = r"|(?:,\d\d)+,\d{3}" if mark == POINT else ""
    return (
        rf"(?P<sign>[-+]?)(?=[{mark}]?\d)(?P<whole>\d*|{groups}{indian_groups}))"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eEdD](?P<exponent>[-+ ]?\d+))?"
    )


_PATTERNS = {POINT: _number_pattern(POINT, COMMA), COMMA: _number_pattern(COMMA, POINT)}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    cell = cell.strip()
    if cell.isascii() and cell[:1] not in _NUMBER_STARTS:
        return False
    if cell.replace(POINT, "", 1).isdecimal():
        return True
    return read_number(cell, POINT) is not None or read_number(cell, COMMA) is not None


def may_be_time(cell: str) -> bool:
    """Whether the cell begins as a date or a duration does."""
    return _TIME_START.match(cell) is not None


def read_number(cell: str, mark: str) -> float | None:
    """The cell's value with `mark` as the decimal mark, or None if it is then no number.

    45% is 45.
    """
    text = bare(cell).removesuffix("%").rstrip()
    if not any(map(str.isdecimal, text[:3])) or text.endswith(COMMA) or len(text) > _LONGEST:
        return None
    if "_" not in text and (mark == POINT or POINT not in text):
        try:
            return float(text.replace(mark, POINT))
        except ValueError:
            if not any(character in text for character in ",. 'dD"):
                return None
    match = re.fullmatch(_PATTERNS[mark], text)
    if not match:
        return None
    whole = "".join(filter(str.isdecimal, match["whole"]))
    exponent = (match["exponent"] or "0").strip()
    return float(f"{match['sign']}{whole}.{match['fraction'] or 0}e{exponent}")


def bare(cell: str) -> str:
    """Without a comment, pasted punctuation, or the quotes that make a spreadsheet keep text."""
    text = plain_punctuation(cell).partition(" #")[0].strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:].removesuffix("'") if text.startswith("'") else text


def mark_shown_by(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that is a number under one mark alone."""
    for cell in cells:
        if POINT in cell or COMMA in cell:
            with_point, with_comma = read_number(cell, POINT), read_number(cell, COMMA)
            if (with_point is None) != (with_comma is None):
                return COMMA if with_point is None else POINT
    return None


def is_ambiguous(cell: str) -> bool:
    """Whether the cell, like 1,234, is one number with a decimal point and another without."""
    if POINT not in cell and COMMA not in cell:
        return False
    with_point, with_comma = read_number(cell, POINT), read_number(cell, COMMA)
    return with_point is not None and with_comma is not None and with_point != with_comma


def read_numbers(cells: list[str], mark: str) -> Array:
    """NaN for a missing value, and an infinity for whatever else is not a finite number."""
    try:
        return read_plain_numbers(cells, mark)
    except ValueError:
        values = {cell: _value(cell, mark) for cell in set(cells)}
        return np.fromiter(map(values.__getitem__, cells), float, len(cells))


def read_plain_numbers(cells: list[str], mark: str) -> Array:
    """Raises ValueError unless each cell is a number as float() reads it, or plainly missing."""
    joined = "\0".join(cells)
    if "_" in joined or (mark == COMMA and POINT in joined):
        raise ValueError("float() would take these for something else")
    if mark == COMMA or "D" in joined or "d" in joined:
        cells = joined.replace(mark, POINT).translate(_D_AS_E).split("\0")
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return np.fromiter(map(float, map(_AS_NAN.get, cells, cells)), float, len(cells))


def _value(cell: str, mark: str) -> float:
    if is_missing(cell.strip(INVISIBLES)):
        return math.nan
    value = read_number(cell, mark)
    return math.inf if value is None else value


def why_not_a_number(cell: str, mark: str) -> tuple[str, str]:
    """What the cell is instead, and a hint."""
    text = bare(cell).lower()
    if text.lstrip("+-") in ("inf", "infinity", "∞") or read_number(cell, mark) is not None:
        return "is not a finite number", "empty the cell to leave its row out"
    if is_number(cell):
        name = "point" if mark == POINT else "comma"
        return (
            f"is not a number where the decimal mark is a {name}",
            "use one decimal mark throughout the column; --decimal names it",
        )
    if may_be_time(text):
        hint = "a column holds numbers, dates or durations, but not two of these; check the cell"
        return "is a date or a time, not a number", hint
    if text.startswith("="):
        return (
            "is a formula with no saved value",
            "open the file in a spreadsheet program and save it, to have it worked out",
        )
    if text in _OUT_OF_RANGE:
        return "marks a reading out of range", "to leave such readings out, replace them by NA"
    if text.startswith(("<", ">", "≤", "≥")):
        return "is not a number", "put a value in place of the limit, or empty the cell"
    if is_number(text.replace("o", "0")) and any(map(str.isdecimal, text)):
        return "is not a number", "that is a letter O; a zero may be meant"
    for pattern, fault, hint in _NOT_UNITS:
        if re.fullmatch(pattern, text):
            return fault, hint
    found = re.fullmatch(
        r"([$€£¥]?) ?[-+]?[\d.,]*\d(?:e[-+]?\d+)? ?([^\d_.,;-].{0,20})?", bare(cell)
    )
    if found and (unit := found[1] or found[2]):
        return (
            f"has a unit or a note, '{unit}', beside its number",
            f"take '{unit}' out of the cells, as by Find and Replace; a unit can go in the heading",
        )
    return "is not a number", "to leave the row out, empty the cell or write NA in it"
