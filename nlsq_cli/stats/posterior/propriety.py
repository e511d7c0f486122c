"""Whether a posterior levels off as a flat, unbounded parameter moves out, the rest refitted.

Strictly, nearly every saturating curve has an improper posterior under flat priors. A plateau
counts only if it is high enough to matter. A lower one is cut off, lest a chain get lost on it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nlsq_cli.stats.posterior.mode import Surface
from nlsq_cli.util.arrays import Array, euclidean_norms

PLATEAU_THRESHOLD = 1e-6  # of the peak
_NEGLIGIBLE = 1e-10  # of the peak: no chain would stay on a plateau as low as this
_FIRST_DISTANCE, _GROWTH = 2.0, 3.0  # in standard deviations, and from each point to the next
_POINTS = 18  # which reach 1e8 standard deviations
_LEVEL = 0.02  # a change in the log density, from one point to the next
_FEWEST_POINTS = 3  # before it, a small change may only mean that the sd was too small
_WIDEST = 10.0  # times a parameter's size: the unit of distance, if its sd is greater still
_REFIT_STEPS = 12


class Plateau(NamedTuple):
    parameter: int
    side: int  # -1 or 1
    height: float  # as a share of the peak
    edge: float  # where the density first fell below the threshold; NaN if it never did


def plateaus_of(surface: Surface, u: Array, axes: Array) -> list[Plateau]:
    """From the mode `u`, to each side of each such parameter."""
    density, surface = surface.density, surface._replace(has_jacobian=False)
    is_flat = np.array([k not in density.priors for k in range(len(u))])
    indices, is_up = np.nonzero(is_flat[:, None] & np.isinf([density.lower, density.upper]).T)
    if not len(indices):
        return []
    x = surface.coordinates.parameters(u)
    sd = euclidean_norms(axes, axis=1) * surface.coordinates.slopes(u)
    units = np.minimum(sd, _WIDEST * np.where(x == 0, 1.0, np.abs(x)))[indices] * (2 * is_up - 1)
    heights, places = _walks(surface, x, indices, units)
    heights -= surface.climb(u[None]).height[0]
    found = []
    for k, side, own, at in zip(indices.tolist(), is_up.tolist(), heights.T, places.T, strict=True):
        if (last := own[~np.isnan(own)][-1]) > math.log(_NEGLIGIBLE):
            beyond = at[own < math.log(PLATEAU_THRESHOLD)]
            edge = float(beyond[0]) if len(beyond) else math.nan
            found.append(Plateau(k, 2 * side - 1, math.exp(min(last, 0.0)), edge))
    return found


def _walks(surface: Surface, x: Array, indices: Array, units: Array) -> tuple[Array, Array]:
    """The log density at each point of each walk, NaN after its end; and the parameter there."""
    places = x[indices] + units * _FIRST_DISTANCE * _GROWTH ** np.arange(_POINTS)[:, None]
    heights = np.full(places.shape, np.nan)
    held = indices[:, None] == np.arange(len(x))
    floor = surface.density(x[None])[0] + math.log(_NEGLIGIBLE)
    before, last = np.tile(x, (2, len(indices), 1))
    rows = np.arange(len(indices))
    for point in range(_POINTS):
        guesses = np.where(held[rows], places[point, rows, None], _onward(before[rows], last[rows]))
        starts = surface.coordinates.of(guesses)
        starts = starts[surface(starts).argmax(axis=0), np.arange(len(rows))]
        refitted = surface.climb(starts, held[rows], _REFIT_STEPS)
        before[rows], last[rows] = last[rows], surface.coordinates.parameters(refitted.u)
        heights[point, rows] = refitted.height
        has_ended = refitted.height < floor
        if point >= _FEWEST_POINTS - 1:
            earlier, latest = np.abs(np.diff(heights[point - 2 : point + 1, rows], axis=0))
            has_ended |= (latest < _LEVEL) & (latest <= earlier + _LEVEL**2)
        if not len(rows := rows[~has_ended]):
            break
    return heights, places


def _onward(before: Array, last: Array) -> Array:
    """Guesses at the next point: at rest, and on in a line, as a power and as an exponential."""
    ratios = np.where(last / before > 0, last / before, 1.0)
    return np.stack([last, last + _GROWTH * (last - before), last * ratios, last * ratios**_GROWTH])
