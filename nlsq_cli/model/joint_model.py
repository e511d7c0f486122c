"""Any model, with a copy of some of its parameters for each group of cases."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.errors import Notice, Place
from nlsq_cli.model.base import (
    CENTRAL_STEP,
    Inputs,
    Model,
    fill_by_differences,
    relative_steps,
)
from nlsq_cli.model.block_layout import GROUP_VARIABLE, BlockLayout
from nlsq_cli.util.arrays import Array

_MOST_PADDING = 2  # a row of cases on one trajectory is at most this many times the average group


class _Batch(NamedTuple):
    """The cases of B joint problems, as R problems of the model for one group."""

    theta: Array  # (R, p)
    inputs: Inputs  # each (R, w)
    positions: Array | slice  # of the B n cases among those R w
    shape: tuple[int, int]  # B and n

    def by_case(self, values: Array) -> Array:
        """What broadcasts to (R, w), as (B, n)."""
        whole = np.broadcast_to(values, self.padded_shape)
        return whole.reshape(-1)[self.positions].reshape(self.shape)

    @property
    def padded_shape(self) -> tuple[int, int]:
        return len(self.theta), self.inputs[0].shape[1] if self.inputs else 1


class JointModel(Model):
    """Its parameters are in the order of the model's, with the copies of each side by side."""

    def __init__(
        self, model: Model, own: Sequence[str], labels: Sequence[str], *, in_blocks: bool = False
    ) -> None:
        self.model = model
        self.parameters = joint_names(model.parameters, own, labels)
        self.variables = (*model.variables, GROUP_VARIABLE)
        self.derivative_error, self.cost = model.derivative_error, model.cost
        self.smooth = model.smooth
        if model.trajectory_variables is not None:
            self.trajectory_variables = (*model.trajectory_variables, GROUP_VARIABLE)
        self.is_own = np.array([name in own for name in model.parameters])
        copies = np.where(self.is_own, len(labels), 1)
        firsts = np.cumsum(copies) - copies
        # For each group, where its values of the model's parameters are, (G, p); and the reverse.
        self.indices: Array = firsts + np.arange(len(labels))[:, None] * self.is_own
        self.originals = np.repeat(np.arange(len(copies)), copies)
        self.layout = BlockLayout(self.indices[:, self.is_own], firsts[~self.is_own])
        self.blocks = self.layout if in_blocks else None

    def joined(self, by_group: Array) -> Array:
        """From values for each group, (..., G, p), to (..., P). Shared ones are the first's."""
        theta = np.empty((*by_group.shape[:-2], len(self.parameters)))
        theta[..., self.layout.own] = by_group[..., self.is_own]
        theta[..., self.layout.shared] = by_group[..., 0, ~self.is_own]
        return theta

    def prepare(self, columns: Mapping[str, Array]) -> Inputs:
        groups = np.atleast_2d(columns[GROUP_VARIABLE])
        if self.trajectory_variables is None:
            return [groups, *self.model.prepare(columns)]
        return [groups, *(np.atleast_2d(columns[name]) for name in self.model.variables)]

    def values(self, theta: Array, inputs: Inputs) -> Array:
        batch = self._batch(theta, inputs)
        return batch.by_case(self.model.values(batch.theta, batch.inputs))

    def fill_jacobian(self, theta: Array, inputs: Inputs, out: Array) -> Array:
        return self.fill_some(theta, inputs, out, tuple(range(len(self.parameters))))

    def fill_some(self, theta: Array, inputs: Inputs, out: Array, by: tuple[int, ...]) -> Array:
        """In `by`, ~j stands for all the copies of parameter j at once: a compressed column."""
        asked = np.array(by)
        originals = self.originals[np.where(asked < 0, ~asked, asked)]
        wanted = tuple(sorted(set(originals.tolist())))
        values, slopes = self._slopes(theta, inputs, wanted)
        groups = inputs[0].astype(np.intp)
        for original, slope in zip(wanted, slopes, strict=True):
            (columns,) = np.nonzero(originals == original)
            if not self.is_own[original] or asked[columns[0]] < 0:
                out[:, columns] = slope[:, None]
            else:
                is_its_group = self.indices[groups, original][:, None] == asked[columns, None]
                out[:, columns] = np.where(is_its_group, slope[:, None], 0.0)
        return values

    def sparse_jacobian(self, theta: Array, inputs: Inputs) -> tuple[Array, Array, Array]:
        """At one point, (P,): the values, (n,), each case's slopes, (p, n), and their indices."""
        values, slopes = self._slopes(theta[None], inputs, tuple(range(len(self.is_own))))
        return values[0], np.concatenate(slopes), self.indices[inputs[0][0].astype(np.intp)].T

    def hessian(self, theta: Array, inputs: Inputs) -> Array:
        batch = self._batch(theta, inputs)
        second, size = self.model.hessian(batch.theta, batch.inputs), len(self.parameters)
        out = np.zeros((batch.shape[0], size, size, batch.shape[1]))
        indices = self.indices[inputs[0].astype(np.intp)]
        problems, cases = np.indices(batch.shape)
        for j, k in np.ndindex(second.shape[1:3]):
            out[problems, indices[..., j], indices[..., k], cases] = batch.by_case(second[:, j, k])
        return out

    def rounding_errors(self, theta: Array, inputs: Inputs) -> Array:
        batch = self._batch(theta, inputs)
        return batch.by_case(self.model.rounding_errors(batch.theta, batch.inputs))

    def linear_parameters(self, among: Sequence[int]) -> tuple[int, ...]:
        """Every copy of those that are linear, even one that is not among them."""
        linear = self.model.linear_parameters(sorted(set(self.originals[list(among)].tolist())))
        return tuple(np.flatnonzero(np.isin(self.originals, linear)).tolist())

    def why_undefined(self, theta: Array, case: Mapping[str, float]) -> tuple[str, Place | None]:
        return self.model.why_undefined(theta[self.indices[int(case[GROUP_VARIABLE])]], case)

    def notices(self) -> tuple[Notice, ...]:
        return self.model.notices()

    def _slopes(
        self, theta: Array, inputs: Inputs, by: tuple[int, ...]
    ) -> tuple[Array, list[Array]]:
        """The values, and the derivative by each of some of the model's parameters, (B, n)."""
        batch = self._batch(theta, inputs)
        rows, width = batch.padded_shape
        slopes = np.empty((len(by), rows, width)).swapaxes(0, 1)
        values = self.model.fill_some(batch.theta, batch.inputs, slopes, by)
        if not np.isfinite(slopes.sum()):
            self._replace_infinite_slopes(batch, values, slopes, by)
        return batch.by_case(values), [batch.by_case(slope) for slope in slopes.swapaxes(0, 1)]

    def _replace_infinite_slopes(
        self, batch: _Batch, values: Array, slopes: Array, by: tuple[int, ...]
    ) -> None:
        """By differences, where the value itself exists, as for sqrt at 0."""
        faulty = (
            ~np.isfinite(slopes) & np.isfinite(np.broadcast_to(values, slopes[:, 0].shape))[:, None]
        )
        if len(rows := np.flatnonzero(faulty.any(axis=(1, 2)))):
            theta, inputs = batch.theta[rows], [column[rows] for column in batch.inputs]
            differences = np.empty((*theta.shape, slopes.shape[2]))
            steps = relative_steps(theta, CENTRAL_STEP)
            fill_by_differences(self.model, theta, inputs, differences, steps)
            differences[np.isnan(differences)] = 0.0
            slopes[rows] = np.where(faulty[rows], differences[:, by], slopes[rows])

    def _batch(self, theta: Array, inputs: Inputs) -> _Batch:
        """A problem for each case; or, where cases share trajectories, for each group."""
        shape = (len(theta), max(column.shape[1] for column in inputs))
        groups, *columns = (np.broadcast_to(column, shape).reshape(-1) for column in inputs)
        keys = groups.astype(np.intp) + np.repeat(np.arange(shape[0]) * len(self.indices), shape[1])
        by_group = theta[:, self.indices.T].swapaxes(0, 1).reshape(len(self.is_own), -1)
        if self.trajectory_variables is None:
            own = np.take(by_group, keys, axis=1).T
            return _Batch(own, [column[:, None] for column in columns], slice(None), shape)
        cases, positions = _rows_of_like_keys(keys)
        named = zip(self.model.variables, (column[cases] for column in columns), strict=True)
        own = by_group[:, keys[cases[:, 0]]].T
        return _Batch(own, self.model.prepare(dict(named)), positions, shape)


class SelectedModel(Model):
    """A function of a few of a joint model's parameters."""

    def __init__(self, model: Model, indices: Array, parameters: tuple[str, ...]) -> None:
        """`indices` says where among `parameters` each of the model's own is."""
        self.model, self.indices = model, indices
        self.parameters, self.variables = parameters, model.variables
        self.derivative_error, self.cost = model.derivative_error, model.cost

    def values(self, theta: Array, inputs: Inputs) -> Array:
        return self.model.values(theta[:, self.indices], inputs)

    def fill_jacobian(self, theta: Array, inputs: Inputs, out: Array) -> Array:
        values, slopes = self.model.jacobian(theta[:, self.indices], inputs)
        out[:] = 0.0
        np.add.at(
            out.swapaxes(0, 1), self.indices, slopes.swapaxes(0, 1)
        )  # `V` and `V[a]` may be one
        return values

    def sparse_jacobian(self, theta: Array, inputs: Inputs) -> tuple[Array, Array, Array]:
        """As `JointModel.sparse_jacobian`."""
        values, slopes = self.model.jacobian(theta[None, self.indices], inputs)
        return values[0], slopes[0], self.indices[:, None]


def joint_names(names: Sequence[str], own: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    return tuple(
        copy
        for name in names
        for copy in ([f"{name}[{label}]" for label in labels] if name in own else [name])
    )


def _rows_of_like_keys(keys: Array) -> tuple[Array, Array]:
    """A table of cases whose rows have one key each, and the position of each case in it.

    A short row is filled out with its own first case, and a long one is continued in the next.
    """
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    sizes = np.diff(firsts, append=len(keys))
    width = int(min(sizes.max(), _MOST_PADDING * len(keys) // len(sizes)))
    places = (np.arange(len(keys)) - np.repeat(firsts, sizes)) % width
    rows = np.cumsum(places == 0) - 1
    table = np.repeat(order[places == 0, None], width, axis=1)
    table[rows, places] = order
    positions = np.empty_like(order)
    positions[order] = rows * width + places
    return table, positions
