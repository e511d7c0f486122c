"""Rules that the default solver and the named methods share. Each works element by element."""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.tolerances import SCALE_MEMORY
from nlsq_cli.util.arrays import EPSILON, Array

ROUNDING = 4 * EPSILON  # of a fitted value, relative to the terms that make it up


def remembered_scale(scale: Array, column_norms: Array) -> Array:
    """Moré's scale (1978): the greatest length that each column of the Jacobian has had."""
    return np.minimum(np.maximum(scale, column_norms), SCALE_MEMORY * column_norms)


def outside_active_set(theta: Array, minus_gradient: Array, lower: Array, upper: Array) -> Array:
    """The parameters that are within their bounds, or on one that the gradient leads away from."""
    return ((theta > lower) | (minus_gradient > 0)) & ((theta < upper) | (minus_gradient < 0))
