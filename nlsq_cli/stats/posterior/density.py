"""The logarithm of the posterior density of one fit, at many points at once."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from copy import copy

import numpy as np

from nlsq_cli.error_models.curve import Curve
from nlsq_cli.error_models.scored import ScoredErrors
from nlsq_cli.priors import Prior
from nlsq_cli.problem import Problem
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_VALUES_AT_ONCE = 50_000  # of the model, so that they stay in the processor's cache
_TRAJECTORY_VALUES_AT_ONCE = 1_000_000  # an integrator gains from large batches
_FEW_DF = 100


class LogPosterior:
    """A point, (d,), holds those of the curve's and the noise's parameters that are not fixed."""

    def __init__(self, problem: Problem, fitted: Array) -> None:
        """`fitted` has every parameter."""
        if problem.weights is not None and not problem.weights.all():
            problem = problem.with_cases(problem.weights > 0)
        self.model, self.error_model = problem.model, problem.error_model
        self.data = self.error_model.prepared(problem.observations)
        self._columns = {name: np.atleast_2d(x) for name, x in problem.variables.items()}
        self._inputs = self.model.prepare(problem.variables)
        self._objective = Objective(self.model, problem.variables, problem.observed)
        parameters = (*problem.parameters, *problem.noise)
        self.moving = np.flatnonzero([p.lower < p.upper for p in parameters])
        chosen = [parameters[j] for j in self.moving.tolist()]
        self.names = [parameter.name for parameter in chosen]
        self.priors = {
            k: prior for k, name in enumerate(self.names) if (prior := _prior_of(problem, name))
        }
        self.lower, self.upper = np.array([(p.lower, p.upper) for p in chosen]).reshape(-1, 2).T
        for k, prior in self.priors.items():
            low, high = prior.support
            self.lower[k], self.upper[k] = max(self.lower[k], low), min(self.upper[k], high)
        self._fitted, self.curve_size = fitted, len(problem.parameters)
        self.of_curve = self.moving < self.curve_size
        self.case_count = len(problem.observed)

    @property
    def fit(self) -> Array:
        return self._fitted[self.moving]

    def cut(self, limits: Mapping[tuple[int, int], float]) -> LogPosterior:
        """The same within new bounds, which are given by parameter and sign."""
        other = copy(self)
        other.lower, other.upper = self.lower.copy(), self.upper.copy()
        for (parameter, sign), limit in limits.items():
            (other.upper if sign > 0 else other.lower)[parameter] = limit
        return other

    def __call__(self, points: Array) -> Array:
        """(B,), but for a constant; minus infinity where the density is 0 or undefined."""
        density = np.full(len(points), -np.inf)
        inside = np.flatnonzero(((points > self.lower) & (points < self.upper)).all(axis=1))
        for rows, fitted, noise in self.curves(points[inside]):
            density[inside[rows]] = -self.error_model.deviance(self.data, fitted, noise) / 2
        for k, prior in self.priors.items():
            density += prior.log_density(points[:, k])
        return np.where(np.isfinite(density), density, -np.inf)

    def whole(self, points: Array) -> tuple[Array, Array]:
        """All the parameters of the curve, (B, p), and of the noise, (B, q)."""
        values = np.tile(self._fitted, (len(points), 1))
        values[:, self.moving] = points
        return values[:, : self.curve_size], values[:, self.curve_size :]

    def curves(self, points: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Some of the points at a time: their rows, their fitted values and their noise."""
        for rows in self._blocks(len(points), 1):
            theta, noise = self.whole(points[rows])
            values = self.model.values(theta, self._inputs)
            yield rows, np.broadcast_to(values, (len(theta), self.case_count)), noise

    def root_information(self, points: Array) -> Array:
        """R, (B, d, d), with R'R about the information in the data; 0 for the noise."""
        size, curve = points.shape[1], np.flatnonzero(self.of_curve)
        roots = np.zeros((len(points), size, size))
        for rows in self._blocks(len(points), self.curve_size + 1) if len(curve) else ():
            theta, noise = self.whole(points[rows])
            residuals, slopes = self._objective.jacobian(theta)
            weights = self._weights(theta, noise)
            sse = self.error_model.sse_for_scale(self.data, self.data.observed - residuals, noise)
            if sse is not None:
                weights = weights * (self.case_count / sse[:, None])
            slopes = slopes[:, self.moving[curve]] * np.sqrt(weights)[:, None, :]
            slopes = np.where(np.isfinite(slopes), slopes, 0.0)
            factor = np.asarray(np.linalg.qr(slopes.swapaxes(1, 2), "r"))
            roots[rows, : factor.shape[1], : len(curve)] = factor
        return roots

    def least_squares(self) -> BoundedObjective:
        """The curve within the priors' ranges, and with the weights of the fit."""
        weights = np.nan_to_num(self._weights(*self.whole(self.fit[None])))
        weights = np.broadcast_to(weights, (1, self.case_count))
        lower, upper = self.whole(np.stack([self.lower, self.upper]))[0]
        objective = Objective(self.model, self._columns, self.data.observed, weights)
        return BoundedObjective(objective, lower, upper)

    def new_errors(self, points: Array, draws: Draws) -> Array:
        """At each point, the error of a new case whose sd is s. An unknown s is drawn too."""
        normal = draws.normal(len(points))
        sums = []
        for _, fitted, noise in self.curves(points):
            if (sse := self.error_model.sse_for_scale(self.data, fitted, noise)) is None:
                return normal
            sums.append(sse)
        variances = np.concatenate(sums) / _chi_squared(self.case_count, len(points), draws)
        errors: Array = normal * np.sqrt(variances)
        return errors

    def as_moved(self, noise: Array) -> Array:
        """The noise as the solver moves it, with any hidden variance at 1."""
        if not isinstance(errors := self.error_model, ScoredErrors):
            return noise
        return np.hstack([errors.internal(noise), np.ones((len(noise), len(errors.hidden_noise)))])

    def _weights(self, theta: Array, noise: Array) -> Array:
        if not isinstance(errors := self.error_model, ScoredErrors):
            return np.ones((1, 1)) if self.data.weights is None else self.data.weights
        curve = Curve(self.model, theta, self._columns, self.case_count, inputs=self._inputs)
        return errors.figures(curve, self.data, self.as_moved(noise), np.ones(len(theta))).weights

    def _blocks(self, count: int, width: int) -> Iterator[slice]:
        on_trajectories = self.model.trajectory_variables is not None
        values = _TRAJECTORY_VALUES_AT_ONCE if on_trajectories else _VALUES_AT_ONCE
        step = values // (self.case_count * width) + 1
        return (slice(first, first + step) for first in range(0, count, step))


def _chi_squared(df: int, count: int, draws: Draws) -> Array:
    """Beyond a few degrees of freedom, by Wilson and Hilferty's cube of a normal deviate."""
    if df <= _FEW_DF:
        return np.asarray(np.square(draws.normal(count, df)).sum(axis=1))
    return df * (1 - 2 / (9 * df) + draws.normal(count) * math.sqrt(2 / (9 * df))) ** 3


def _prior_of(problem: Problem, name: str) -> Prior | None:
    """With SHARE, each group's copy of a parameter, such as `Vm[treated]`, has its prior."""
    priors = problem.requests.priors
    return priors.get(name) or priors.get(name.partition("[")[0])
