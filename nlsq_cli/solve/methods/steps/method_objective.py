"""The objective of a named method: one problem, over the parameters that are not fixed.

Bounds are kept by an active set. Unlike the default solver's, the linearization is in the
parameters' own units, in which the published methods state their steps and tests.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.base import Model
from nlsq_cli.problem import Problem
from nlsq_cli.solve.core.linear_algebra import dot, triangular_factor
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.core.primitives import ROUNDING, outside_active_set
from nlsq_cli.util.arrays import Array, euclidean_norms

_NEIGHBOUR_FACTORS = [sign * 0.1**power for power in range(6) for sign in (1, -1)]
_SMALL_JACOBIAN = 1000  # values; up to here numpy's overhead outweighs the arithmetic


class Point(NamedTuple):
    theta: Array
    sse: float  # infinite where the model is undefined


class Quadratic(NamedTuple):
    """A quadratic model about a point: a step s lowers the SSE by |z|^2 - |z - R s|^2."""

    root: Array  # R
    target: Array  # z
    column_norms: Array  # of the columns of the Jacobian
    rounding: float  # the length of the rounding error in the residuals

    @property
    def minus_gradient(self) -> Array:
        """J'r, which is minus half the gradient of the SSE."""
        return self.target @ self.root

    def predicted_reduction(self, step: Array) -> float:
        change = self.root @ step
        return float(change @ (2 * self.target - change))

    def with_hessian(self, half_hessian: Array, free: Array) -> Quadratic | None:
        """The same gradient, for the free parameters, with another curvature in place of J'J.

        None unless that is positive definite.
        """
        block, column_norms = np.ix_(free, free), self.column_norms[free]
        try:
            lower = np.linalg.cholesky(half_hessian[block] / column_norms / column_norms[:, None])
            reached = np.linalg.solve(lower, self.minus_gradient[free] / column_norms)
        except np.linalg.LinAlgError:
            return None
        if not (np.isfinite(lower).all() and np.isfinite(reached).all()):
            return None
        root, target = np.zeros_like(self.root), np.zeros_like(self.target)
        root[block], target[free] = lower.T * column_norms, reached
        return self._replace(root=root, target=target, column_norms=self.column_norms * free)

    def noise(self, sse: float) -> float:
        """A change in the SSE that rounding alone could make."""
        return 2 * self.rounding * math.sqrt(sse)

    def is_exact(self, sse: float) -> bool:
        return math.sqrt(sse) <= self.rounding


class MethodObjective:
    def __init__(self, problem: Problem, model: Model) -> None:
        """`model` has the parameters that are not fixed, and the derivatives to be used."""
        self.problem = problem
        self.batched = Objective.of(problem, model)
        self._template, upper = problem.lower, problem.upper
        self.moving = self._template < upper
        self.lower, self.upper = self._template[self.moving], upper[self.moving]
        self.is_bounded = not np.isinf([self.lower, self.upper]).all()
        size = self.batched.length * len(self.lower) * model.cost
        self.linearizes_trials = len(self.lower) < self.batched.length and size <= _SMALL_JACOBIAN
        self.rounding = ROUNDING * float(self.batched.observed_norms[0])

    def with_fixed(self, theta: Array) -> Array:
        """Points in all the problem's parameters, (..., p)."""
        if theta.shape[-1] == len(self._template):
            return theta
        whole = np.tile(self._template, (*theta.shape[:-1], 1))
        whole[..., self.moving] = theta
        return whole

    def all_values(self, theta: Array) -> tuple[float, ...]:
        return tuple(self.with_fixed(theta).tolist())

    def clipped(self, theta: Array) -> Array:
        return np.minimum(np.maximum(theta, self.lower), self.upper) if self.is_bounded else theta

    def at(self, theta: Array) -> Point:
        """The nearest point within the bounds."""
        theta = self.clipped(theta)
        if not np.isfinite(theta).all():
            return Point(theta, math.inf)
        return Point(theta, float(self.batched.sse(theta[None])[0]))

    def trial(self, theta: Array) -> tuple[Point, Quadratic | None]:
        """As `at`, for a point that is likely to be kept. A small problem is linearized there in
        the same evaluation."""
        if self.linearizes_trials:
            theta = self.clipped(theta)
            columns = self.batched.whole_jacobian(theta[None], None)
            sse = dot(columns[-1:], columns[-1:]).item()
            linearization = self.linearization_of(triangular_factor(columns.T[None])[0], theta)
            if linearization and math.isfinite(sse):
                return Point(theta, sse), linearization
        return self.at(theta), None

    def at_vertices(self, vertices: Array) -> Array:
        """The SSE at each vertex of a simplex."""
        return self.batched.sse(vertices)

    def linearize(self, theta: Array) -> Quadratic | None:
        """The Gauss-Newton model; None where the derivatives are not finite."""
        return self.linearization_of(self.batched.factor(theta[None])[0], theta)

    def linearization_of(self, factor: Array, theta: Array) -> Quadratic | None:
        """The model given by the triangular factor of [J r]."""
        root = factor[:-1, :-1]
        column_norms = euclidean_norms(root, axis=0)
        rounding = self.rounding + ROUNDING * float(np.abs(theta) @ column_norms)
        if not math.isfinite(rounding + factor[-1, -1]):
            return None
        return Quadratic(root, factor[:-1, -1], column_norms, rounding)

    def active_set(self, theta: Array, minus_gradient: Array) -> Array:
        """Which parameters are on a bound, with the gradient against it."""
        free = outside_active_set(theta, minus_gradient, self.lower, self.upper)
        return ~free & (minus_gradient != 0)

    def free(self, theta: Array, model: Quadratic) -> Array:
        """Which parameters have an effect, and are not in the active set."""
        return (model.column_norms > 0) & ~self.active_set(theta, model.minus_gradient)

    def share_to_bound(self, theta: Array, step: Array) -> Array:
        """For each parameter, the multiple of the step that takes it to a bound."""
        return np.where(step == 0, np.inf, (self._bounds_ahead(step) - theta) / step)

    def along(self, theta: Array, step: Array, share: float) -> Array:
        """theta + share * step, exactly on any bound that this reaches."""
        if not self.is_bounded:
            return theta + share * step
        reached = self.share_to_bound(theta, step) <= share * (1 + ROUNDING)
        return np.where(reached, self._bounds_ahead(step), theta + share * step)

    def sizes(self, point: Point) -> Array:
        """A size for each parameter: its own or, if that is 0, the change that moves the fit."""
        sizes = np.abs(point.theta)
        if not sizes.all() and (linearization := self.linearize(point.theta)):
            sizes = np.where(sizes > 0, sizes, math.sqrt(point.sse) / linearization.column_norms)
        return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)

    def neighbours(self, theta: Array, steps: Array) -> tuple[Array, Array]:
        """A point along each axis, and their SSEs. Each step turns back from a bound, and
        turns back or shortens until the model is defined."""
        steps = np.where(self.upper - theta < np.minimum(steps, theta - self.lower), -steps, steps)
        points, sse = np.tile(theta, (len(theta), 1)), np.full(len(theta), np.inf)
        for factor in _NEIGHBOUR_FACTORS:
            trials = self.clipped(theta + np.diag(factor * steps))
            wanted = np.isinf(sse) & (trials.diagonal() != theta)
            if wanted.any():
                points[wanted], sse[wanted] = trials[wanted], self.batched.sse(trials[wanted])
        return points, sse

    def _bounds_ahead(self, step: Array) -> Array:
        return np.where(step > 0, self.upper, self.lower)
