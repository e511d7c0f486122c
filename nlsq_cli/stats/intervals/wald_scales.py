"""Wald intervals on a scale that keeps them in range: that of a variance, or of a correlation.

`scales` names one for each value: 'plain', 'log', 'logit' or 'atanh'.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.util.arrays import Array


def wald_limits(values: Array, reach: Array, scales: Array) -> tuple[Array, Array]:
    """On its scale, each interval reaches as far to each side as the delta method says."""
    ends = []
    for step in (-reach, reach):
        moved = _on_scale(values, scales) + step * _slope(values, scales)
        back = [np.copysign(np.exp(moved), values), 1 / (1 + np.exp(-moved)), np.tanh(moved)]
        ends.append(_chosen(scales, back, moved))
    return ends[0], ends[1]


def standardized(values: Array, se: Array, origin: Array, scales: Array) -> Array:
    """How many of its standard errors each value lies from `origin`, on its scale."""
    distance = _on_scale(values, scales) - _on_scale(origin, scales)
    return np.asarray(distance / (se * _slope(values, scales)))


def _on_scale(values: Array, scales: Array) -> Array:
    forms = [np.log(np.abs(values)), np.log(values / (1 - values)), np.arctanh(values)]
    return _chosen(scales, forms, values)


def _slope(values: Array, scales: Array) -> Array:
    slopes = [1 / values, 1 / (values * (1 - values)), 1 / (1 - np.square(values))]
    return _chosen(scales, slopes, np.ones(values.shape))


def _chosen(scales: Array, forms: list[Array], plain: Array) -> Array:
    return np.select([scales == name for name in ("log", "logit", "atanh")], forms, plain)
