"""Weighted residuals and their derivatives, for B independent problems at once.

`theta` is always (B, p). Where the problems have data of their own, `members` says which problem
each row of `theta` belongs to; it defaults to all, in order. The work goes through in blocks that
fit the processor's cache, so only `residuals` and `jacobian` hold anything as long as the data.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from nlsq_cli.model.base import (
    CENTRAL_STEP,
    INTERPRETED_COST,
    Inputs,
    Model,
    fill_by_differences,
    relative_steps,
)
from nlsq_cli.problem import Problem
from nlsq_cli.solve.core.linear_algebra import (
    cross_products,
    dot,
    empty_columns,
    laid_out,
    triangular_factor,
)
from nlsq_cli.util.arrays import Array, euclidean_norms
from nlsq_cli.util.random_numbers import Draws

BLOCK = 12_000  # values in one column of a block
MAX_BLOCK_JACOBIAN = 2_000_000  # values in all the columns of a block
_FEWEST_TRAJECTORIES = 8  # in a sample: enough to show how the model depends on their variables
Subset: TypeAlias = tuple[int, ...] | None  # the parameters that J is to have columns for


class Block(NamedTuple):
    rows: slice  # of theta
    cases: slice
    inputs: Inputs
    observed: Array
    root_weights: Array | None


class Objective:
    is_sum_of_squares = True  # of the residuals that `jacobian` gives

    def __init__(
        self,
        model: Model,
        columns: Mapping[str, Array],
        observed: Array,
        weights: Array | None = None,
    ) -> None:
        """Each array is (n,) if the problems share it, or (B, n)."""
        self.model = model
        self.columns = {name: np.atleast_2d(columns[name]) for name in model.variables}
        self.observed = np.atleast_2d(observed)
        self.weights = None if weights is None else np.atleast_2d(weights)
        self.length: int = self.observed.shape[1]
        arrays = [self.observed, *self.columns.values(), self.weights]
        self.problem_count = max(len(array) for array in arrays if array is not None)
        self._last_sse = b"", 0.0
        self._inputs = model.prepare(self.columns)
        self._root_weights = None if self.weights is None else np.sqrt(self.weights)
        everything = slice(0, None)
        self._whole = Block(everything, everything, self._inputs, self.observed, self._root_weights)

    @staticmethod
    def of(problem: Problem, model: Model | None = None) -> Objective:
        """The problem's cases of positive weight, perhaps under another form of its model."""
        if problem.weights is not None and not problem.weights.all():
            problem = problem.with_cases(problem.weights > 0)
        return Objective(
            model or problem.model, problem.variables, problem.observed, problem.weights
        )

    def part(self, members: Array | None = None, cases: Array | slice = slice(None)) -> Objective:
        """Some of the problems, on some of the cases."""

        def cut(array: Array) -> Array:
            return (array if members is None or len(array) == 1 else array[members])[:, cases]

        columns = {name: cut(column) for name, column in self.columns.items()}
        weights = None if self.weights is None else cut(self.weights)
        return Objective(self.model, columns, cut(self.observed), weights)

    @property
    def is_plain(self) -> bool:
        """Whether this is least squares in the model's own parameters, as `altered` requires."""
        return type(self) is Objective

    def altered(
        self,
        *,
        model: Model | None = None,
        columns: Mapping[str, Array] | None = None,
        observed: Array | None = None,
    ) -> Objective:
        """The same problems with another model, or some other columns, or another response."""
        assert self.is_plain
        response = self.observed if observed is None else observed
        variables = {**self.columns, **(columns or {})}
        return Objective(model or self.model, variables, response, self.weights)

    def sample(self, count: int) -> Objective:
        """About `count` cases: one from each stretch of the data, and each variable's extremes.

        They are unevenly spaced, since a regular sample of a wave looks like a slower wave.
        Where cases lie on trajectories, they come from as few of those as will serve.
        """
        if self.length <= count:
            return self
        chosen = set(_stratified(self._on_few_trajectories(count), count).tolist())
        for column in self.columns.values():
            chosen |= {int(column[0].argmin()), int(column[0].argmax())}
        return self.part(cases=np.array(sorted(chosen)))

    def _on_few_trajectories(self, count: int) -> Array:
        """The cases of whole trajectories that hold about `count` in all; or else every case."""
        if not (names := self.model.trajectory_variables):
            return np.arange(self.length)
        keys = np.stack([self.columns[name][0] for name in names], axis=1)
        distinct, membership = np.unique(keys, axis=0, return_inverse=True)
        wanted = max(len(distinct) * count // self.length, _FEWEST_TRAJECTORIES)
        return np.flatnonzero(np.isin(membership, _stratified(np.arange(len(distinct)), wanted)))

    @property
    def is_slow(self) -> bool:
        """Whether the model is so dear that searches and probes must make do with few cases."""
        return self.model.cost >= INTERPRETED_COST

    def case_counts(self, members: Array) -> Array:
        """For some of the problems, the cases that are not padding."""
        if self.weights is None:
            return np.full(len(members), self.length)
        return np.count_nonzero(self.weights, axis=1)[members % len(self.weights)]

    @cached_property
    def observed_norms(self) -> Array:
        """For each problem, the length of its weighted response."""
        weighted = self.observed
        if self._root_weights is not None:
            weighted = weighted * self._root_weights
        with np.errstate(all="ignore"):
            norms = np.sqrt(dot(weighted, weighted))
            if not (norms.all() and np.isfinite(norms).all()):
                norms = euclidean_norms(weighted, axis=1)
        return norms.repeat(self.problem_count // len(norms))

    def sse(self, theta: Array, members: Array | None = None) -> Array:
        """(B,); infinite where the model is undefined."""
        total = np.zeros(len(theta))
        with np.errstate(all="ignore"):
            for block in self.blocks(len(theta), members):
                residuals = self._residuals(theta, block)
                total[block.rows] += dot(residuals, residuals)
        total[np.isnan(total)] = np.inf
        return total

    def sse_at(self, theta: Array) -> float:
        """The SSE of a lone problem. The start's is asked for twice, so the last is remembered."""
        if self._last_sse[0] != theta.tobytes():
            self._last_sse = theta.tobytes(), float(self.sse(theta[None])[0])
        return self._last_sse[1]

    def residuals(self, theta: Array, members: Array | None = None) -> Array:
        """sqrt(w) (y - f), (B, n)."""
        out = np.empty((len(theta), self.length))
        with np.errstate(all="ignore"):
            for block in self.blocks(len(theta), members):
                out[block.rows, block.cases] = self._residuals(theta, block)
        return out

    def residual_changes(self, theta: Array, moved: Array, members: Array) -> Array:
        """From one set of points to another: what J predicts for a short move, but for the sign."""
        return self.residuals(moved, members) - self.residuals(theta, members)

    def jacobian(
        self, theta: Array, members: Array | None = None, by: Subset = None
    ) -> tuple[Array, Array]:
        """The residuals, (B, n), and J = sqrt(w) df/dtheta, (B, p, n)."""
        out = np.empty((len(theta), len(by or theta.T) + 1, self.length))
        with np.errstate(all="ignore"):
            for block in self.blocks(len(theta), members):
                out[block.rows, :, block.cases] = self._augmented(theta, block, by, repair=True)
        return out[:, -1], out[:, :-1]

    def whole_jacobian(self, theta: Array, by: Subset) -> Array:
        """[J r]', (p + 1, n), of a lone problem that is short enough to need no blocks."""
        return self._augmented(theta, self._whole, by, repair=False)[0]

    def gram(self, theta: Array, members: Array | None = None, by: Subset = None) -> Array:
        """[J r]'[J r], (B, p + 1, p + 1): J'J, with J'r beside it and the SSE in the corner."""
        size = len(by or theta.T) + 1
        total = empty_columns(len(theta), size, size)
        total[:] = 0.0
        with np.errstate(all="ignore"):
            for block in self.blocks(len(theta), members):
                columns = self._augmented(theta, block, by, repair=False)
                total[block.rows] += cross_products(columns)
        return total

    def factor(self, theta: Array, members: Array | None = None, by: Subset = None) -> Array:
        """R of the QR of [J r], (B, p + 1, p + 1); NaN where the model is undefined."""
        size = len(by or theta.T) + 1
        total = np.zeros((len(theta), size, size))
        with np.errstate(all="ignore"):
            for block in self.blocks(len(theta), members):
                columns = self._augmented(theta, block, by, repair=True)
                undefined = None
                if not np.isfinite(columns.sum()):
                    undefined = ~np.isfinite(columns).all(axis=(1, 2))
                    columns[undefined] = 0.0
                columns = columns.swapaxes(1, 2)
                if block.cases.start or columns.shape[1] < size:
                    columns = np.concatenate([total[block.rows], columns], axis=1)
                total[block.rows] = triangular_factor(columns)
                if undefined is not None:
                    total[block.rows][undefined] = np.nan
        return total

    def cancellation(self, theta: Array, members: Array | None = None) -> Array:
        """The length of the errors that cancellation within the model puts in the residuals."""
        total = np.zeros(len(theta))
        with np.errstate(all="ignore"):
            for block in self.blocks(len(theta), members):
                squares = self.model.rounding_errors(theta[block.rows], block.inputs) ** 2
                roots = block.root_weights
                squares = squares * (np.ones(block.observed.shape) if roots is None else roots**2)
                # An infinite slope, as of sqrt at 0, says nothing of the error.
                total[block.rows] += np.sum(squares, axis=1, where=np.isfinite(squares))
        return np.sqrt(total)

    def residual_curvature(self, theta: Array, members: Array | None = None) -> Array:
        """The sum of w (y - f) f'', (B, p, p). Half the SSE has the Hessian J'J minus this."""
        total = np.zeros((len(theta), theta.shape[1], theta.shape[1]))
        with np.errstate(all="ignore"):
            for block in self.blocks(len(theta), members, width=theta.shape[1] ** 2):
                weighted = self._residuals(theta, block)
                if block.root_weights is not None:
                    weighted *= block.root_weights
                second = self.model.hessian(theta[block.rows], block.inputs)
                total[block.rows] += (second * weighted[:, None, None, :]).sum(axis=3)
        return total

    def blocks(self, size: int, members: Array | None, width: int = 0) -> Iterator[Block]:
        columns = self.model.blocks.width if self.model.blocks else len(self.model.parameters)
        values = MAX_BLOCK_JACOBIAN // (width or columns + 1) + 1
        # A trajectory that is cut is computed again for each part, so only memory may cut it.
        if self.model.trajectory_variables is None:
            values = min(values, BLOCK)
        if size * self.length <= values and (members is None or self.problem_count == 1):
            yield self._whole
            return
        arrays = [self.observed, self._root_weights, *self._inputs]
        case_step = min(self.length, values)
        row_step = values // case_step
        for first_row in range(0, size, row_step):
            rows = slice(first_row, first_row + row_step)
            own = rows if members is None else members[rows]
            for first_case in range(0, self.length, case_step):
                cases = slice(first_case, first_case + case_step)
                observed, roots, *inputs = (
                    a if a is None else a[:, cases] if len(a) == 1 else laid_out(a[own, cases])
                    for a in arrays
                )
                yield Block(rows, cases, inputs, observed, roots)  # type: ignore[arg-type]

    def _residuals(self, theta: Array, block: Block) -> Array:
        residuals: Array = block.observed - self.model.values(theta[block.rows], block.inputs)
        if block.root_weights is not None:
            residuals *= block.root_weights
        return residuals

    def _augmented(self, theta: Array, block: Block, by: Subset, *, repair: bool) -> Array:
        theta = theta[block.rows]
        out = empty_columns(len(theta), len(by or theta.T) + 1, block.observed.shape[1])
        slopes = out[:, :-1]
        if by:
            values = self.model.fill_some(theta, block.inputs, slopes, by)
        else:
            values = self.model.fill_jacobian(theta, block.inputs, slopes)
        np.subtract(block.observed, values, out=out[:, -1])
        if repair and not by and not np.isfinite(out.sum()):
            self._repair_slopes(theta, block.inputs, out)
        if block.root_weights is not None:
            out *= block.root_weights[:, None, :]
        return out

    def _repair_slopes(self, theta: Array, inputs: Inputs, augmented: Array) -> None:
        """A slope can be infinite where the value is not, as that of sqrt at 0."""
        finite = np.asarray(np.isfinite(augmented).all(axis=2))
        if not len(rows := np.flatnonzero(finite[:, -1] & ~finite.all(axis=1))):
            return
        theta, slopes = theta[rows], augmented[rows, :-1]
        inputs = [
            column[rows] if column.ndim == 2 and len(column) > 1 else column for column in inputs
        ]
        differences = np.empty_like(slopes)
        steps = relative_steps(theta, CENTRAL_STEP)
        fill_by_differences(self.model, theta, inputs, differences, steps)
        # One that cannot move either way, as the 2 in (-1)**2, has no slope.
        differences[np.isnan(differences)] = 0.0
        augmented[rows, :-1] = np.where(np.isfinite(slopes), slopes, differences)


def _stratified(items: Array, count: int) -> Array:
    """One item at random from each of `count` equal stretches."""
    if len(items) <= count:
        return items
    stretches = (np.arange(count) + Draws(count).uniform(count)) * (len(items) / count)
    return items[stretches.astype(np.intp)]
