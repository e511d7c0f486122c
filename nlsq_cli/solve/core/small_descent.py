"""The steps of levenberg_marquardt.py for one small problem, in Python's floats.

numpy takes a microsecond to do anything at all, and a step needs hundreds of operations on a few
numbers each. Here only the model runs in numpy. This serves the usual descent, which is well
conditioned, inside its bounds and clear of rounding. Any other raises ArithmeticError, and is to be
made again as a batch. Nothing is decided here: the end is judged as any other.

A step solves the normal equations, (J'J + damping D^2) u = J'r, in the parameters' own units.
"""

from __future__ import annotations

import math
from operator import add, mul
from typing import NamedTuple, TypeAlias

import numpy as np

from nlsq_cli.results import Iteration
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.levenberg_marquardt import FIRST_DAMPING, next_damping
from nlsq_cli.solve.core.objective import Subset
from nlsq_cli.solve.core.primitives import ROUNDING
from nlsq_cli.solve.tolerances import SCALE_MEMORY, SSE_RESOLUTION

Vector: TypeAlias = list[float]

_MOST_PARAMETERS, _MOST_CASES = 8, 1_000  # beyond these, numpy's overhead is not most of the time
_LEAST_DETERMINANT = 1e-7  # of J'J with a unit diagonal: the step then has eight digits
_LEAST_SQUARE, _GREATEST_SQUARE = 1e-100, 1e100  # so that no product leaves the range
_LEAST_RESIDUAL = 1e-6  # of the response: the SSE then resolves more than the stopping test asks
_LEAST_EFFECT = 1e-4  # of a parameter, beside the residuals: rounding may steer one with less
_SLOWEST_RATE = 0.5  # a step's length over the last's; if more, Newton's steps are quicker


class _UndefinedError(ArithmeticError):
    """At a trial point this is only a step to reject."""


class _Point(NamedTuple):
    theta: Vector
    equations: list[Vector]  # the rows of [J'J J'r]
    slope: Vector  # J'r
    sse: float


def is_small(bounded: BoundedObjective, count: int) -> bool:
    """Whether `SmallDescent` is worth trying for this many starts."""
    objective, model = bounded.objective, bounded.objective.model
    return (
        count == objective.problem_count == len(bounded.lower) == 1
        and objective.is_plain
        and objective.length <= _MOST_CASES
        and len(model.parameters) <= _MOST_PARAMETERS
        and model.graph is not None
        and model.smooth
        and not model.blocks
    )


class SmallDescent:
    def __init__(
        self, bounded: BoundedObjective, start: Vector, damping: float = FIRST_DAMPING
    ) -> None:
        self._bounded, self._damping, self._rejections = bounded, damping, 0
        self._observed_norm = float(bounded.objective.observed_norms[0])
        sides = list(
            enumerate(zip(bounded.lower[0].tolist(), bounded.upper[0].tolist(), strict=True))
        )
        self._bounds = [(j, lower, upper) for j, (lower, upper) in sides if lower < upper]
        self._fixed = [j for j, (lower, upper) in sides if lower == upper]
        self._squared_scale = [0.0] * len(start)
        self.here = self._at(self._projected(start))
        self.log: list[Iteration] = []

    def run(self, trials: int) -> bool:
        """Try up to `trials` steps, and say whether the stopping test was met."""
        return any(self._try_step() for _ in range(trials))

    def refined(self, tolerance: float) -> tuple[Vector, bool]:
        """Where undamped steps lead while they shrink quickly, and whether that has every digit.

        Lengths are as in refinement.py. Gauss-Newton's steps shrink by a steady factor, so each is
        extrapolated from the one before (Anderson, 1965).
        """
        here, (step, length) = self.here, _gauss_newton(self.here)
        least, rate = max(tolerance, self._noise_share(here)), 1.0
        target = plain_target = _moved(here.theta, step)
        while rate * length > least:
            trial = self._at(target)
            onward, shorter = _gauss_newton(trial)
            if not (rate := shorter / length) < _SLOWEST_RATE:
                return here.theta, False
            overlap = _along(step, trial) / trial.sse
            share = (shorter**2 - overlap) / (shorter**2 - 2 * overlap + length**2)
            before, plain_target = plain_target, _moved(trial.theta, onward)
            target = [
                new + share * (old - new) for old, new in zip(before, plain_target, strict=True)
            ]
            here, step, length = trial, onward, shorter
        return self._within_bounds(target), True

    def _try_step(self) -> bool:
        """True if the descent has converged instead."""
        here, scale = self.here, self._squared_scale
        system = [row.copy() for row in here.equations]
        for j in self._bounded.nonlinear:
            square = system[j][j]
            if 0 < here.theta[j] * here.theta[j] * square < _LEAST_EFFECT**2 * here.sse:
                raise ArithmeticError("a parameter is on a plateau")
            scale[j] = min(max(scale[j], square), SCALE_MEMORY**2 * square)
            system[j][j] += self._damping * scale[j]
        step = _solved(system)
        descent = _along(step, here)
        squared_length = sum(map(mul, map(mul, step, step), scale))
        predicted = (descent + self._damping * squared_length) / here.sse
        if predicted <= SSE_RESOLUTION:
            if _gauss_newton(here)[1] ** 2 <= SSE_RESOLUTION:
                return True
            if predicted < self._noise_share(here):
                raise ArithmeticError("the damping leaves a step too short to see")
        try:
            trial = self._at(self._projected(self._within_bounds(_moved(here.theta, step))))
        except _UndefinedError:
            trial = here._replace(sse=math.inf)
        actual = 1 - trial.sse / here.sse
        self._rejections = 0 if actual > 0 else self._rejections + 1
        self._damping = next_damping(
            self._damping, actual / predicted, descent / squared_length, self._rejections
        )
        if actual > 0:
            self.here = trial
            self.log.append(Iteration(trial.sse, tuple(trial.theta)))
        return False

    def _projected(self, theta: Vector) -> Vector:
        if not (linear := self._bounded.linear):
            return theta
        theta = theta.copy()
        for j in linear:
            theta[j] = 0.0
        solution = _solved(self._products(theta, linear)[:-1])
        for place, j in enumerate(linear):
            theta[j] = solution[place]
        return theta

    def _at(self, theta: Vector) -> _Point:
        *equations, last = self._products(self._within_bounds(theta), None)
        if not last[-1] > (_LEAST_RESIDUAL * self._observed_norm) ** 2:
            raise ArithmeticError("the residuals are near their rounding")
        return _Point(theta, equations, last[:-1], last[-1])

    def _products(self, theta: Vector, by: Subset) -> list[Vector]:
        """[J r]'[J r]. A fixed parameter has the row of the identity, so that its step is 0."""
        columns = self._bounded.objective.whole_jacobian(np.array([theta]), by)
        fixed = [] if by else self._fixed
        if fixed:
            columns[fixed] = 0.0
        products: list[Vector] = columns.dot(columns.T).tolist()
        for j in fixed:
            products[j][j] = 1.0
        for j, row in enumerate(products):
            if not _LEAST_SQUARE < row[j] < _GREATEST_SQUARE:
                if not np.isfinite(columns[-1]).all():
                    raise _UndefinedError("the model is undefined")
                raise ArithmeticError("a column is out of range")
        return products

    def _within_bounds(self, theta: Vector) -> Vector:
        for j, lower, upper in self._bounds:
            if not lower < theta[j] < upper:
                raise ArithmeticError("a bound is reached")
        return theta

    def _noise_share(self, point: _Point) -> float:
        """As `BoundedObjective.noise`, over the length of the residuals."""
        theta, equations, _, sse = point
        terms = sum(abs(theta[j]) * math.sqrt(equations[j][j]) for j, _, _ in self._bounds)
        return ROUNDING * (self._observed_norm + terms) / math.sqrt(sse)


def _gauss_newton(point: _Point) -> tuple[Vector, float]:
    step = _solved([row.copy() for row in point.equations])
    return step, math.sqrt(abs(_along(step, point)) / point.sse)


def _along(step: Vector, point: _Point) -> float:
    """u'J'r."""
    return sum(map(mul, step, point.slope))


def _moved(theta: Vector, step: Vector) -> Vector:
    return list(map(add, theta, step))


def _solved(system: list[Vector]) -> Vector:
    """Gaussian elimination, in place, on a positive definite matrix beside its right side."""
    size, determinant = len(system), 1.0
    diagonal = [row[j] for j, row in enumerate(system)]
    for j, row in enumerate(system):
        determinant *= row[j] / diagonal[j]
        if not determinant > _LEAST_DETERMINANT:
            raise ArithmeticError("the columns are nearly dependent")
        for i in range(j + 1, size):
            lower, factor = system[i], row[i] / row[j]
            for k in range(i, size + 1):
                lower[k] -= factor * row[k]
    solution = [0.0] * size
    for j in reversed(range(size)):
        row = system[j]
        solution[j] = (row[-1] - sum(map(mul, row, solution))) / row[j]
    return solution
