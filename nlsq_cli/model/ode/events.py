"""Where in a step a switch changes, and what that does to the sensitivities."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.model.ode.collocation import chebyshev
from nlsq_cli.model.ode.rates import Points, Rates
from nlsq_cli.util.arrays import EPSILON, Array

_GRID = np.linspace(0, 1, 65)  # of a step: where a guard is looked at
_SURELY_CROSSED, _JUST_CROSSED = 4.0, 0.01  # times the last coefficients of a guard's series
_ROUNDINGS = 32
_MAX_ITERATIONS = 30


class Crossings(NamedTuple):
    rows: Array  # the trajectories whose step is to be cut
    fraction: Array  # of the step
    switch: Array


def first_crossings(series: Array, modes: Array, is_floor: Array) -> Crossings:
    """From the Chebyshev series of each guard, (L, switches, s), and the modes that were held.

    A guard has crossed when it is out of range by more than its series may be in error. The cut
    is made just beyond the crossing; if that proves too soon, the next step finds it again.
    """
    rounding = _ROUNDINGS * EPSILON * np.abs(series).sum(axis=2)
    error = np.abs(series[:, :, -2:]).max(axis=2)
    margin = _SURELY_CROSSED * error + rounding
    low = np.where(is_floor, modes, np.where(modes == 0, 0.0, -np.inf))
    high = np.where(is_floor, modes + 1, np.where(modes == 0, np.inf, 0.0))
    values = series @ chebyshev(_GRID, series.shape[2]).T
    outside = (values < (low - margin)[:, :, None]) | (values > (high + margin)[:, :, None])
    outside[:, :, 0] = False
    after = outside.any(axis=1).argmax(axis=1)
    rows, switches = np.nonzero(outside[np.arange(len(series)), :, after])
    if not len(rows):
        return Crossings(rows, np.zeros(0), switches)
    at, after = (rows, switches), after[rows]
    rising = values[rows, switches, after] > high[at]
    excess = series[at]
    limit = np.where(rising, high[at], low[at])
    excess[:, 0] -= limit
    excess[~rising] *= -1
    before = np.where(rising, 1, -1) * (values[rows, switches, after - 1] - limit)
    beyond = (_JUST_CROSSED * error + rounding)[at]
    beyond = np.where(before < beyond, beyond, margin[at])
    excess[:, 0] -= beyond
    fraction = _rise_through_zero(excess, _GRID[after - 1], _GRID[after], beyond / 2)
    order = np.lexsort((fraction, rows))
    earliest = order[np.diff(rows[order], prepend=-1) > 0]
    return Crossings(rows[earliest], fraction[earliest], switches[earliest])


def _rise_through_zero(series: Array, left: Array, right: Array, enough: Array) -> Array:
    """By the Illinois form of false position. Where a series is positive at `left`, that."""

    def value(fraction: Array) -> Array:
        total: Array = (series * chebyshev(fraction, series.shape[1])).sum(axis=1)
        return total

    other, latest = left, right
    at_other, at_latest = value(left), value(right)
    done = at_other >= 0
    latest = np.where(done, left, right)
    for _ in range(_MAX_ITERATIONS):
        secant = latest - at_latest * (latest - other) / (at_latest - at_other)
        new = np.where(done | ~np.isfinite(secant), latest, np.clip(secant, left, right))
        at_new = value(new)
        crossed = (at_new > 0) != (at_latest > 0)
        other, at_other = (
            np.where(crossed, latest, other),
            np.where(crossed, at_latest, at_other / 2),
        )
        latest, at_latest = new, at_new
        done |= np.abs(at_new) <= enough
        if done.all():
            break
    return latest


def sensitivity_jumps(
    rates: Rates, before: Points, after: Points, switch: Array, sensitivities: Array
) -> Array:
    """(L, m, q), at one point each, held first with the old modes and then with the new.

    A parameter that delays the switch keeps the old rates going for that much longer.
    """
    size = rates.state_count
    old, new = (rates.linearized.at(points)[:, :, :1, 0] for points in (before, after))
    slopes = rates.guard_slopes.at(before)[np.arange(len(switch)), switch].swapaxes(1, 2)
    by_time, by_state = slopes[:, :, :1], slopes[:, :, 1 : 1 + size]
    delay = -(slopes[:, :, 1 + size :] + by_state @ sensitivities) / (by_time + by_state @ old)
    jumps: Array = (old - new) * delay
    return np.where(np.isfinite(jumps), jumps, 0.0)
