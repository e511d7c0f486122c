"""What the numbers of a column of dates or durations count, and the way back to their text."""

from __future__ import annotations

import math
from datetime import datetime, timedelta
from typing import NamedTuple

SECONDS_IN_DAY = 86_400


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
        midnight = self.origin.replace(hour=0, minute=0, second=0, microsecond=0)
        lead = (self.origin - midnight).total_seconds()
        seconds = [lead + value * SECONDS_IN_DAY for value in values]
        step = _step(seconds, resolution * SECONDS_IN_DAY)
        return [
            _moment(midnight, since, step) or f"{value:g}"
            for since, value in zip(seconds, values, strict=True)
        ]


_ROUNDING = 1e-4  # seconds; days since a date some decades back are good to a microsecond
_FORMS = {SECONDS_IN_DAY: "", 60: "minutes", 1: "seconds", 0.001: "milliseconds"}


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
