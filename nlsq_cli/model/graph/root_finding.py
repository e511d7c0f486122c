"""A root in each of many brackets at once: Newton's method, safeguarded by bisection.

Every other bisection halves the count of floating-point numbers in the bracket, not its width, so
a root many decades below the width is found in a few steps.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from nlsq_cli.util.arrays import Array

_MAX_STEPS = 200  # bisection alone needs 128 at most
_LAST_STEP = 1e-9  # relative; the error after it is about its square
_ROUNDING = 1e-13  # relative: a root this near a limit may have been rounded beyond it
_MAGNITUDE = np.int64(2**63 - 1)


def find_roots(
    function: Callable[[Array, Array], tuple[Array, Array]], low: Array, high: Array
) -> Array:
    """NaN where there is no change of sign. `function(v, rows)` gives values and slopes."""
    rows = np.arange(len(low))
    (at_low, slope_low), (at_high, slope_high) = function(low, rows), function(high, rows)
    roots = np.full(len(low), np.nan)
    for limit, value, slope in ((low, at_low, slope_low), (high, at_high, slope_high)):
        near = np.isfinite(slope) & (np.abs(value) <= _ROUNDING * np.abs(limit * slope))
        roots = np.where((value == 0) | (near & np.isfinite(limit)), limit, roots)
    crosses = (np.sign(at_low) * np.sign(at_high) < 0) & np.isfinite(low) & np.isfinite(high)
    rows = np.flatnonzero(crosses & np.isnan(roots))
    ends = np.where(at_low < 0, [low, high], [high, low])[:, rows]
    roots[rows], last = _refined(function, rows, *ends)
    # At a pole, too, the sign changes.
    roots[rows[last > np.fmax(np.abs(at_low), np.abs(at_high))[rows]]] = np.nan
    return roots


def _refined(
    function: Callable[[Array, Array], tuple[Array, Array]], rows: Array, below: Array, above: Array
) -> tuple[Array, Array]:
    """The roots, and the size of the last values. The function is negative at `below`."""
    roots, last = np.full((2, len(rows)), np.nan)
    active = np.arange(len(rows))
    point, previous = below / 2 + above / 2, np.abs(above - below)
    by_count = np.zeros(len(rows), dtype=bool)
    for _ in range(_MAX_STEPS):
        if not len(active):
            break
        value, slope = function(point, rows[active])
        below, above = np.where(value < 0, point, below), np.where(value > 0, point, above)
        step = np.where(value == 0, 0.0, -value / slope)
        newton = point + step
        usable = (np.minimum(below, above) <= newton) & (newton <= np.maximum(below, above))
        usable &= np.isfinite(slope) | (value == 0)
        median = _median_float(below, above)
        converged = usable & (np.abs(step) <= _LAST_STEP * np.abs(point))
        closed = (median == below) | (median == above)
        done = converged | closed | np.isnan(value)
        roots[active[done]] = np.where(converged, newton, point + 0 * np.sign(value))[done]
        last[active[done]] = np.abs(value[done])
        trusted = usable & (np.abs(step) <= previous / 2)
        onward = np.where(trusted, newton, np.where(by_count, median, below / 2 + above / 2))
        by_count ^= ~trusted
        state = active, onward, np.abs(onward - point), below, above, by_count
        active, point, previous, below, above, by_count = (part[~done] for part in state)
    return roots, last


def _median_float(a: Array, b: Array) -> Array:
    """The number with as many floating-point numbers between it and `a` as between it and `b`."""
    first, second = (np.sign(x).astype(np.int64) * (x.view(np.int64) & _MAGNITUDE) for x in (a, b))
    middle = (first >> 1) + (second >> 1) + (first & second & 1)
    return np.sign(middle) * np.abs(middle).view(np.float64)
