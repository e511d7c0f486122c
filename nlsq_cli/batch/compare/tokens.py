"""Lines of a listing as words and numbers, and when two numbers count as the same."""

from __future__ import annotations

import re
from decimal import Context, Decimal
from typing import NamedTuple

from nlsq_cli.batch.compare.sections import count_spans

_TOKEN = re.compile(
    r"""
    (?P<digits> [-+]? (?=\.?[0-9]) [0-9]* (?P<fraction> \.[0-9]* )? )
    (?: [EeDd] (?P<punched> [-+ ][0-9]{2} ) (?=[0-9]\.[0-9])  # the next field touches this one
      | [EeDd] (?P<exponent> [-+]?[0-9]{1,3} | (?(fraction) \s+[0-9]{1,3} | [ ][0-9]{2} ) ) (?!\w)
      | (?<=[0-9]{3}) (?P<bare> [-+][1-3][0-9]{2} ) (?![.,\w])  # FORTRAN's 0.1234-100
      | (?!\w) )
    | (?P<rule> [-=_*] ) (?P=rule){2,}
    | \w+ | \S
    """,
    re.VERBOSE,
)
_LEAST_ROUNDED = 100  # results have three digits or more, so a smaller whole number is exact
_ARITHMETIC = Context(prec=60, traps=[])


class Number(NamedTuple):
    value: Decimal
    rounding: Decimal  # half a unit in its last place; none for a count


class Tolerance(NamedTuple):
    """With neither figure, numbers may differ by one unit in their last printed place."""

    relative: float | None = None
    absolute: float | None = None

    def allows(self, expected: Number, actual: Number) -> bool:
        if self.relative is None and self.absolute is None:
            margin = _ARITHMETIC.add(expected.rounding, actual.rounding)
        else:
            relative, absolute = (Decimal(str(figure or 0)) for figure in self)
            margin = _ARITHMETIC.fma(relative, expected.value.copy_abs(), absolute)
        return distance(expected, actual) <= margin


def distance(expected: Number, actual: Number) -> Decimal:
    return _ARITHMETIC.subtract(actual.value, expected.value).copy_abs()


def tokens(line: str) -> list[str | Number]:
    """Spacing is lost, and so is the length of a ruled line, which follows it."""
    counts = count_spans(line)
    return [
        _number(match, counts) if match["digits"] else (match["rule"] or "") * 3 or match[0]
        for match in _TOKEN.finditer(line)
    ]


def _number(match: re.Match[str], counts: list[range]) -> Number:
    exponent, fraction = match["punched"] or match["exponent"] or match["bare"], match["fraction"]
    power = int(exponent or 0)
    value = Decimal(f"{match['digits']}E{power}")
    decimals = len(fraction or ".") - 1
    if exponent:
        exact = not value  # anything but zero would have been given its own exponent
    else:
        is_count = any(match.start() in span for span in counts)
        exact = not decimals and (is_count or value.copy_abs() < _LEAST_ROUNDED)
    return Number(value, Decimal(0 if exact else f"5E{power - decimals - 1}"))
