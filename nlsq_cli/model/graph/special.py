"""Special functions on arrays, which numpy lacks."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nlsq_cli.util.arrays import Array

_SHIFT = 12  # from here up the asymptotic series are good to rounding
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)  # B2, B4, ...


def _elementwise(function: Callable[[float], float]) -> Callable[[Any], Array]:
    def guarded(x: float) -> float:
        try:
            return function(x)
        except OverflowError:
            return math.inf
        except ValueError:
            return math.nan

    def apply(x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        return np.fromiter(map(guarded, x.ravel().tolist()), np.float64, x.size).reshape(x.shape)

    return apply


erf = _elementwise(math.erf)
erfc = _elementwise(math.erfc)
gamma = _elementwise(math.gamma)
lgamma = _elementwise(math.lgamma)


def digamma(x: Any) -> Array:
    reflected = x < 0
    y = np.where(reflected, 1 - x, x)
    far = y + _SHIFT
    series = sum(b / (2 * k) / far ** (2 * k) for k, b in enumerate(_BERNOULLI, 1))
    value = np.log(far) - 0.5 / far - series - sum(1 / (y + k) for k in range(_SHIFT))
    return np.where(reflected, value - np.pi / np.tan(np.pi * x), value)


def trigamma(x: Any) -> Array:
    reflected = x < 0
    y = np.where(reflected, 1 - x, x)
    far = y + _SHIFT
    series = sum(b / far ** (2 * k + 1) for k, b in enumerate(_BERNOULLI, 1))
    value = 1 / far + 0.5 / far**2 + series + sum(1 / (y + k) ** 2 for k in range(_SHIFT))
    return np.where(reflected, (np.pi / np.sin(np.pi * x)) ** 2 - value, value)
