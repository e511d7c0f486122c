"""A column of dates as days since its earliest, or of durations as seconds."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

from nlsq_cli.deck.tables.cell_numbers import is_missing
from nlsq_cli.deck.tables.time_cells import CERTAIN, Duration, Moment, read_time
from nlsq_cli.time_scale import SECONDS_IN_DAY, TimeScale
from nlsq_cli.util.arrays import Array

_ISO = re.compile(r"[1-9]\d{3}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?", re.ASCII)
_YEAR_2000, _YEAR_2060 = (datetime(year, 1, 1).toordinal() for year in (2000, 2060))
_MEANINGS = {"h:m": "hours and minutes", "m:s": "minutes and seconds"}


class TimeColumn(NamedTuple):
    values: Array  # NaN for a missing value, and an infinity for any other cell that is no time
    scale: TimeScale


class UnclearTimeError(Exception):
    def __init__(self, cell: str, fault: str, hint: str) -> None:
        self.cell, self.fault, self.hint = cell, fault, hint


def time_column(cells: list[str], sample: list[str], stated: Collection[str]) -> TimeColumn | None:
    """The column, if most of the `sample` of it are times. `stated` are the orders on DATES."""
    kinds = [type(read_time(cell)) for cell in sample]
    kind = max((Moment, Duration), key=kinds.count)
    if 2 * kinds.count(kind) <= len(kinds):
        return None
    if kind is Moment and all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return typed_time_column(np.array(cells, "datetime64[us]"))
    times = {cell: read_time(cell) for cell in dict.fromkeys(cells)}
    if kind is Moment:
        values, scale = _dates({c: t for c, t in times.items() if isinstance(t, Moment)}, stated)
    else:
        readings = {c: t.seconds for c, t in times.items() if isinstance(t, Duration)}
        order = _order(readings, stated)
        values = {cell: _under(order, seconds) for cell, seconds in readings.items()}
        scale = TimeScale(order=order)
    for cell in times.keys() - values.keys():
        values[cell] = math.nan if is_missing(cell) or cell.strip() == "NaT" else math.inf
    return TimeColumn(np.fromiter(map(values.__getitem__, cells), float, len(cells)), scale)


def typed_time_column(times: Array) -> TimeColumn | None:
    """Of numpy's datetime64 or timedelta64."""
    if times.dtype.kind == "m":
        with suppress(TypeError):  # months and years have no length in seconds
            return TimeColumn(times / np.timedelta64(1, "s"), TimeScale())
        return None
    times = times.astype("datetime64[us]")
    present = times[~np.isnat(times)]
    origin = present.min().item() if len(present) else None
    if not isinstance(origin, datetime):
        return None
    return TimeColumn((times - present.min()) / np.timedelta64(1, "D"), TimeScale(origin))


def compact_dates(numbers: Array) -> TimeColumn | None:
    """The column, if every number in it is a date written as 20240131."""
    present = ~np.isnan(numbers)
    distinct, positions = np.unique(numbers[present], return_inverse=True)
    if not 1000_00_00 < distinct[0] <= distinct[-1] < 9999_12_31 or (distinct % 1).any():
        return None
    try:
        days = [datetime(n // 10_000, n // 100 % 100, n % 100) for n in map(int, distinct)]
    except ValueError:
        return None
    times = np.full(len(numbers), "NaT", "datetime64[us]")
    times[present] = np.array(days, "datetime64[us]")[positions]
    return typed_time_column(times)


def time_value(text: str, scale: TimeScale) -> float:
    """One date or duration on a column's scale."""
    time, origin = read_time(text), scale.origin
    if isinstance(time, Duration) and origin is None:
        return _under(_order({text: time.seconds}, [scale.order]), time.seconds)
    if not (isinstance(time, Moment) and origin):
        example = "a date such as 2024-01-31" if origin else "a duration such as 1:15:00"
        raise UnclearTimeError(text, f"is not {'a date' if origin else 'a duration'}", example)
    ordinal = _under(_order({text: time.days}, [scale.order]), time.days)
    if math.isinf(ordinal):
        raise UnclearTimeError(text, f"is no date in the order {scale.order}", "write 2024-01-31")
    offset = origin.utcoffset()
    shift = (
        offset.total_seconds() - time.zone
        if offset is not None and isinstance(time.zone, int)
        else 0
    )
    return _days_since(origin, ordinal, time.seconds + shift)


def _days_since(origin: datetime, ordinal: float, seconds: float) -> float:
    lead = 3600 * origin.hour + 60 * origin.minute + origin.second + origin.microsecond / 1e6
    whole = (ordinal - origin.toordinal()) * SECONDS_IN_DAY
    return round(whole + (seconds - lead), 6) / SECONDS_IN_DAY


def _dates(
    moments: Mapping[str, Moment], stated: Collection[str]
) -> tuple[dict[str, float], TimeScale]:
    order = _order({cell: moment.days for cell, moment in moments.items()}, stated)
    _check_zones(moments)
    _check_centuries(moments, order)

    def instant(moment: Moment) -> float:
        return _under(order, moment.days) * SECONDS_IN_DAY + moment.seconds - _offset(moment)

    cell, first = min(moments.items(), key=lambda item: instant(item[1]))
    try:
        origin = datetime.fromordinal(int(_under(order, first.days))) + timedelta(0, first.seconds)
    except OverflowError:
        raise UnclearTimeError(cell, f"is no date in the order {order}", "check --dates") from None
    if isinstance(first.zone, int):
        origin = origin.replace(tzinfo=timezone(timedelta(0, first.zone)))
    values = {
        cell: _days_since(origin, _under(order, m.days), m.seconds - _offset(m) + _offset(first))
        for cell, m in moments.items()
    }
    return values, TimeScale(origin, order)


def _offset(moment: Moment) -> int:
    return moment.zone if isinstance(moment.zone, int) else 0


def _check_zones(moments: Mapping[str, Moment]) -> None:
    """Offsets can be compared with each other. A zone's name, or no zone, only with itself."""
    zones = {0 if isinstance(m.zone, int) else m.zone: c for c, m in [*moments.items()][::-1]}
    if len(zones) > 1:
        first, second = [cell for cell in moments if cell in zones.values()][:2]
        raise UnclearTimeError(
            second,
            f"and '{first.strip()}' may be in different time zones",
            "give every time an offset such as +01:00, or give none a zone",
        )


def _check_centuries(moments: Mapping[str, Moment], order: str) -> None:
    """Years of two digits that run from 62 to 76 would be read as 2062 to 2068, then 1969 on."""
    days = {cell: _under(order, moment.days) for cell, moment in moments.items()}
    days = {cell: day for cell, day in days.items() if math.isfinite(day)}
    last = max(days, key=days.__getitem__, default="")
    if last and min(days.values()) < _YEAR_2000 and days[last] >= _YEAR_2060:
        year = datetime.fromordinal(int(days[last])).year
        if str(year) not in last:
            fault = f"is ambiguous: its year may be {year - 100} or {year}"
            raise UnclearTimeError(last, fault, "write the years in four digits")


def _under(order: str, readings: Mapping[str, float]) -> float:
    return readings.get(CERTAIN, readings.get(order, math.inf))


def _order(readings: Mapping[str, Mapping[str, float]], stated: Collection[str]) -> str:
    """The order that is stated, or else the only one that suits every cell."""
    doubtful = {cell: ways for cell, ways in readings.items() if CERTAIN not in ways}
    if not doubtful:
        return CERTAIN
    is_duration = "h:m" in next(iter(doubtful.values()))
    if given := [order for order in stated if order and (":" in order) == is_duration]:
        return given[0]
    orders = list(next(iter(doubtful.values())))
    for cell, ways in doubtful.items():
        if not set(orders) & set(ways):
            hint = "write the dates of a column in one order; --dates names it"
            raise UnclearTimeError(
                cell, f"is no date in the order {orders[0]}, as those above are", hint
            )
        orders = [order for order in orders if order in ways]
    if "ymd" in orders[1:] and not _year_may_be_first(list(doubtful.values())):
        orders.remove("ymd")
    for cell, ways in doubtful.items():
        if len({ways[order] for order in orders}) > 1:
            raise _ambiguity(cell, {order: ways[order] for order in orders})
    return orders[0]


def _year_may_be_first(readings: Sequence[Mapping[str, float]]) -> bool:
    """In 21-03-05, 21-03-06 it may; in 21-03-05, 22-03-05 the year is what stays the same."""
    dates = [datetime.fromordinal(int(ways["ymd"])) for ways in readings]
    return len({date.year for date in dates}) < len({date.day for date in dates})


def _ambiguity(cell: str, ways: Mapping[str, float]) -> UnclearTimeError:
    meanings = [
        _MEANINGS.get(order) or "{0.day} {0:%B %Y}".format(datetime.fromordinal(int(value)))
        for order, value in ways.items()
    ]
    hint = "say which with " + " or ".join(f"--dates {order}" for order in ways)
    fault = f"is ambiguous: it may mean {', or '.join(dict.fromkeys(meanings))}"
    return UnclearTimeError(cell, fault, f"{hint} (in a deck, DATES)")


def passes_midnight(seconds: Array) -> int | None:
    """The first row where times of day fall back, as at midnight, to before the first time.

    A series that starts again, for another group, goes back to its beginning and no further.
    """
    rows = np.flatnonzero(np.isfinite(seconds))
    times = seconds[rows]
    if len(times) < 2 or times.max() > SECONDS_IN_DAY:
        return None
    falls = (np.diff(times) < -SECONDS_IN_DAY / 2) & (times[1:] < times[0])
    return int(rows[falls.argmax() + 1]) if falls.any() else None
