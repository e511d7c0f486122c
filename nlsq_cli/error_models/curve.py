"""A model at B points and on some cases, worked out when an error model first asks for it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.base import CENTRAL_STEP, Inputs, Model, fill_by_differences, relative_steps
from nlsq_cli.util.arrays import Array


class Slopes(NamedTuple):
    """Which derivatives will be wanted, and how to make room, (B, k, n), for them."""

    by: tuple[int, ...]
    allocate: Callable[[int, int, int], Array]


class Curve:
    def __init__(
        self,
        model: Model,
        theta: Array,
        columns: Mapping[str, Array],
        length: int,
        wanted: Slopes | None = None,
        inputs: Inputs | None = None,
    ) -> None:
        """`inputs`, if given, are what the model has prepared from `columns`."""
        self.model, self.theta, self.columns, self.length = model, theta, columns, length
        self._wanted, self._inputs = wanted, inputs

    @cached_property
    def values(self) -> Array:
        """(B, n)."""
        values = self._linearized[0] if self._wanted else self.values_at({})
        return np.broadcast_to(values, (len(self.theta), self.length))

    @property
    def slopes(self) -> Array:
        """(B, k, n)."""
        return self._linearized[1]

    def at(self, columns: Mapping[str, Array]) -> Curve:
        """The same curve, with other values in some of the columns."""
        return Curve(self.model, self.theta, {**self.columns, **columns}, self.length, self._wanted)

    def values_at(self, columns: Mapping[str, Array]) -> Array:
        """As `at(columns).values`, with no thought of derivatives."""
        return self.model.values(self.theta, self._prepared(columns))

    def _prepared(self, columns: Mapping[str, Array]) -> Inputs:
        if columns or self._inputs is None:
            return self.model.prepare({**self.columns, **columns})
        return self._inputs

    @cached_property
    def _linearized(self) -> tuple[Array, Array]:
        assert self._wanted
        model, theta, by, inputs = self.model, self.theta, self._wanted.by, self._prepared({})
        slopes = self._wanted.allocate(len(theta), len(by), self.length)
        if len(by) == theta.shape[1]:
            values = model.fill_jacobian(theta, inputs, slopes)
        else:
            values = model.fill_some(theta, inputs, slopes, by)
        if not np.isfinite(slopes.sum()) and (np.isfinite(values).all(axis=-1)).any():
            # A slope can be infinite where the value is not, as that of sqrt at 0.
            differences = np.empty((*theta.shape, self.length))
            steps = relative_steps(theta, CENTRAL_STEP)
            fill_by_differences(model, theta, inputs, differences, steps)
            np.copyto(slopes, np.nan_to_num(differences[:, by]), where=~np.isfinite(slopes))
        return values, slopes
