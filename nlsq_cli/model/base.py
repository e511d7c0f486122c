"""What the solver asks of a model.

Every evaluation serves B independent problems at once. `theta` is (B, p). Each input is (1, n)
if the problems share it and (B, n) if not, and may be sliced along either axis. A value that
does not exist is NaN or infinite, never a numpy warning. Only a fault in the model itself,
such as an endless loop in a routine, raises `InputError`.

The solver and the statistics never ask what class a model is. It says what a value costs (`cost`),
which parameters are linear (`linear_parameters`), which cases are computed together
(`trajectory_variables`), and offers its formula if it has one (`graph`).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np

from nlsq_cli.errors import Notice, Place
from nlsq_cli.model.block_layout import BlockLayout
from nlsq_cli.model.graph.nodes import Node
from nlsq_cli.util.arrays import EPSILON, Array

if TYPE_CHECKING:
    from nlsq_cli.model.ode.ode_model import OdeModel

Inputs: TypeAlias = Sequence[Array]
ValuesNear: TypeAlias = Callable[[Array, slice], Array]  # from (K, B, p) to (K, B, n)
RESPONSE_VARIABLE = "(response)"  # of a model with several equations: the number of one
FITTED_VARIABLE = "(fitted)"  # in the formula of an error model: the value of the curve
CENTRAL_STEP = EPSILON ** (1 / 3)
FORWARD_STEP = EPSILON**0.5
INTERPRETED_COST = 1_000.0  # of a model that runs case by case, against one on whole columns
SECOND_DERIVATIVE_STEP = EPSILON**0.25  # balances rounding against the error of differenced slopes
_STACKED_VALUES = 6_000  # in one call of the model, so that they stay in the processor's cache


class ModelGraph(Protocol):
    """A model's formula, for code that reasons from its form: scales, symmetries, overflow."""

    root: Node
    parameter_nodes: list[Node]
    partials: list[Node]

    def evaluate(self, nodes: Sequence[Node], theta: Array, inputs: Inputs) -> list[Array]:
        """Any nodes of the formula, from the inputs that the model prepared."""


class Model(ABC):
    """A function of parameters and variables. Derivatives default to differences."""

    parameters: tuple[str, ...]
    variables: tuple[str, ...]  # the columns that it reads
    derivative_error = CENTRAL_STEP**2  # relative; ranks are judged by it
    smooth = False  # whether it is known to have no kinks or jumps in its parameters
    cost = INTERPRETED_COST  # of one value, against a formula's; work budgets are divided by it
    # Cases that agree in these variables lie on one trajectory, and all of them together cost
    # little more than one does. None: each case costs the same, alone or with others.
    trajectory_variables: tuple[str, ...] | None = None
    blocks: BlockLayout | None = None  # set if the solver is to eliminate each group's parameters

    @property
    def graph(self) -> ModelGraph | None:
        """The formula behind the values, if there is one."""
        return None

    @property
    def equations(self) -> OdeModel | None:
        """The differential equations behind the values, for a search that reasons from them."""
        return None

    def prepare(self, columns: Mapping[str, Array]) -> Inputs:
        """Whatever can be worked out from the data alone."""
        return [np.atleast_2d(columns[name]) for name in self.variables]

    @abstractmethod
    def values(self, theta: Array, inputs: Inputs) -> Array:
        """The model at every case, (B, n); n is 1 if it reads no variable."""

    def fill_jacobian(self, theta: Array, inputs: Inputs, out: Array) -> Array:
        """Put the derivatives in `out`, (B, p, n), and return what broadcasts to the values."""
        return fill_by_differences(self, theta, inputs, out, relative_steps(theta, CENTRAL_STEP))

    def fill_some(self, theta: Array, inputs: Inputs, out: Array, by: tuple[int, ...]) -> Array:
        """As `fill_jacobian`, for the parameters `by` alone."""
        values, slopes = self.jacobian(theta, inputs)
        out[:] = slopes[:, by]
        return values

    def jacobian(self, theta: Array, inputs: Inputs) -> tuple[Array, Array]:
        """The values, (B, n), and their derivatives, (B, p, n)."""
        out = np.empty((*theta.shape, case_count(inputs)))
        values = self.fill_jacobian(theta, inputs, out)
        return np.broadcast_to(values, (len(theta), out.shape[2])), out

    def hessian(self, theta: Array, inputs: Inputs) -> Array:
        """Second derivatives, (B, p, p, n)."""
        steps = relative_steps(theta, SECOND_DERIVATIVE_STEP)
        rows = []
        with np.errstate(all="ignore"):
            for j, unit in enumerate(np.eye(theta.shape[1])):
                above = self.jacobian(theta + steps * unit, inputs)[1]
                below = self.jacobian(theta - steps * unit, inputs)[1]
                rows.append((above - below) / (2 * steps[:, j, None, None]))
            second: Array = np.stack(rows, axis=1)
            return (second + second.swapaxes(1, 2)) / 2

    def neighbourhood(self, theta: Array, inputs: Inputs) -> tuple[Array, ValuesNear]:
        """The values, and a function for those at points that differ in a few parameters."""

        def values_near(points: Array, _moved: slice) -> Array:
            if len(theta) > 1:  # each problem may have inputs of its own
                return np.stack([self.values(point, inputs) for point in points])
            values = self.values(points.reshape(-1, theta.shape[1]), inputs)
            return values.reshape(*points.shape[:2], -1)

        return self.values(theta, inputs), values_near

    def rounding_errors(self, theta: Array, inputs: Inputs) -> Array:
        """What cancellation within the model may add to its values, where that is known."""
        return np.zeros((1, 1))

    def linear_parameters(self, among: Sequence[int]) -> tuple[int, ...]:
        """As many of the parameters `among` as are known to enter linearly, all together."""
        return ()

    def usual_form(self, theta: Array) -> Array:
        """Of solutions that give the same curve, the one that is usually reported, (B, p)."""
        return theta

    def why_undefined(self, theta: Array, case: Mapping[str, float]) -> tuple[str, Place | None]:
        """The operation that fails at one point and case, such as 'log(-2)', and its place."""
        return "its value is not a finite number", None

    def notices(self) -> tuple[Notice, ...]:
        """Warnings that came to light while the model was being evaluated."""
        return ()

    def at(self, theta: Array, columns: Mapping[str, Array]) -> Array:
        """The values, (n,), for one set of parameters, (p,)."""
        values = self.values(theta[None], self.prepare(columns))[0]
        count = case_count(list(columns.values()))
        return values if len(values) == count else np.broadcast_to(values, count)


class DifferencedModel(Model):
    """A model whose derivatives are taken by differences, whatever it could do itself."""

    def __init__(
        self, model: Model, *, central: bool, relative: float = 0.0, absolute: float = 0.0
    ) -> None:
        self.parameters, self.variables = model.parameters, model.variables
        self._model, self._central, self._absolute = model, central, absolute
        self._relative = relative or (CENTRAL_STEP if central else FORWARD_STEP)
        self.derivative_error, self.cost = EPSILON / self._relative, model.cost
        self.trajectory_variables = model.trajectory_variables

    @property
    def equations(self) -> OdeModel | None:
        return self._model.equations

    def prepare(self, columns: Mapping[str, Array]) -> Inputs:
        return self._model.prepare(columns)

    def values(self, theta: Array, inputs: Inputs) -> Array:
        return self._model.values(theta, inputs)

    def fill_jacobian(self, theta: Array, inputs: Inputs, out: Array) -> Array:
        if self._absolute:
            steps = np.full(theta.shape, self._absolute)
        else:
            steps = relative_steps(theta, self._relative)
        return fill_by_differences(self._model, theta, inputs, out, steps, central=self._central)


def case_count(inputs: Inputs) -> int:
    return max((column.shape[-1] for column in inputs), default=1)


def relative_steps(theta: Array, share: float) -> Array:
    return share * np.where(theta == 0, 1.0, np.abs(theta))


def fill_by_differences(
    model: Model, theta: Array, inputs: Inputs, out: Array, steps: Array, *, central: bool = True
) -> Array:
    """Differences, which turn one-sided at the edge of the model's domain."""
    size = theta.shape[1]
    with np.errstate(all="ignore"):
        is_small = len(theta) == 1 and 2 * out.size < _STACKED_VALUES
        if central and is_small and model.trajectory_variables is None:  # one call serves
            points = theta + steps * _stencil(size)
            found = model.values(points, inputs)
            widths = (points[1::2] - points[2::2]).diagonal()[:, None]
            out[0] = (found[1::2] - found[2::2]) / widths
            if np.isfinite(out).all():
                return found[:1]
        values, values_near = model.neighbourhood(theta, inputs)
        moves = steps * np.eye(size)[:, None, :]
        # Few values are quicker in one call; many would not stay in the processor's cache.
        stride = max(_STACKED_VALUES // values.size, 1) if len(theta) == 1 else 1
        for first in range(0, size, stride):
            chosen = slice(first, first + stride)
            high, low = theta + moves[chosen], theta - moves[chosen]
            if central:
                both = values_near(np.concatenate([high, low]), chosen)
                above, below = both[: len(high)], both[len(high) :]
                slope = (above - below) / _length(high - low)
            else:
                above = values_near(high, chosen)
                slope = (above - values) / _length(high - theta)
            if not np.isfinite(slope).all():
                backward = (values - values_near(low, chosen)) / _length(theta - low)
                for one_sided in ((above - values) / _length(high - theta), backward):
                    slope = np.where(np.isfinite(slope), slope, one_sided)
            out[:, chosen] = slope.swapaxes(0, 1)
    return values


@cache
def _stencil(size: int) -> Array:
    """The origin, then a unit up and a unit down each axis, (2 size + 1, size)."""
    return np.vstack([np.zeros(size), np.kron(np.eye(size), [[1.0], [-1.0]])])


def _length(moves: Array) -> Array:
    """Of moves along one axis each, as they were rounded."""
    return moves.sum(axis=2, keepdims=True)
