"""What the numbers of a column of dates or durations count, and the way back to their text."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import chain, count
from typing import NamedTuple

SECONDS_IN_DAY = 86_400
_ROUNDING = 1e-4  # seconds; days since a date some decades back are good to a microsecond
_FORMS = {SECONDS_IN_DAY: "", 60: "minutes", 1: "seconds", 0.001: "milliseconds"}
_MOST_TICKS = 5
_CLOCK_STEPS = (0.001, 0.01, 0.1, 0.5, 1, 2, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)
_DAY_STEPS = tuple(SECONDS_IN_DAY * days for days in (0.125, 0.25, 0.5, 1, 2, 4, 7, 14, 21))


class TimeScale(NamedTuple):
    """Days since `origin`; or, with no origin, the seconds of a duration."""

    origin: datetime | None = None  # has a time zone only if the column gave one
    order: str = ""  # how the column was read, if it could have been otherwise: "dmy", "m:s"

    @property
    def unit(self) -> str:
        return "seconds" if self.origin is None else "days"

    @property
    def counts(self) -> str:
        """'days since 2020-02-25', or 'seconds'."""
        return self.unit if self.origin is None else f"days since {self.texts([0.0])[0]}"

    def texts(self, values: list[float], resolution: float = 0.0) -> list[str]:
        """As dates or durations, all in the shortest form that is good to `resolution` units.

        One that is not finite, or lies outside the calendar, is given as a number.
        """
        if self.origin is None:
            places = _decimal_places(values, resolution)
            return [_duration(value, places) for value in values]
        midnight, lead = _midnight_before(self.origin)
        seconds = [lead + value * SECONDS_IN_DAY for value in values]
        step = _step(seconds, resolution * SECONDS_IN_DAY)
        return [
            _moment(midnight, since, step) or f"{value:g}"
            for since, value in zip(seconds, values, strict=True)
        ]

    def ticks(self, low: float, high: float) -> list[float]:
        """A few round times for an axis."""
        if self.origin is None:
            return _multiples(low, high, chain(_CLOCK_STEPS, _DAY_STEPS[:5], _round_steps(360_000)))
        if (high - low + 1) * SECONDS_IN_DAY >= _MOST_TICKS * _DAY_STEPS[-1]:
            days = _first_days_of_months(*(self.origin + timedelta(end) for end in (low, high)))
            return [(day - self.origin).total_seconds() / SECONDS_IN_DAY for day in days]
        lead = _midnight_before(self.origin)[1]
        start, end = (lead + days * SECONDS_IN_DAY for days in (low, high))
        seconds = _multiples(start, end, (*_CLOCK_STEPS, *_DAY_STEPS))
        return [(since - lead) / SECONDS_IN_DAY for since in seconds]

    def tick_labels(self, ticks: list[float]) -> list[str]:
        """With the time of day above the date, and no zone, so as to be narrow."""
        local = self._replace(origin=self.origin and self.origin.replace(tzinfo=None))
        return ["\n".join(reversed(text.split())) for text in local.texts(ticks)]


def _midnight_before(moment: datetime) -> tuple[datetime, float]:
    """And the seconds since then."""
    midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
    return midnight, (moment - midnight).total_seconds()


def _multiples(low: float, high: float, steps: Iterable[float]) -> list[float]:
    """Those of the least step that gives few enough."""
    step = next(step for step in steps if (high - low) / step < _MOST_TICKS)
    return [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _round_steps(unit: float) -> Iterator[float]:
    return (unit * digit * 10.0**power for power in count() for digit in (1, 2, 5))


def _first_days_of_months(first: datetime, last: datetime) -> list[datetime]:
    low, high = (12 * day.year + day.month - 1 for day in (first, last))
    months = _multiples(low + (first.day > 1), high, chain((1, 2, 3, 6), _round_steps(12)))
    return [datetime(int(n) // 12, int(n) % 12 + 1, 1, tzinfo=first.tzinfo) for n in months]


def _is_whole(seconds: list[float], step: float) -> bool:
    return all(abs(math.remainder(s, step)) < _ROUNDING for s in seconds if math.isfinite(s))


def _step(seconds: list[float], resolution: float) -> float:
    fitting = (step for step in _FORMS if step <= resolution or _is_whole(seconds, step))
    return next(fitting, min(_FORMS))


def _moment(midnight: datetime, seconds: float, step: float) -> str:
    try:
        if step == SECONDS_IN_DAY:  # the day that it falls on, not the nearest midnight
            return (midnight + timedelta(seconds=seconds + _ROUNDING)).date().isoformat()
        moment = midnight + timedelta(seconds=round(seconds / step) * step)
    except (OverflowError, ValueError):
        return ""
    return moment.isoformat(" ", _FORMS[step])


def _decimal_places(seconds: list[float], resolution: float) -> int:
    steps = enumerate((1, 0.1, 0.01))
    return next((at for at, step in steps if step <= resolution or _is_whole(seconds, step)), 3)


def _duration(seconds: float, places: int) -> str:
    if not abs(seconds) < timedelta.max.total_seconds():
        return f"{seconds:g}"
    ticks = round(abs(seconds) * 10**places)
    whole, fraction = divmod(ticks, 10**places)
    text = f"{'-' * (seconds < 0 < ticks)}{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{text}.{fraction:0{places}}" if places else text
