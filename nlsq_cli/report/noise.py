"""Which digits of a number stand above its noise. The rest would differ between machines.

`standard.precision` says how large the noise of each result of a fit is.
"""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.util.arrays import EPSILON, Array

ROUNDING = 16 * EPSILON  # of a sum or a fitted value, relative to the largest term
# Round numbers often lie on a tie, where their last bit would choose the digit printed. So all are
# moved away from zero by this share of the last place.
OFF_TIE = 1e-5
_UNTOUCHED = 1e11  # times the noise: no listing prints a digit of such a value that noise reaches
_LEAST_NOISE = 1e-300  # keeps its logarithm finite


def digits_above_noise(value: float, digits: int, noise: float) -> int:
    """How many of `digits` to print of a value that is larger than its noise: at least one."""
    if not noise * 10.0 ** (digits + 1) > abs(value):
        return digits
    first_place = int(f"{value:.{digits - 1}e}".partition("e")[2])  # once rounded
    return max(min(digits, first_place - math.floor(math.log10(noise))), 1)


def above_noise(value: float, noise: float) -> float:
    """The value without its digits that are finer than `noise`, for a form of fixed digits."""
    if not (0 < noise < math.inf and math.isfinite(value)):
        return value
    if abs(value) <= noise:
        return 0.0
    if abs(value) > _UNTOUCHED * noise:
        return value
    return round(value, -math.ceil(math.log10(noise)))


def column_above_noise(values: Array, digits: int, noise: Array) -> Array:
    """The same for a whole column, each with its own noise, of which `digits` will be printed."""
    unit = 10.0 ** np.ceil(np.log10(np.maximum(noise, _LEAST_NOISE)))
    coarse = np.abs(values) < unit * 10.0 ** (digits + 1)
    return np.where(coarse, np.round(values / unit + OFF_TIE) * unit, values)
