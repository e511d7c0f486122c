"""An objective with its bounds (the active set), its factorization, and variable projection."""

from __future__ import annotations

from copy import copy
from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.linear_algebra import dot
from nlsq_cli.solve.core.linearization import GramLinearization, Linearization
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.core.primitives import ROUNDING, outside_active_set
from nlsq_cli.util.arrays import Array

_BOUND_PASSES = 3  # rounds of adding to the active set within one step; more seldom change it
_SHARE_LEFT = 0.01  # of the way to a bound on which the model is undefined


class Iterates(NamedTuple):
    """A point for each of several problems."""

    theta: Array
    members: Array  # which problem each belongs to
    linearization: Linearization
    cancellation: Array  # as `Objective.cancellation`; 0 for plain cross-products

    @property
    def sse(self) -> Array:
        return self.linearization.sse

    @property
    def residual_norm_bound(self) -> Array:
        """The length of the residuals at worst, so that nothing is gained by lucky rounding."""
        return self.linearization.norms[:, -1] + self.cancellation

    def take(self, rows: Array) -> Iterates:
        theta, members, linearization, cancellation = self
        return Iterates(theta[rows], members[rows], linearization[rows], cancellation[rows])

    def put(self, rows: Array, other: Iterates) -> None:
        self.theta[rows], self.linearization[rows] = other.theta, other.linearization
        self.cancellation[rows] = other.cancellation


class BoundedObjective:
    """With `project`, the parameters that enter linearly are solved for at every point.

    That is variable projection (Golub and Pereyra, 1973, in Kaufman's form of 1975). It removes
    the ill-conditioning that comes of a factor and an exponent trading off against each other.
    """

    def __init__(
        self,
        objective: Objective,
        lower: Array,
        upper: Array,
        *,
        factorization: type[Linearization] = GramLinearization,
        project: bool = False,
    ) -> None:
        """The bounds are (p,), or have a row for each problem."""
        self.objective = objective
        self.lower, self.upper = np.atleast_2d(lower, upper)
        if self.lower.shape != self.upper.shape:
            self.lower, self.upper = np.broadcast_arrays(self.lower, self.upper)
        self.has_bounds = bool(np.count_nonzero(np.isfinite(self.lower) | np.isfinite(self.upper)))
        self.movable: Array = np.any(self.lower < self.upper, axis=0)
        self._use(factorization, project=project)

    def _use(self, factorization: type[Linearization], *, project: bool) -> None:
        among = self.movable.nonzero()[0].tolist()
        self.factorization = factorization
        self.linear = self.objective.model.linear_parameters(among) if project else ()
        self.nonlinear: list[int] = sorted(set(among) - set(self.linear))
        self.damped = np.ones(len(self.movable))
        if self.linear:
            self.damped[list(self.linear)] = 0.0
        self._variants: dict[tuple[type[Linearization], bool], BoundedObjective] = {}

    def part(self, members: Array) -> BoundedObjective:
        """Some of the problems."""
        if self.objective.problem_count == 1 and len(self.lower) == 1:
            return self
        return self._on(self.objective.part(members), *self.bounds(members))

    def sample(self, count: int) -> BoundedObjective:
        """All the problems, on about `count` of the cases."""
        sample = self.objective.sample(count)
        return self if sample is self.objective else self._on(sample, self.lower, self.upper)

    def _on(self, objective: Objective, lower: Array, upper: Array) -> BoundedObjective:
        return BoundedObjective(
            objective, lower, upper, factorization=self.factorization, project=bool(self.linear)
        )

    def sse(self, theta: Array, members: Array) -> Array:
        """As the objective's, which remembers the last for a lone problem."""
        if len(theta) == self.objective.problem_count == 1:
            return np.array([self.objective.sse_at(theta[0])])
        return self.objective.sse(theta, members)

    def bounds(self, members: Array) -> tuple[Array, Array]:
        if len(self.lower) == 1:
            return self.lower, self.upper
        return self.lower[members], self.upper[members]

    def at(
        self, theta: Array, members: Array | None = None, *, allow_for_cancellation: bool = True
    ) -> Iterates:
        if members is None:
            members = np.arange(len(theta))
        if self.linear:
            theta = self.projected(theta, members)[0]
        linearization = self.factorization.at(self.objective, theta, members, None)
        if not allow_for_cancellation or (
            self.factorization is GramLinearization and not self.linear
        ):
            return Iterates(theta, members, linearization, np.zeros(len(theta)))
        return Iterates(theta, members, linearization, self.objective.cancellation(theta, members))

    def projected(self, theta: Array, members: Array) -> tuple[Array, Array]:
        """The points with the best values of the linear parameters, and roughly their SSE."""
        if not self.linear:
            return theta, self.objective.sse(theta, members)
        linear = list(self.linear)
        lower, upper = (bound.take(linear, axis=1) for bound in self.bounds(members))
        theta = theta.copy()
        # From 0, nothing is lost to cancellation however wrong the old values have become.
        origin = np.zeros((len(theta), len(linear)))
        free = np.ones(origin.shape, dtype=bool)
        if self.has_bounds:
            origin, free = origin.clip(lower, upper), free & (lower < upper)
        theta[:, linear] = origin
        linearization = self.factorization.at(self.objective, theta, members, self.linear)
        theta[:, linear], step = self._step_within(origin, linearization, free, 0.0, (lower, upper))
        sse = linearization.sse * np.abs(1 - linearization.predicted_reduction(step))
        return theta, np.where(np.isnan(sse), np.inf, sse)

    def free(self, points: Iterates) -> Array:
        """The parameters that are not pressed against a bound."""
        if not self.has_bounds:
            return np.ones(points.theta.shape, dtype=bool)
        lower, upper = self.bounds(points.members)
        return outside_active_set(points.theta, points.linearization.slope(), lower, upper)

    def advance(
        self, points: Iterates, damping: Array | float = 0.0, kept_off: Array | None = None
    ) -> tuple[Array, Array]:
        """Where a damped Gauss-Newton step leads within the bounds, and that step, scaled.

        The parameters that are `kept_off` their bounds go only most of the way to them.
        """
        bounds = self.bounds(points.members)
        if kept_off is not None and kept_off.any():
            lower, upper = (
                np.where(kept_off, _SHARE_LEFT * points.theta + (1 - _SHARE_LEFT) * bound, bound)
                for bound in bounds
            )
            bounds = lower, upper
        return self._step_within(
            points.theta, points.linearization, self.free(points), damping, bounds
        )

    def noise(self, points: Iterates) -> Array:
        """The length of the rounding errors in the residuals."""
        terms = dot(np.abs(points.theta), points.linearization.norms[:, :-1])
        plain = ROUNDING * (self.observed_norms(points.members) + terms)
        return np.maximum(plain, points.cancellation)

    def observed_norms(self, members: Array) -> Array:
        return self.objective.observed_norms[members % self.objective.problem_count]

    def with_factorization(
        self, factorization: type[Linearization], *, project: bool = False
    ) -> BoundedObjective:
        if (factorization, project) not in self._variants:
            variant = self._variants[factorization, project] = copy(self)
            variant._use(factorization, project=project)
        return self._variants[factorization, project]

    def _step_within(
        self,
        theta: Array,
        linearization: Linearization,
        free: Array,
        damping: Array | float,
        bounds: tuple[Array, Array],
    ) -> tuple[Array, Array]:
        """Parameters that would cross a bound stop on it, and the others make up for them."""
        units = linearization.units
        step = linearization.step(free, damping)
        reached = theta + step * units
        if not self.has_bounds:
            return reached, step
        for remaining in reversed(range(_BOUND_PASSES)):
            inside = np.clip(reached, *bounds)
            crossed = free & (inside != reached)
            if not crossed.any():
                break
            step = np.where(crossed, (inside - theta) / units, step)
            if remaining:
                free = free & ~crossed
                step = np.where(free, linearization.step(free, damping, step * ~free), step)
                reached = np.where(free, theta + step * units, inside)
        return inside, step
