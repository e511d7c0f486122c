"""The surface that the default solver walks on: an objective, its bounds, and how it is viewed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.linear_algebra import dot
from nlsq_cli.solve.core.linearization import GramTangent, Tangent
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.util.arrays import EPSILON, Array

_ROUNDINGS = 4  # allowed for in each value of the model
_BOUND_PASSES = 3


class Points(NamedTuple):
    """A point for each of several problems."""

    theta: Array
    members: Array  # which problem each belongs to
    tangent: Tangent
    cancellation: Array  # as `Objective.cancellation`; 0 for the quickest view

    @property
    def sse(self) -> Array:
        return self.tangent.sse

    @property
    def height(self) -> Array:
        """The length of the residuals at worst, so that nothing is gained by lucky rounding."""
        return self.tangent.norms[:, -1] + self.cancellation

    def take(self, rows: Array) -> Points:
        theta, members, tangent, cancellation = self
        return Points(theta[rows], members[rows], tangent[rows], cancellation[rows])

    def put(self, rows: Array, other: Points) -> None:
        self.theta[rows], self.tangent[rows] = other.theta, other.tangent
        self.cancellation[rows] = other.cancellation


class Landscape:
    """With `project`, the parameters that enter linearly are solved for at every point.

    That is variable projection (Golub and Pereyra, 1973, in Kaufman's form of 1975). It straightens
    the curved valleys in which a factor and an exponent trade off against each other.
    """

    def __init__(
        self,
        objective: Objective,
        lower: Array,
        upper: Array,
        *,
        view: type[Tangent] = GramTangent,
        project: bool = False,
    ) -> None:
        """The bounds are (p,), or have a row for each problem."""
        self.objective, self.view = objective, view
        self.lower, self.upper = np.broadcast_arrays(np.atleast_2d(lower), np.atleast_2d(upper))
        self.bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())
        self.movable: Array = np.any(self.lower < self.upper, axis=0)
        among = np.flatnonzero(self.movable).tolist()
        self.linear = objective.model.linear_parameters(among) if project else ()
        self.nonlinear: list[int] = [j for j in among if j not in self.linear]
        self.damped = np.ones(len(self.movable))
        self.damped[list(self.linear)] = 0.0

    def bounds(self, members: Array) -> tuple[Array, Array]:
        if len(self.lower) == 1:
            return self.lower, self.upper
        return self.lower[members], self.upper[members]

    def at(
        self, theta: Array, members: Array | None = None, *, allow_for_cancellation: bool = True
    ) -> Points:
        if members is None:
            members = np.arange(len(theta))
        if self.linear:
            theta = self.projected(theta, members)[0]
        tangent = self.view.at(self.objective, theta, members, None)
        if not allow_for_cancellation or (self.view is GramTangent and not self.linear):
            return Points(theta, members, tangent, np.zeros(len(theta)))
        return Points(theta, members, tangent, self.objective.cancellation(theta, members))

    def projected(self, theta: Array, members: Array) -> tuple[Array, Array]:
        """The points with the best values of the linear parameters, and roughly their SSE."""
        if not self.linear:
            return theta, self.objective.sse(theta, members)
        linear = list(self.linear)
        lower, upper = (bound[:, linear] for bound in self.bounds(members))
        theta = theta.copy()
        # From 0, nothing is lost to cancellation however wrong the old values have become.
        theta[:, linear] = origin = np.clip(np.zeros((len(theta), len(linear))), lower, upper)
        tangent = self.view.at(self.objective, theta, members, self.linear)
        free = np.broadcast_to(lower < upper, origin.shape)
        theta[:, linear], step = self._step_within(origin, tangent, free, 0.0, (lower, upper))
        sse = tangent.sse * np.abs(1 - tangent.gain(step))
        return theta, np.where(np.isnan(sse), np.inf, sse)

    def free(self, points: Points) -> Array:
        """The parameters that are not pressed against a bound."""
        if not self.bounded:
            return np.ones(points.theta.shape, dtype=bool)
        lower, upper = self.bounds(points.members)
        slope = points.tangent.slope()
        return ((points.theta > lower) | (slope > 0)) & ((points.theta < upper) | (slope < 0))

    def advance(self, points: Points, damping: Array | float = 0.0) -> tuple[Array, Array]:
        """Where a damped Gauss-Newton step leads within the bounds, and that step, scaled."""
        bounds = self.bounds(points.members)
        return self._step_within(points.theta, points.tangent, self.free(points), damping, bounds)

    def noise(self, points: Points) -> Array:
        """The length of the rounding errors in the residuals."""
        terms = dot(np.abs(points.theta), points.tangent.norms[:, :-1])
        plain = _ROUNDINGS * EPSILON * (self.observed_norms(points.members) + terms)
        return np.maximum(plain, points.cancellation)

    def observed_norms(self, members: Array) -> Array:
        return self.objective.observed_norms[members % self.objective.problem_count]

    def viewed(self, view: type[Tangent], *, project: bool = False) -> Landscape:
        return Landscape(self.objective, self.lower, self.upper, view=view, project=project)

    def _step_within(
        self,
        theta: Array,
        tangent: Tangent,
        free: Array,
        damping: Array | float,
        bounds: tuple[Array, Array],
    ) -> tuple[Array, Array]:
        """Parameters that would cross a bound stop on it, and the others make up for them."""
        units = tangent.units
        step = tangent.step(free, damping)
        reached = theta + step * units
        if not self.bounded:
            return reached, step
        for remaining in reversed(range(_BOUND_PASSES)):
            inside = np.clip(reached, *bounds)
            crossed = free & (inside != reached)
            if not crossed.any():
                break
            step = np.where(crossed, (inside - theta) / units, step)
            if remaining:
                free = free & ~crossed
                step = np.where(free, tangent.step(free, damping, step * ~free), step)
                reached = np.where(free, theta + step * units, inside)
        return inside, step
