"""An error model's objective, in the form that the solver takes: a value, and rows [J r].

Its parameters are the curve's and then the error model's. `sse` is the objective, and is not the
sum of squares of r. So the factors hold it in their corner, beside the true gradient J'r.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from nlsq_cli.error_models.base import Observations
from nlsq_cli.error_models.curve import Curve, Slopes
from nlsq_cli.error_models.scored import Row, Score, ScoredErrors
from nlsq_cli.model.base import Model
from nlsq_cli.model.noise_model import WithNoise
from nlsq_cli.solve.core.block_linearization import BlockLinearization
from nlsq_cli.solve.core.linear_algebra import (
    cross_products,
    diagonal,
    dot,
    empty_columns,
    laid_out,
    triangular_factor,
)
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.objective import Block, Objective, Subset
from nlsq_cli.util.arrays import Array, euclidean_norms

_CURVATURE_STEP = 1e-6  # of the length of the residuals: the effect of a step in a difference


class ScoringObjective(Objective):
    is_sum_of_squares = False

    def __init__(self, model: Model, errors: ScoredErrors, data: Observations) -> None:
        """`data` are prepared, and their columns include the model's variables."""
        wrapper = WithNoise(model, (*errors.noise, *errors.hidden_noise))
        super().__init__(wrapper, data.columns, data.observed, data.weights)
        self.curve_model, self.errors, self.data = model, errors, data
        self.problem_count = max([self.problem_count, *map(len, data.columns.values())])
        self.curve_size = len(model.parameters)

    def with_data(self, data: Observations) -> ScoringObjective:
        return ScoringObjective(self.curve_model, self.errors, data)

    def part(
        self, members: Array | None = None, cases: Array | slice = slice(None)
    ) -> ScoringObjective:
        return self.with_data(_cut(self.data, slice(None) if members is None else members, cases))

    def for_covariance(self) -> ScoringObjective:
        """The same objective, with rows whose J'J gives the covariance."""
        return ScoringObjective(self.curve_model, self.errors.for_covariance(), self.data)

    def least_squares(self, data: Observations) -> Objective:
        """The same curve, against another response or with other weights."""
        return Objective(self.curve_model, self.columns, data.observed, data.weights)

    def state(self, theta: Array) -> tuple[Curve, Observations, Array]:
        """What the error model's methods take, for all the cases of every problem."""
        return self._state(theta, self.data, None, None)

    def held_at(self, theta: Array) -> ScoringObjective:
        """With whatever the error model holds during a descent from these points."""
        with np.errstate(all="ignore"):
            held: Mapping[str, Array] = self.errors.held(*self.state(theta))
        return self.with_data(self.data.with_columns(held)) if held else self

    def undefined_cases(self, theta: Array) -> Array:
        """Where a term or its derivative by the curve does not exist, (B, n)."""
        score = self.errors.score(*self.state(theta))
        parts = (
            part for row in score.rows for part in (row.residual, *row.by_curve, *row.by_noise)
        )
        total = sum((0.0 * np.asarray(part) for part in parts), score.terms)
        return self.data.counted(~np.isfinite(total)).astype(bool)

    @cached_property
    def observed_norms(self) -> Array:
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(self.data.counted(self.errors.response_sizes(self.data)))
        return np.broadcast_to(euclidean_norms(sizes, axis=1), self.problem_count)

    def sse(self, theta: Array, members: Array | None = None) -> Array:
        with np.errstate(all="ignore"):
            return self._objective(self._total(theta, members), members)[0]

    def criterion(self, theta: Array) -> Array:
        """The objective as the user knows it, (B,)."""
        return self._total(theta, None) + self.errors.constant(self.data)

    def residuals(self, theta: Array, members: Array | None = None) -> Array:
        """The plain weighted ones, (B, n); NaN where the objective is undefined."""
        out = np.empty((len(theta), self.length))
        with np.errstate(all="ignore"):
            for block, curve, data, noise in self._states(theta, members, None):
                plain = (data.observed - curve.values) * data.root_weights
                terms = self.errors.terms(curve, data, noise)
                out[block.rows, block.cases] = data.counted(plain + 0 * terms)
        return out

    def residual_changes(self, theta: Array, moved: Array, members: Array) -> Array:
        """As the rows at `theta` measure them."""
        curve, data, noise = self.part(members).state(theta)
        score, ahead = self.errors.score(curve, data, noise), moved[:, : self.curve_size]
        changes = [
            Curve(c.model, ahead, c.columns, c.length).values - c.values for c in score.curves
        ]
        steps = (moved - theta)[:, self.curve_size :].T[:, :, None]
        rows = (
            [*zip(row.by_curve, changes, strict=False), *zip(row.by_noise, steps, strict=False)]
            for row in score.rows
        )
        nothing = np.zeros(curve.values.shape)
        return np.hstack([data.counted(sum((a * b for a, b in row), nothing)) for row in rows])

    def jacobian(
        self, theta: Array, members: Array | None = None, by: Subset = None
    ) -> tuple[Array, Array]:
        """With k rows for each case, r is (B, kn) and J (B, p, kn): whole copies, one by one."""
        out: Array = np.empty(0)
        total = np.zeros(len(theta))
        with np.errstate(all="ignore"):
            for block, terms, rows in self._rows(theta, members, by):
                if not out.size:
                    out = np.empty((len(theta), rows[0].shape[1], len(rows), self.length))
                out[block.rows, :, :, block.cases] = np.stack(rows, axis=2)
                total[block.rows] += terms
            out *= np.sqrt(self._objective(total, members)[1])[:, None, None, None]
        out = out.reshape(*out.shape[:2], -1)
        return out[:, -1], out[:, :-1]

    def gram(self, theta: Array, members: Array | None = None, by: Subset = None) -> Array:
        size, total = len(by or theta.T) + 1, np.zeros(len(theta))
        gram = empty_columns(len(theta), size, size)
        gram[:] = 0.0
        with np.errstate(all="ignore"):
            for block, terms, rows in self._rows(theta, members, by):
                total[block.rows] += terms
                for row in rows:
                    gram[block.rows] += cross_products(row)
            sse, slope = self._objective(total, members)
            gram *= slope[:, None, None]
        gram[:, -1, -1] = sse
        return gram

    def factor(self, theta: Array, members: Array | None = None, by: Subset = None) -> Array:
        size, total = len(by or theta.T) + 1, np.zeros(len(theta))
        factor = np.zeros((len(theta), size, size))
        with np.errstate(all="ignore"):
            for block, terms, rows in self._rows(theta, members, by):
                stacked = np.concatenate([factor[block.rows].swapaxes(1, 2), *rows], axis=2)
                undefined = ~np.isfinite(stacked).all(axis=(1, 2))
                stacked[undefined] = 0.0
                total[block.rows] += np.where(undefined, np.inf, terms)
                factor[block.rows] = triangular_factor(stacked.swapaxes(1, 2))
            sse, slope = self._objective(total, members)
            factor *= np.sqrt(slope)[:, None, None]
            if not self.is_sum_of_squares:
                _put_in_corner(sse, factor)
        factor[np.isinf(sse)] = np.nan
        return factor

    def inflation(self, theta: Array) -> Array:
        """By how much the factors overstate J at these points, to damp a step, (B,).

        At a minimum that is 1, unless a parameter is held far from where the data would put it.
        """
        plain = self.with_data(self.data)
        plain.is_sum_of_squares = True
        kind = BlockLinearization if self.model.blocks else QrLinearization
        damped, true = (
            kind.at(o, theta, None, None).norms[:, :-1].max(axis=1) for o in (self, plain)
        )
        return np.where(damped > true, damped / true, 1.0)

    def cancellation(self, theta: Array, members: Array | None = None) -> Array:
        total = np.zeros(len(theta))
        with np.errstate(all="ignore"):
            for block, curve, data, noise in self._states(theta, members, None):
                errors = self.curve_model.rounding_errors(curve.theta, block.inputs)
                if np.any(errors):
                    factor = self.errors.score(curve, data, noise).rows[0].by_curve[0]
                    squares = data.counted(np.square(errors * factor) * np.ones(curve.values.shape))
                    total[block.rows] += np.sum(squares, axis=1, where=np.isfinite(squares))
        return np.sqrt(total)

    def residual_curvature(self, theta: Array, members: Array | None = None) -> Array:
        """J'J less half the Hessian, which comes from differences of the gradient."""
        count, size = theta.shape
        members = np.arange(count) if members is None else members
        gram = self.gram(theta, members)
        with np.errstate(all="ignore"):
            squares = diagonal(gram)
            steps = _CURVATURE_STEP * np.sqrt(squares[:, -1:] / squares[:, :-1])
            steps = np.where(np.isfinite(steps), (theta + steps) - theta, 0.0)
            moved = theta[:, None] + steps[:, :, None] * np.eye(size)
            slopes = self.gram(moved.reshape(-1, size), np.repeat(members, size))[:, :-1, -1]
            change = gram[:, None, :-1, -1] - slopes.reshape(count, size, size)
            curvature = gram[:, :-1, :-1] - change / steps[:, :, None]
        curvature = np.where(np.isfinite(curvature), curvature, 0.0)
        return (curvature + curvature.swapaxes(1, 2)) / 2

    def _total(self, theta: Array, members: Array | None) -> Array:
        total = np.zeros(len(theta))
        for block, curve, data, noise in self._states(theta, members, None):
            total[block.rows] += data.total(self.errors.terms(curve, data, noise))
        return total

    def _objective(self, total: Array, members: Array | None) -> tuple[Array, Array]:
        counts = self.case_counts(np.arange(len(total)) if members is None else members)
        sse, slope = self.errors.objective(total, counts)
        return np.where(np.isfinite(total), sse, np.inf), np.broadcast_to(slope, len(total))

    def _state(
        self, theta: Array, data: Observations, block: Block | None, wanted: Slopes | None
    ) -> tuple[Curve, Observations, Array]:
        own, length = theta[:, : self.curve_size], data.observed.shape[1]
        inputs = block.inputs if block else None
        curve = Curve(self.curve_model, own, data.columns, length, wanted, inputs)
        return curve, data, theta[:, self.curve_size :]

    def _states(
        self, theta: Array, members: Array | None, wanted: Slopes | None
    ) -> Iterator[tuple[Block, Curve, Observations, Array]]:
        for block in self.blocks(len(theta), members):
            own = block.rows if members is None else members[block.rows]
            data = _cut(self.data, own, block.cases)
            yield block, *self._state(theta[block.rows], data, block, wanted)

    def _rows(
        self, theta: Array, members: Array | None, by: Subset
    ) -> Iterator[tuple[Block, Array, list[Array]]]:
        """For each block, the sum of its terms and each of its [J r]."""
        chosen = by or range(theta.shape[1])
        of_curve = tuple(j for j in chosen if j < self.curve_size)
        of_noise = [j - self.curve_size for j in chosen if j >= self.curve_size]
        wanted = Slopes(of_curve, empty_columns)
        for block, curve, data, noise in self._states(theta, members, wanted):
            score = self.errors.score(curve, data, noise)
            rows = [_augmented(score, row, of_noise, data) for row in score.rows]
            yield block, data.total(score.terms), rows


def _put_in_corner(sse: Array, factor: Array) -> None:
    """Far from the answer, scoring may promise more than there is to gain: then J is inflated."""
    reach = dot(factor[:, :-1, -1], factor[:, :-1, -1])
    excess = np.sqrt(np.fmax(reach / sse, 1.0))[:, None]
    factor[:, :, :-1] *= excess[:, None]
    factor[:, :, -1] /= excess
    factor[:, -1, -1] = np.sqrt(np.maximum(sse - reach, 0.0))


def _augmented(score: Score, row: Row, of_noise: list[int], data: Observations) -> Array:
    problems, size, cases = score.curves[0].slopes.shape
    out = empty_columns(problems, size + len(of_noise) + 1, cases)
    if not row.by_curve:
        out[:, :size] = 0.0
    for k, (curve, factor) in enumerate(zip(score.curves, row.by_curve, strict=False)):
        factor = np.atleast_2d(factor)[:, None]
        if k:
            out[:, :size] += curve.slopes * factor
        else:
            np.multiply(curve.slopes, factor, out=out[:, :size])
    for place, k in enumerate(of_noise, size):
        out[:, place] = row.by_noise[k] if row.by_noise else 0.0
    out[:, -1] = row.residual
    if data.weights is not None:
        np.copyto(out, 0.0, where=(data.weights == 0)[:, None])
    return out


def _cut(data: Observations, problems: Array | slice, cases: Array | slice) -> Observations:
    def cut(array: Array) -> Array:
        return array[:, cases] if len(array) == 1 else laid_out(array[problems][:, cases])

    columns = {name: cut(column) for name, column in data.columns.items()}
    weights = None if data.weights is None else cut(data.weights)
    return Observations(cut(data.observed), weights, columns)
