"""Dates, timestamps and durations as people write them, with every meaning that each can have."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from nlsq_cli.deck.tables.cell_numbers import bare
from nlsq_cli.time_scale import SECONDS_IN_DAY

CERTAIN = ""  # the order of a cell that can be read in one way only
_LONGEST = 60  # characters
_CENTURY_PIVOT = 69  # as in POSIX: 68 is 2068, and 69 is 1969
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_SECONDS = r"([0-5]\d(?:[.,]\d{1,12})?)"
_HALF = r"(?: ?([ap])\.?m\.?)?"
_TIMESTAMP = re.compile(
    rf"(.*?)[ t,_:]+(\d\d?):([0-5]\d)(?::{_SECONDS})?{_HALF}"
    r"(?: ?(z|(?:utc|gmt)?[-+]\d\d(?::?[0-5]\d)?|[a-z]{3,5}))?( \d{4})?",
    re.ASCII,
)
_DURATION = re.compile(
    r"(?:(-?\d{1,6}) ?(?:days?|d),? ?|(\d{1,4})\.(?=\d\d:\d\d:))?"
    rf"([-+]?)(\d{{1,9}})(?::([0-5]\d))?:{_SECONDS}{_HALF}",
    re.ASCII,
)


class Moment(NamedTuple):
    days: dict[str, int]  # the ordinal of its date, for each order of day, month and year
    seconds: float = 0.0  # since midnight
    zone: int | str | None = None  # seconds east of Greenwich, or a name such as "cet"


class Duration(NamedTuple):
    seconds: dict[str, float]  # for "h:m" and "m:s", or else CERTAIN


def read_time(cell: str) -> Moment | Duration | None:
    if len(cell) > _LONGEST:
        return None
    text = " ".join(bare(cell).lower().split())
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)[t_](\d\d)(\d\d)(\d\d)(z?)", text, re.ASCII):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups())
    if ":" not in text:
        return Moment(days) if (days := _days(text)) else None
    if found := _DURATION.fullmatch(text):
        return _duration(*found.groups())
    found = _TIMESTAMP.fullmatch(text)
    if not found:
        return None
    day, hours, minutes, seconds, half, zone, year = found.groups()
    days, clock = _days(day + (year or "")), _clock(hours, minutes, seconds or "0", half)
    return Moment(days, clock, _zone(zone)) if days and 0 <= clock <= SECONDS_IN_DAY else None


def _duration(
    days: str, dotted_days: str, sign: str, first: str, middle: str, last: str, half: str
) -> Duration | None:
    has_fraction = not last.isdecimal()
    if middle:
        readings = {CERTAIN: _clock(first, middle, last, half)}
    elif has_fraction:
        readings = {CERTAIN: -1 if half else _clock("0", first, last)}
    elif half or days:
        readings = {CERTAIN: _clock(first, last, "0", half)}
    else:
        readings = {"h:m": _clock(first, last, "0"), "m:s": _clock("0", first, last)}
    if min(readings.values()) < 0:
        return None
    whole_days = int(days or dotted_days or 0) * SECONDS_IN_DAY  # Python's "-1 day, 23:00:00"
    if sign == "-":
        return Duration({order: -whole_days - value + 0.0 for order, value in readings.items()})
    return Duration({order: whole_days + value for order, value in readings.items()})


def _clock(hours: str, minutes: str, seconds: str, half: str | None = None) -> float:
    """Seconds; negative for an hour that a twelve-hour clock lacks."""
    hour = int(hours)
    if half:
        hour = hour % 12 + 12 * (half == "p") if hour <= 12 else -2
    return 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", "."))


def _zone(text: str | None) -> int | str | None:
    if text in ("z", "utc", "gmt"):
        return 0
    if text is None or text.isalpha():
        return text
    offset = text.lstrip("utcgm").replace(":", "")
    hours = int(offset[1:3])
    seconds = 3600 * hours + 60 * int(offset[3:] or 0)
    return text if hours >= 24 else -seconds if offset[0] == "-" else seconds


@lru_cache(4096)  # a logger writes one date many times
def _days(text: str) -> dict[str, int]:
    readings = {}
    for order, (year, month, day) in _fields(text).items():
        number = int(year)
        if len(year) == 2:
            number += 1900 if number >= _CENTURY_PIVOT else 2000
        with suppress(ValueError):
            readings[order] = date(number, int(month), int(day)).toordinal()
    return readings


def _fields(text: str) -> dict[str, tuple[str, str, str]]:
    """The year, month and day under each order that suits the form."""
    if found := re.fullmatch(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)|(\d{4})[-/](\d\d)", text, re.ASCII):
        return {CERTAIN: (found[1] or found[5], found[3] or found[6], found[4] or "1")}
    if found := re.fullmatch(r"(\d{4})[年년] ?(\d\d?)[月월] ?(?:(\d\d?)[日일])?", text, re.ASCII):
        return {CERTAIN: (found[1], found[2], found[3] or "1")}
    if found := re.fullmatch(r"(\d\d)/((?:19|20)\d\d)", text, re.ASCII):
        return {CERTAIN: (found[2], found[1], "1")}
    if found := re.fullmatch(r"(\d\d?)([-/]|\. ?)(\d\d?)\2(\d\d|\d{4})", text, re.ASCII):
        first, _, second, last = found.groups()
        fields = {"dmy": (last, second, first), "mdy": (last, first, second)}
        return fields | {"ymd": (first, second, last)} if len(first) == len(last) else fields
    return _fields_with_month_name(text)


def _fields_with_month_name(text: str) -> dict[str, tuple[str, str, str]]:
    """5 Mar 2021, 05-Mar-21, Friday, March 5th, 2021, 2021-Mar-05 or March 2021."""
    text = re.sub(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b", "", text)
    parts = re.findall(r"[a-z]+|[0-9]+|[^-/., ]", text)
    numbers = [part for part in parts if part.isascii() and part.isdecimal()]
    words = [part for part in parts if part not in numbers]
    if len(words) != 1 or len(words[0]) < 3:
        return {}
    month = next((str(at) for at, name in enumerate(_MONTHS, 1) if name.startswith(words[0])), "")
    lengths = [len(number) for number in numbers]
    if month and lengths in ([4], [4, 1], [4, 2]):
        return {CERTAIN: (numbers[0], month, [*numbers, "1"][1])}
    if month and lengths in ([1, 2], [2, 2], [1, 4], [2, 4]):
        return {CERTAIN: (numbers[1], month, numbers[0])}
    return {}
