"""Long runs of plain decimal numbers, each read as the very double that float() would give.

Turning 17 digits into a double takes C's strtod several times as long as reading an
integer. So numpy reads the digits m and the exponent as integers, and m 10^q is formed on
whole arrays with twice the precision of a double (Dekker, Numer. Math. 18, 1971). The rare
product that lies too near halfway between two doubles is left to float().
"""

from __future__ import annotations

from functools import cache

import numpy as np

from nlsq_cli.util.arrays import Array

_LINE_END, _POINT, _MINUS, _PLUS, _LETTER_E, _ZERO = b"\n.-+e0"
_LOWER_CASE = 0x20
_MAX_DIGITS = np.uint64(10**19)
_MAX_POWER = 250  # within which no part of a product overflows or underflows
_MAX_EXACT_POWER = 22
_EXACT_TENS = np.array([float(10**power) for power in range(_MAX_EXACT_POWER + 1)])
_SPLIT_FACTOR = 2.0**27 + 1  # Veltkamp's, which splits a double's 53 bits in two
_PRODUCT_ERROR = 2.0**-98  # a generous bound, relative to the product


def read_decimals(text: bytes, separator: bytes, width: int) -> Array | None:
    """The rows, if each line is `width` numbers such as -1.5e-3 with one separator between."""
    text += b"\n"
    codes = np.frombuffer(text, np.uint8)
    at = np.flatnonzero(codes - np.uint8(_ZERO) > 9)
    marks = codes[at]
    is_end = (marks == separator[0]) | (marks == _LINE_END)
    ends = at[is_end]
    if marks[is_end].tobytes() != (separator * (width - 1) + b"\n") * (len(ends) // width):
        return None
    starts = np.concatenate(([0], ends[:-1] + 1))
    cell = np.cumsum(is_end)  # of each mark that does not end one
    points = np.flatnonzero(marks == _POINT)
    letters = np.flatnonzero(marks | _LOWER_CASE == _LETTER_E)
    with_point, with_exponent = cell[points], cell[letters]
    signs, exponent_signs = codes[starts], codes[at[letters] + 1]
    digits_end = ends.copy()
    digits_end[with_exponent] = at[letters]
    places = digits_end[with_point] - at[points] - 1

    sign_count = sum(
        np.count_nonzero((s == _MINUS) | (s == _PLUS)) for s in (signs, exponent_signs)
    )
    if len(marks) != len(ends) + len(points) + len(letters) + sign_count:
        return None  # some other character, or a sign out of place
    if (places < 0).any() or not (np.diff(with_point).all() and np.diff(with_exponent).all()):
        return None
    spaced = text.translate(bytes.maketrans(separator + b"\neE", b"    "), b".+-")
    integers = np.fromstring(spaced, np.uint64, sep=" ")  # the largest stands for any larger
    if len(integers) != len(ends) + len(letters) or spaced.isspace():
        return None  # a cell or an exponent without digits

    powers = np.zeros(len(ends), np.int64)
    powers[with_point] = -places
    if len(letters):
        after_digits = with_exponent + np.arange(1, len(letters) + 1)
        exponents = np.minimum(integers[after_digits], np.uint64(2**32)).astype(np.int64)
        powers[with_exponent] += np.where(exponent_signs == _MINUS, -exponents, exponents)
        integers = np.delete(integers, after_digits)
    values, doubtful = _scaled(integers, powers)
    np.negative(values, out=values, where=signs == _MINUS)
    for index in doubtful:
        values[index] = float(text[starts[index] : ends[index]])
    return values.reshape(-1, width)


def _scaled(digits: Array, powers: Array) -> tuple[Array, list[int]]:
    """digits x 10^powers, and the indices where that may not be correctly rounded."""
    if int(digits.max()) <= 2**53 and powers.min() >= -_MAX_EXACT_POWER and powers.max() <= 0:
        return digits / _EXACT_TENS[-powers], []  # both are exact, so it rounds once
    tens, tens_rest = _powers_of_ten()
    doubtful = (digits >= _MAX_DIGITS) | (np.abs(powers) > _MAX_POWER)
    digits = np.minimum(digits, _MAX_DIGITS)
    index = np.clip(powers, -_MAX_POWER, _MAX_POWER) + _MAX_POWER
    left, right = digits.astype(float), tens[index]
    left_rest = (digits - left.astype(np.uint64)).view(np.int64)
    product = left * right
    (a, b), (c, d) = _halves(left), _halves(right)
    rest = (a * c - product + a * d + b * c + b * d) + (left * tens_rest[index] + left_rest * right)
    margin = product * _PRODUCT_ERROR
    values = product + (rest + margin)
    doubtful |= values != product + (rest - margin)
    return values, np.flatnonzero(doubtful).tolist()


def _halves(values: Array) -> tuple[Array, Array]:
    """Two parts of 26 bits each, whose products are exact."""
    spread = values * _SPLIT_FACTOR
    high = spread - (spread - values)
    return high, values - high


@cache
def _powers_of_ten() -> tuple[Array, Array]:
    """The double nearest to each power, and the double nearest to what that leaves."""
    nearest, rests = [], []
    for power in range(-_MAX_POWER, _MAX_POWER + 1):
        above, below = 10 ** max(power, 0), 10 ** max(-power, 0)
        nearest.append(above / below)
        numerator, denominator = nearest[-1].as_integer_ratio()
        rests.append((above * denominator - numerator * below) / (below * denominator))
    return np.array(nearest), np.array(rests)
