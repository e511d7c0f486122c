"""Numbers as text. Never a negative zero, and no digit finer than a stated noise."""

from __future__ import annotations

import math
from collections.abc import Iterable

from nlsq_cli.report.noise import OFF_TIE, digits_above_noise

MISSING = "-"
DIGITS = 7
GIVEN_DIGITS = 10  # of numbers that the user wrote
SMALLEST_P = 1e-15
_LARGEST_PLAIN = 1e5  # 12300 reads better than 1.23e+04
_LARGEST_FIXED = 1e6  # of a number without units


def significant(value: float | None, digits: int = DIGITS, noise: float = 0.0) -> str:
    """`212.6837` or `1.500000e-07`: trailing zeros are kept, and digits below `noise` are not."""
    if value is None or value != value:
        return MISSING
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    if abs(value) <= noise:
        return "0"
    digits = digits_above_noise(value, digits, noise)
    value = _off_tie(value, digits)
    text = f"{value:#.{digits}g}"
    if "e" not in text:
        return text.rstrip(".")
    return f"{float(text):.0f}" if 1 < abs(value) < _LARGEST_PLAIN else text.replace(".e", "e")


def shortest(value: float | None, digits: int = DIGITS, noise: float = 0.0) -> str:
    """As `significant`, without trailing zeros: for data, and other numbers that may be round."""
    mantissa, e, exponent = significant(value, digits, noise).partition("e")
    if "." in mantissa:
        mantissa = mantissa.rstrip("0").rstrip(".")
    return mantissa + e + exponent


def decimals(value: float | None, places: int) -> str:
    """A number of no units, such as a correlation, to a fixed number of places."""
    if value is None or not abs(value) < _LARGEST_FIXED:
        return significant(value, 3)
    return _fixed(value, places)


def probability(p: float | None) -> str:
    return f"<{SMALLEST_P:g}" if p is not None and p < SMALLEST_P else significant(p, 3)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def fortran_e(value: float, width: int, places: int) -> str:
    """1PEw.d: ` 1.5375E-01`."""
    if not math.isfinite(value):
        return _not_finite(value, width)
    return f"{_off_tie(value, places + 1):z{width}.{places}E}"


def fortran_f(value: float, width: int, places: int) -> str:
    """Fw.d, or E form where that would lose the number or leave no blank before it."""
    return fortran_f_fields([value], width, places)[0]


def fortran_f_fields(values: Iterable[float], width: int, places: int) -> list[str]:
    """`fortran_f` of each value."""
    spec, least = f"z{width}.{places}f", 10.0**-places
    off_tie = OFF_TIE * least
    fields = []
    for value in values:
        text = format(value + off_tie if value > 0 else value - off_tie, spec)
        fits = text[0] == " " and (least <= abs(value) < math.inf or value == 0)
        fields.append(text if fits else _in_place_of_f(value, width, places))
    return fields


def _in_place_of_f(value: float, width: int, places: int) -> str:
    beside_places = len(" -1.E+00") + (not 1e-99 <= abs(value) < 9e99)
    return fortran_e(value, width, max(min(width - beside_places, max(places, 4)), 1))


def fortran_d(value: float, width: int, places: int = 8, letter: str = "D") -> str:
    """Dw.d as IBM's FORTRAN IV printed it, with a blank for plus: `0.18949365D 01`."""
    if not math.isfinite(value):
        return _not_finite(value, width)
    mantissa, _, power = f"{abs(_off_tie(value, places)):.{places - 1}e}".partition("e")
    exponent = int(power) + 1 if value else 0
    sign = "-" if value < 0 else ""
    return f"{sign}0.{mantissa.replace('.', '')}{letter}{exponent: 03d}".rjust(width)


def _not_finite(value: float, width: int) -> str:
    word = "UNDEFINED" if math.isnan(value) else "INFINITE" if value > 0 else "-INFINITE"
    return word.rjust(width)


def _fixed(value: float, places: int) -> str:
    return f"{value + math.copysign(OFF_TIE * 10.0**-places, value):z.{places}f}"


def _off_tie(value: float, digits: int) -> float:
    return float(value) * (1 + OFF_TIE * 10.0**-digits) if abs(value) < 1e308 else value
