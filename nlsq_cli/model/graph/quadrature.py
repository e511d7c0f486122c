"""Many definite integrals at once, by adaptive Gauss-Legendre quadrature.

The range is mapped from 0 < t < 1 by 3t^2 - 2t^3, which crowds the nodes towards the limits and
removes a square-root singularity there. A panel is halved until its halves agree with it. The
integrand is never evaluated at a limit.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from nlsq_cli.util.arrays import Array

_NODES, _WEIGHTS = leggauss(12)
_FIRST_PANELS = 2  # on each side of the middle
_TOLERANCE = 1e-12  # for one panel, as a share of the integral of the integrand's size
_LAST_RESORT = 1e-9  # for all panels together, once they may be halved no more
_MAX_PANELS = 600  # for each integral


class _Panels(NamedTuple):
    """Each is measured from the nearer limit, so that it can come as close as numbers allow."""

    row: Array
    limit: Array
    reach: Array  # from that limit to the other
    start: Array  # in t
    width: Array

    def halves(self) -> _Panels:
        row, limit, reach, start, width = (np.repeat(part, 2) for part in self)
        start[1::2] += width[1::2] / 2
        return _Panels(row, limit, reach, start, width / 2)

    def take(self, chosen: Array) -> _Panels:
        return _Panels(*(part[chosen] for part in self))


def integrate(function: Callable[[Array, Array], Array], low: Array, high: Array) -> Array:
    """NaN where the integral is undefined or does not settle.

    `function(u, rows)` takes nodes, (k, m), and the integral that each row of them belongs to.
    """
    count = len(low)
    panels = _first_panels(low, high)
    coarse = _rule(function, panels)[0]
    total, size, used = np.zeros((3, count))
    while len(coarse):
        halves = panels.halves()
        fine, magnitude = _rule(function, halves)
        error = np.abs(fine[::2] + fine[1::2] - coarse)
        scale = size + np.bincount(halves.row, magnitude, count)
        used += np.bincount(halves.row, minlength=count)
        exhausted = used > _MAX_PANELS
        total[exhausted & (np.bincount(panels.row, error, count) > _LAST_RESORT * scale)] = np.nan
        going = np.repeat((error > _TOLERANCE * scale[panels.row]) & ~exhausted[panels.row], 2)
        total += np.bincount(halves.row[~going], fine[~going], count)
        size += np.bincount(halves.row[~going], magnitude[~going], count)
        panels, coarse = halves.take(going), fine[going]
    return np.where(np.isfinite(high - low), total * np.sign(high - low), np.nan)


def _first_panels(low: Array, high: Array) -> _Panels:
    rows = np.flatnonzero((low != high) & np.isfinite(high - low))
    row = np.repeat(rows, 2 * _FIRST_PANELS)
    from_high, number = np.divmod(np.tile(np.arange(2 * _FIRST_PANELS), len(rows)), _FIRST_PANELS)
    width = np.full(len(row), 0.5 / _FIRST_PANELS)
    limit = np.where(from_high, high[row], low[row])
    return _Panels(row, limit, (1 - 2 * from_high) * (high - low)[row], number * width, width)


def _rule(function: Callable[[Array, Array], Array], panels: _Panels) -> tuple[Array, Array]:
    """Each panel's share of the integral, and of that of the integrand's size."""
    row, limit, reach, start, width = panels
    t = start[:, None] + width[:, None] * ((_NODES + 1) / 2)
    u = limit[:, None] + reach[:, None] * (t * t * (3 - 2 * t))
    u = np.where(u == limit[:, None], np.nextafter(limit, limit + reach)[:, None], u)
    values = function(u, row) * (t * (1 - t))
    factor = 3 * width * np.abs(reach)
    return values @ _WEIGHTS * factor, np.abs(values) @ _WEIGHTS * factor
