"""The mode of a posterior, which priors and bounds may move far from the fit, and its spread there.

A step goes along axes that whiten the Gauss-Newton information of the data and the priors. The
slope and curvature along each axis are then measured by differences, so any likelihood will do.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.stats.posterior.coordinates import Coordinates
from nlsq_cli.stats.posterior.density import LogPosterior
from nlsq_cli.util.arrays import Array, euclidean_norms

_DIFFERENCE = 0.02  # along an axis: long enough to be clear of an integrator's error
_STEP_LENGTHS = np.array([1.0, 0.5, 0.2, 0.05, 0.01, 1e-3, 2.0, 4.0])
_LEAST_CURVATURE = 0.05  # along an axis, where it should be 1
_SETTLED = 1e-3  # a gain in the log density that is not worth another step
_STEPS = 60
_RIDGE = 1e-9  # of a column of the information, so that a singular one has an inverse
_NO_EFFECT = 1e-3  # the root information given to a parameter that has none, times its size
_BOUNDED_ROOT = 0.5  # the root information that the Jacobian of a bounded coordinate has, about
_REACH = 10.0  # times the distance from a bound to the fit
_INSIDE = np.array([1.0, 1e-2, 1e-4, 1e-8])  # uncertainties from a bound, at which to try a start


class Peaks(NamedTuple):
    """Where B climbs ended."""

    u: Array
    height: Array
    axes: Array  # (B, d, d): L, with L L' the covariance of the normal density that fits there


class Surface(NamedTuple):
    """A posterior in coordinates."""

    density: LogPosterior
    coordinates: Coordinates
    steepest: Array  # (d,): the most that dx/du adds to the density
    has_jacobian: Array | bool = True  # (d,); where not, the density is per unit of the parameter

    def __call__(self, u: Array) -> Array:
        points = self.coordinates.parameters(u).reshape(-1, u.shape[-1])
        heights = self.density(points).reshape(u.shape[:-1])
        slopes = np.minimum(self.coordinates.slopes(u), self.steepest)
        heights = heights + np.log(slopes).sum(axis=-1, where=self.has_jacobian)
        return np.where(np.isfinite(heights), heights, -np.inf)

    def climb(self, starts: Array, held: Array | None = None, steps: int = _STEPS) -> Peaks:
        """From each of the starts, (B, d), with any of its coordinates `held`."""
        held = np.zeros(starts.shape, dtype=bool) if held is None else held
        u, height = starts.copy(), self(starts)
        axes = np.zeros((*u.shape, u.shape[1]))
        rows = np.flatnonzero(np.isfinite(height))
        for _ in range(steps):
            if not len(rows):
                break
            step, axes[rows] = self._newton_step(u[rows], height[rows], held[rows])
            trials = u[rows, None] + _STEP_LENGTHS[:, None] * step[:, None]
            heights = self(trials)
            best = np.arange(len(rows)), heights.argmax(axis=1)
            # So slight a gain is not taken, since rounding would then choose among the lengths.
            gains = heights[best] - height[rows] > _SETTLED
            rows = rows[gains]
            u[rows], height[rows] = trials[best][gains], heights[best][gains]
        return Peaks(u, height, axes)

    def _newton_step(self, u: Array, height: Array, held: Array) -> tuple[Array, Array]:
        axes = self._whitening(u, held)
        moves = _DIFFERENCE * axes.swapaxes(1, 2)
        above, below = self(np.stack([u[:, None] + moves, u[:, None] - moves]))
        slope = (above - below) / (2 * _DIFFERENCE)
        curvature = (2 * height[:, None] - above - below) / _DIFFERENCE**2
        # At an edge of the model's domain there is neither, and the axis is shortened.
        at_edge = ~np.isfinite(curvature)
        curvature = np.where(at_edge, _DIFFERENCE**-2, np.maximum(curvature, _LEAST_CURVATURE))
        slope = np.where(at_edge, np.where(above > below, 1, -1) / _DIFFERENCE, slope)
        step = axes @ (slope / curvature)[:, :, None]
        return step[:, :, 0], axes / np.sqrt(curvature)[:, None, :]

    def _whitening(self, u: Array, held: Array) -> Array:
        density, slopes = self.density, self.coordinates.slopes(u)
        x = self.coordinates.parameters(u)
        of_data = density.root_information(x) * (slopes * ~held)[:, None, :]
        own = _root_information_besides(density, x) * slopes
        own = np.hypot(own, _BOUNDED_ROOT * (self.coordinates.is_bounded & self.has_jacobian))
        norms = np.hypot(euclidean_norms(of_data, axis=1), own)
        norms = np.where(norms > 0, norms, _NO_EFFECT / np.maximum(np.abs(u), 1))
        diagonal = np.maximum(own / norms, np.where(of_data.any(axis=1), _RIDGE, 1.0))
        stacked = [of_data / norms[:, None, :], diagonal[:, :, None] * np.eye(u.shape[1])]
        factor = np.linalg.qr(np.nan_to_num(np.concatenate(stacked, axis=1)), "r")
        factor *= np.sign(np.diagonal(factor, axis1=1, axis2=2))[:, :, None]
        axes: Array = np.linalg.inv(factor) / norms[:, :, None] * ~held[:, :, None]
        return axes


def _root_information_besides(density: LogPosterior, x: Array) -> Array:
    """That of the priors; and for the noise a guess, which the differences will correct."""
    guess = np.sqrt(density.case_count) / np.where(x == 0, 1.0, np.abs(x))
    roots = np.where(density.of_curve, 0.0, guess)
    for k, prior in density.priors.items():
        roots[:, k] = np.hypot(roots[:, k], prior.root_information(x[:, k]))
    return roots


def _uncertainties(density: LogPosterior, x: Array) -> Array:
    """Of each parameter with the others held, (d,); its size, if nothing is known of it."""
    roots = euclidean_norms(density.root_information(x[None]), axis=1)[0]
    roots = np.hypot(roots, np.nan_to_num(_root_information_besides(density, x[None])[0]))
    return np.where(np.isfinite(roots) & (roots > 0), 1 / roots, np.maximum(np.abs(x), 1.0))


def modes_of(density: LogPosterior, elsewhere: Sequence[Array]) -> tuple[Surface, Peaks]:
    """Those reached from the fit, from the priors' medians, and from points `elsewhere`.

    The first is the one about the fit, unless priors have made another clearly higher.
    """
    of_priors, has_prior = density.fit.copy(), np.zeros(len(density.fit), dtype=bool)
    for k, prior in density.priors.items():
        of_priors[k], has_prior[k] = prior.median, True
    points = np.clip([density.fit, of_priors, *elsewhere], density.lower, density.upper)
    uncertainty = _uncertainties(density, points[1])
    coordinates = Coordinates.within(density.lower, density.upper, points[1], uncertainty)
    # Above a bound, the Jacobian alone would lead a climb along any plateau to overflow.
    room = np.minimum(points[0] - coordinates.lower, coordinates.upper - points[0])
    steepest = np.where(has_prior, np.inf, _REACH * np.maximum(room, uncertainty))
    surface = Surface(density, coordinates, steepest)
    starts = _moved_inside(surface, points, uncertainty)
    if has_prior.any():
        starts[1] = surface.climb(starts[1:2], has_prior[None]).u[0]
    peaks = surface.climb(starts)
    highest = int(np.round(peaks.height, 1).argmax()) if has_prior.any() else 0
    first = highest if peaks.height[0] < peaks.height[highest] - 1 else 0
    order = np.argsort(np.arange(len(starts)) != first, kind="stable")
    return surface, Peaks(*(part[order] for part in peaks))


def _moved_inside(surface: Surface, points: Array, uncertainty: Array) -> Array:
    """In coordinates. A point on a bound has none, and is moved as far in as does it good."""
    lower, upper = surface.density.lower, surface.density.upper
    margins = np.minimum(uncertainty, (upper - lower) / 4) * _INSIDE[:, None]
    tried = surface.coordinates.of(np.clip(points[:, None], lower + margins, upper - margins))
    return np.asarray(tried[np.arange(len(points)), surface(tried).argmax(axis=1)])
