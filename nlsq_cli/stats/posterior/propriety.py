"""Whether a posterior levels off as a flat, unbounded parameter moves out, the rest refitted.

Strictly, nearly every saturating curve has an improper posterior under flat priors. A plateau
counts only if it is high enough to matter. However low it is, its mass has no end, and a chain that
strayed onto it would stay. So the chains are kept to the region about the fit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nlsq_cli.priors import Law
from nlsq_cli.stats.posterior.mode import Surface
from nlsq_cli.util.arrays import Array, euclidean_norms

PLATEAU_THRESHOLD = 1e-6  # of the peak
_NEGLIGIBLE = 1e-10  # of the peak: a walk ends there
_STILL_FALLING = 2.0  # in the log density, over a step
_FIRST_DISTANCE, _GROWTH = 2.0, 3.0  # in standard deviations, and from each point to the next
_NEAREST_END, _FARTHEST = 15.0, 1e8  # before the first, a level may only mean too small an sd
_LEVEL = 0.02  # a change in the log density, as the distance grows e times
_WIDEST = 10.0  # times a parameter's size: the unit of distance, if its sd is greater still
_REFIT_STEPS, _MOST_REFITS = 12, 60
# A fall may only mean that the refit lost the ridge. If it is much steeper than a parabola's, the
# step is tried again, shorter.
_STEEPER, _SHORTER, _SHORTEST = 1.2, 0.25, 0.05


class Side(NamedTuple):
    """What lies to one side of the mode, along one parameter."""

    parameter: int
    sign: int
    plateau: float  # as a share of the peak; 0 if there is none
    end: float  # where the density has fallen below the threshold; or else infinite
    limit: float  # of the region about the fit


def sides_of(surface: Surface, u: Array, axes: Array) -> list[Side]:
    """From the mode `u`, to each side of each such parameter."""
    density = surface.density
    laws = [density.priors[k].law if k in density.priors else None for k in range(len(u))]
    # A wide lognormal has a spike near 0 that holds no mass, and so is measured by its logarithm.
    surface = surface._replace(has_jacobian=np.array([law is Law.LOGNORMAL for law in laws]))
    is_flat = np.array([law is None for law in laws])
    indices, is_up = np.nonzero(is_flat[:, None] & np.isinf([density.lower, density.upper]).T)
    if not len(indices):
        return []
    x = surface.coordinates.parameters(u)
    roots = axes * surface.coordinates.slopes(u)[:, None]
    sd = euclidean_norms(roots, axis=1)
    units = np.minimum(sd, _WIDEST * np.where(x == 0, 1.0, np.abs(x)))[indices] * (2 * is_up - 1)
    tangents = (roots[indices] / sd[indices, None]) @ roots.T * (units / sd[indices])[:, None]
    walks = _Walks(surface, x, surface.climb(u[None]).height[0], indices, tangents)
    for _ in range(_MOST_REFITS):
        if len(walks.going):
            walks.step()
    signs = 2 * is_up - 1
    plateaus = np.where(walks.is_level, np.exp(np.minimum(walks.height, 0.0)), 0.0)
    has_fallen = ~(walks.height >= math.log(PLATEAU_THRESHOLD))
    ends = np.where(has_fallen, walks.edge, signs * np.inf)
    # Some room beyond the end shows whether the chains agree that there is nothing there.
    limits = np.where(walks.is_level, ends, 2 * ends - x[indices])
    columns = indices, signs, plateaus, ends, limits
    return list(map(Side, *(column.tolist() for column in columns)))


class _Walks:
    """Each holds one parameter ever further out. A tangent is the move of all, per unit of it."""

    def __init__(
        self, surface: Surface, x: Array, peak: float, indices: Array, tangents: Array
    ) -> None:
        count = len(indices)
        self._surface, self._peak, self._origin, self._tangents = surface, peak, x, tangents
        self._held = indices[:, None] == np.arange(len(x))
        self._before, self._last = x - _SHORTEST * tangents, np.tile(x, (count, 1))
        self._distance, self._share = np.zeros(count), np.ones(count)  # of a whole step
        self._slope = np.full(count, np.inf)
        self.height, self.edge = np.zeros(count), np.full(count, np.nan)
        self.going = np.arange(count)
        self.is_level = np.zeros(count, dtype=bool)
        # With few degrees of freedom, a marginal density falls as only this power of the profile.
        cases = surface.density.case_count
        self._power = max(cases - len(x) + 1, 1) / cases

    def step(self) -> None:
        rows = self.going
        distance, share = self._distance[rows], self._share[rows]
        further = distance + share * np.maximum((_GROWTH - 1) * distance, _FIRST_DISTANCE)
        points, height = self._refitted(rows, further)
        parabola = np.where(distance > 0, self.height[rows] / distance**2, -0.5) * further**2
        is_taken = (height > _STEEPER * np.minimum(parabola, 0.0) - 1) | (share < _SHORTEST)
        is_taken |= self.height[rows] < math.log(PLATEAU_THRESHOLD)
        self._share[rows] = np.where(is_taken, np.minimum(2 * share, 1.0), _SHORTER * share)
        has_ended = self._take(rows[is_taken], *(a[is_taken] for a in (points, height, further)))
        self.going = np.setdiff1d(rows, rows[is_taken][has_ended])

    def _take(self, rows: Array, points: Array, height: Array, distance: Array) -> Array:
        """Whether each has come to its end."""
        slope = np.abs(height - self.height[rows]) / np.log(distance / self._distance[rows])
        is_level = (slope < _LEVEL) & (slope <= self._slope[rows] + _LEVEL**2)
        is_level = (is_level & (distance > _NEAREST_END)) | (distance > _FARTHEST)
        is_negligible = ~(height * self._power > math.log(_NEGLIGIBLE))
        before, threshold = self.height[rows], math.log(PLATEAU_THRESHOLD)
        falls = (before * self._power > threshold) & (height < before - _STILL_FALLING)
        is_within = (before > threshold) | falls
        self.edge[rows[is_within]] = points[self._held[rows]][is_within]
        self.is_level[rows] = is_level & ~is_negligible
        self._before[rows], self._last[rows] = self._last[rows], points
        self.height[rows], self._distance[rows], self._slope[rows] = height, distance, slope
        return is_level | is_negligible

    def _refitted(self, rows: Array, distances: Array) -> tuple[Array, Array]:
        surface, held = self._surface, self._held[rows]
        places = (self._origin + distances[:, None] * self._tangents[rows])[held, None]
        guesses = _onward(self._before[rows], self._last[rows], held, places)
        starts = surface.coordinates.of(np.where(held, places, guesses))
        starts = starts[surface(starts).argmax(axis=0), np.arange(len(rows))]
        refitted = surface.climb(starts, held, _REFIT_STEPS)
        return surface.coordinates.parameters(refitted.u), refitted.height - self._peak


def _onward(before: Array, last: Array, held: Array, places: Array) -> Array:
    """Guesses at the next points: at rest; or on, in equal steps or ratios of the held one."""
    was, now = before[held, None], last[held, None]
    ratios = np.where(last / before > 0, last / before, 1.0)
    guesses = [last]
    for steps in ((places - now) / (now - was), np.log(places / now) / np.log(now / was)):
        guesses += [last + steps * (last - before), last * ratios**steps]
    return np.where(np.isfinite(guesses), guesses, last)
