"""Tails and quantiles of the F, t and normal distributions.

The tail of F is an incomplete beta function I_x(a, b), and t^2 is F with one degree of freedom.
The continued fraction is DiDonato and Morris's (1992). It takes x and y = 1 - x separately, and
so loses no digits however many the degrees of freedom, which may also be infinite.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from nlsq_cli.model.graph.special import erfc
from nlsq_cli.util.arrays import Array

_ENDLESS_DF = 1e22  # as good as infinite, to rounding
_FEW = 12  # so few values are quicker one by one than as an array
_MAX_TERMS = 100_000
_SETTLED = 1e-14
_LOG_TWO_PI = math.log(2 * math.pi)


def f_tail(f: Array | float, df1: float, df2: float) -> Array:
    """The probability that F exceeds f; NaN for NaN."""
    a, b = min(df2, _ENDLESS_DF) / 2, df1 / 2
    turn = (b + 1) / (a + 1)  # the fraction is quick on one side of this
    f = np.asarray(f)
    if f.size <= _FEW:
        tails = [_one_tail(a, b, max(one, 0.0) * (b / a), turn) for one in f.ravel().tolist()]
        return np.array(tails).reshape(f.shape)
    with np.errstate(all="ignore"):
        odds = np.maximum(f, 0.0) * (b / a)
        x, y = 1 / (1 + odds), 1 / (1 + 1 / odds)
        tail = np.full(odds.shape, np.nan)
        far, near = odds >= turn, odds < turn
        tail[far] = _incomplete_beta(a, b, x[far], y[far])
        tail[near] = 1 - _incomplete_beta(b, a, y[near], x[near])
    return tail


def t_tails(t: Array | float, df: float) -> Array:
    """The probability that Student's t is further from 0 than t, on either side."""
    with np.errstate(all="ignore"):
        return f_tail(np.square(t), 1, df)


def normal_tail(z: Array | float) -> Array:
    """The probability that a standard normal variable exceeds z."""
    return erfc(z / math.sqrt(2)) / 2


@lru_cache(maxsize=4096)
def f_critical(tail: float, df1: float, df2: float) -> float:
    """The f that F exceeds with probability `tail`, by Newton's method on logarithms."""
    a, b = min(df2, _ENDLESS_DF) / 2, df1 / 2
    low, high, log_f = -700.0, 700.0, 0.0
    for _ in range(200):
        odds = math.exp(log_f) * b / a
        x, y = 1 / (1 + odds), odds / (1 + odds)
        density = _beta_kernel(a, b, x, y)  # of log F
        if odds >= (b + 1) / (a + 1):
            above = density / _continued_fraction(a, b, x, y)
            below = 1 - above
        else:
            below = density / _continued_fraction(b, a, y, x)
            above = 1 - below
        # The smaller side of the distribution is the one that is known to full precision.
        side, wanted, sign = (above, tail, 1) if tail < 0.5 else (below, 1 - tail, -1)
        low, high = (log_f, high) if sign * (side - wanted) > 0 else (low, log_f)
        step = sign * math.log(side / wanted) * side / density if density else math.inf
        if abs(step) < 1e-9:
            return math.exp(log_f + step)
        log_f += max(-20.0, min(step, 20.0))
        if not low < log_f < high:
            log_f = (low + high) / 2
    return math.exp(log_f)


def t_critical(level: float, df: float) -> float:
    """The t for which (-t, t) holds the share `level` of Student's distribution."""
    return math.sqrt(f_critical(1 - level, 1, df)) if 1 - level < 1 else 0.0


def normal_quantile(p: Array | float) -> Array:
    """The z below which lies the share p of the standard normal distribution."""
    tail = np.minimum(p, 1 - p)
    root = np.sqrt(-2 * np.log(tail))
    # Abramowitz and Stegun's 26.2.23 gives three digits, and each of Halley's steps triples them.
    z = root - np.polyval([0.010328, 0.802853, 2.515517], root) / np.polyval(
        [0.001308, 0.189269, 1.432788, 1.0], root
    )
    for _ in range(2):
        step = (normal_tail(z) - tail) * np.exp((z * z + _LOG_TWO_PI) / 2)
        z = z + step / (1 - z * step / 2)
    return np.sign(p - 0.5) * z


def normal_scores(count: int) -> Array:
    """About where the sorted values of a normal sample are expected to lie (Blom, 1958)."""
    return normal_quantile((np.arange(1, count + 1) - 0.375) / (count + 0.25))


def _one_tail(a: float, b: float, odds: float, turn: float) -> float:
    if math.isnan(odds):
        return odds
    x, y = 1 / (1 + odds), 1 / (1 + 1 / odds) if odds else 0.0
    return _beta_ratio(a, b, x, y) if odds >= turn else 1 - _beta_ratio(b, a, y, x)


def _incomplete_beta(a: float, b: float, x: Array, y: Array) -> Array:
    if len(x) > _FEW:
        return _beta_ratio(a, b, x, y)
    return np.array([_beta_ratio(a, b, *xy) for xy in zip(x.tolist(), y.tolist(), strict=True)])


def _beta_ratio(a: float, b: float, x: Any, y: Any) -> Any:
    """I_x(a, b), of floats or arrays."""
    return _beta_kernel(a, b, x, y) / _continued_fraction(a, b, x, y)


def _beta_kernel(a: float, b: float, x: Any, y: Any) -> Any:
    """x^a y^b / B(a, b), with the large terms of Stirling's formula cancelled beforehand."""
    gap = a * y - b * x
    exponent = (
        a * _log_ratio(x * (a + b) / a, -gap / a)
        + b * _log_ratio(y * (a + b) / b, gap / b)
        + (math.log(a * b / (a + b)) - _LOG_TWO_PI) / 2
        + (_stirling_error(a + b) - _stirling_error(a) - _stirling_error(b))
    )
    return math.exp(exponent) if isinstance(x, float) else np.exp(exponent)


def _log_ratio(ratio: Any, excess: Any) -> Any:
    """log(ratio), given also ratio - 1 to full precision."""
    if not isinstance(ratio, float):
        return np.where(ratio > 0.5, np.log1p(excess), np.log(ratio))
    return math.log1p(excess) if ratio > 0.5 else math.log(ratio) if ratio else -math.inf


def _stirling_error(z: float) -> float:
    if z < 20:
        return math.lgamma(z) - ((z - 0.5) * math.log(z) - z + _LOG_TWO_PI / 2)
    w = 1 / (z * z)
    return (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w / 1680))) / z


def _continued_fraction(a: float, b: float, x: Any, y: Any) -> Any:
    """What the kernel is divided by to give I_x(a, b), by Lentz's method; floats or arrays."""
    lead, square, complement = a * y - b * x + 1, x * x, 1 + y
    value = above = lead * (a / (a + 1)) + 1e-30
    below = 0.0
    for m in range(1, _MAX_TERMS):
        width = a + 2 * m - 1
        numerator = square * ((a + m - 1) / width * (a + b + m - 1) / width * m * (b - m))
        denominator = (
            m + x * (m * (b - m) / width) + (lead + m * complement) * ((a + m) / (width + 2))
        )
        below = 1 / (denominator + numerator * below)
        above = denominator + numerator / above
        factor = above * below
        value = value * factor
        change = abs(factor - 1)
        if (change if isinstance(x, float) else change.max()) < _SETTLED:
            break
    return value
