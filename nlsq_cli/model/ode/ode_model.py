"""A model whose values come from integrating differential equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from nlsq_cli.errors import Place
from nlsq_cli.model.base import SECOND_DERIVATIVE_STEP, Inputs, Model, case_count, relative_steps
from nlsq_cli.model.graph.derivatives import gradients
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Node
from nlsq_cli.model.graph.program import Program
from nlsq_cli.model.ode.accuracy import FULL, ROUGH
from nlsq_cli.model.ode.solver import Solver
from nlsq_cli.model.ode.system import System, columns_in, dependents, internal_variable
from nlsq_cli.model.ode.trajectories import Integration, Trajectories, layout_of, numbered
from nlsq_cli.util.arrays import Array

_TRUE_ERROR = 0.03  # of the tolerance: what the states are usually in error by
_DIRECT_ERROR = 1e-13  # of a linear system's states
_DEPTH_OF_LOGARITHMS = 1e-16  # of a state's peak: a fit of its logarithm sees it that small
_REMEMBERED = 3  # integrations: the solver asks several things of each point
_MAX_REMEMBERED_VALUES = 10_000_000


class Solved(NamedTuple):
    integration: Integration
    position: Array  # (B, n): of each case among its times
    has_sensitivities: bool


class OdeModel(Model):
    cost = 100.0
    derivative_error = 1e-11  # the sensitivities are exact for the steps, up to their rounding

    def __init__(self, system: System) -> None:
        self.system = system = system.needed()
        self.parameters = tuple(node.key for node in system.parameters)
        conditions = system.conditions
        self._columns = list(
            dict.fromkeys([system.time, *conditions, *columns_in([system.output])])
        )
        self.variables = tuple(node.key for node in self._columns)
        self.trajectory_variables = tuple(node.key for node in conditions)
        self._solver, self._accuracy = Solver(system), FULL
        if _takes_logarithm_of_a_state(system):
            self._accuracy = FULL._replace(depth=_DEPTH_OF_LOGARITHMS)
        self._output = GraphModel(system.output, self.parameters)
        self._active = active = self._solver.rates.active
        inside = _total_mask([*system.rates, *system.initial, system.start])
        self._outside = [j for j, node in enumerate(system.parameters) if not node.mask & inside]
        self.smooth = self._output.smooth and system.is_smooth
        self._start = Program([*system.parameters, *self._columns], [system.start])
        self._remembered: dict[bytes, Solved] = {}
        self._inputs = [*system.parameters, *self._columns, *system.states]
        self._values = Program(self._inputs, [system.output])
        self._by_state = gradients([system.output], system.states)[0]
        self._sensitivities = [
            [internal_variable(system.graph, f"d {name} / d {j}") for j in active]
            for name in system.names
        ]

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_remembered": {}}

    @property
    def equations(self) -> OdeModel:
        return self

    @property
    def root(self) -> Node:
        """Every expression of the model in one, for checks on how they are written."""
        return sum([*self.system.rates, *self.system.initial], self.system.output)

    def rough(self) -> OdeModel:
        """The same model to three or four digits, and quick to give up."""
        other = copy(self)
        other._accuracy, other._remembered = ROUGH._replace(depth=self._accuracy.depth), {}
        return other

    def prepare(self, columns: Mapping[str, Array]) -> Inputs:
        """The columns, and then the number of each case's trajectory."""
        inputs = list(super().prepare(columns))
        conditions = inputs[1 : 1 + len(self.trajectory_variables or ())]
        if not conditions:
            return [*inputs, np.zeros((1, case_count(inputs)))]
        return [*inputs, numbered(list(np.broadcast_arrays(*conditions))).astype(np.float64)]

    def values(self, theta: Array, inputs: Inputs) -> Array:
        return self._evaluated(self._values, theta, inputs)

    def fill_jacobian(self, theta: Array, inputs: Inputs, out: Array) -> Array:
        return self.fill_some(theta, inputs, out, tuple(range(len(self.parameters))))

    def fill_some(self, theta: Array, inputs: Inputs, out: Array, by: tuple[int, ...]) -> Array:
        if set(by) <= set(self._outside):
            states = self.states(theta, inputs)
            program = Program(self._inputs, [self.system.output, *(self._totals[j] for j in by)])
            values, *slopes = program.run([*_columns_of(theta), *inputs[:-1], *states[..., 0]])
        else:
            states = self.states(theta, inputs, sensitivities=True)
            own = [slope for state in states for slope in np.moveaxis(state[..., 1:], -1, 0)]
            arguments = [*_columns_of(theta), *inputs[:-1], *states[..., 0], *own]
            values, *slopes = self._with_slopes.run(arguments)
            slopes = [slopes[j] for j in by]
        for j, slope in enumerate(slopes):
            out[:, j] = slope
        return _where_defined(values, states[0, :, :, 0])

    def hessian(self, theta: Array, inputs: Inputs) -> Array:
        """By differences of the sensitivities, all in one integration."""
        count, size = theta.shape
        steps = relative_steps(theta, SECOND_DERIVATIVE_STEP)
        moves = steps * np.eye(size)[:, None, :]
        points = np.concatenate([theta + moves, theta - moves]).reshape(-1, size)
        slopes = self.jacobian(points, _repeated(inputs, 2 * size))[1]
        above, below = slopes.reshape(2, size, count, size, -1).swapaxes(1, 2)
        with np.errstate(all="ignore"):
            second: Array = (above - below) / (2 * steps[:, :, None, None])
            return (second + second.swapaxes(1, 2)) / 2

    def rounding_errors(self, theta: Array, inputs: Inputs) -> Array:
        """The error of the integration, which the solver must not mistake for a change."""
        share = _TRUE_ERROR * self._accuracy.tolerance
        if self._solver.rates.has_constant_coefficients:
            share = _DIRECT_ERROR
        return share * self._evaluated(self._state_effects, theta, inputs)

    def linear_parameters(self, among: Sequence[int]) -> tuple[int, ...]:
        return self._output.linear_parameters([j for j in among if j in self._outside])

    def why_undefined(self, theta: Array, case: Mapping[str, float]) -> tuple[str, Place | None]:
        from nlsq_cli.model.ode.failures import explained

        inputs = self.prepare({name: np.array([case[name]]) for name in self.variables})
        integration = self._solved(theta[None], inputs, sensitivities=False).integration
        start = float(np.ravel(self.start(theta[None], inputs))[0])
        return explained(self.system, theta, case, start, integration)

    def start(self, theta: Array, inputs: Inputs) -> Array:
        """The initial time, which broadcasts to (B, n)."""
        start: Array = self._start.run([*_columns_of(theta), *inputs[:-1]])[0]
        return start

    def states(self, theta: Array, inputs: Inputs, *, sensitivities: bool = False) -> Array:
        """(m, B, n, width): each state at each case, followed perhaps by its sensitivities."""
        solved = self._solved(theta, inputs, sensitivities=sensitivities)
        states = solved.integration.states[:, :, : None if sensitivities else 1]
        return states.swapaxes(0, 1)[:, solved.position]

    def _evaluated(self, program: Program, theta: Array, inputs: Inputs) -> Array:
        states = self.states(theta, inputs)[..., 0]
        (values,) = program.run([*_columns_of(theta), *inputs[:-1], *states])
        return _where_defined(values, states[0])

    def _solved(self, theta: Array, inputs: Inputs, *, sensitivities: bool) -> Solved:
        shape = len(theta), case_count(inputs)
        start, time, number = self.start(theta, inputs), inputs[0], inputs[-1]
        conditions = inputs[1 : 1 + len(self.trajectory_variables or ())]
        parts = [np.array(shape), theta[:, self._active], np.asarray(start), time, *conditions]
        key = b"".join(part.tobytes() for part in parts)
        known = self._remembered.get(key)
        if known and known.has_sensitivities >= sensitivities:
            return known
        layout = layout_of(number, time, len(theta))
        at = layout.problem, layout.case
        own = [np.broadcast_to(column, shape)[at] for column in conditions]
        start = np.broadcast_to(start, shape)[at]
        leaves = np.column_stack([theta[layout.problem][:, self._active], *own])
        with np.errstate(all="ignore"):
            elapsed = layout.time - start[layout.owner]
            lost = ~np.isfinite(elapsed) | ((elapsed < 0) & (not self.system.start.mask))
            wanted = Trajectories(leaves, start, layout.owner, np.fmax(elapsed, 0) * ~lost)
            integration = self._solver.solve(wanted, self._accuracy, sensitivities=sensitivities)
        integration.states[lost] = np.nan
        solved = Solved(integration, layout.position, sensitivities)
        if integration.states.size < _MAX_REMEMBERED_VALUES:
            others = [item for item in self._remembered.items() if item[0] != key]
            self._remembered = dict([*others, (key, solved)][-_REMEMBERED:])
        return solved

    @cached_property
    def _totals(self) -> list[Node]:
        """The output's derivatives: direct, through the states, and through the initial time."""
        system, totals = self.system, list(self._output.partials)
        zero = system.graph.zero
        for by_state, sensitivities in zip(self._by_state, self._sensitivities, strict=True):
            for j, sensitivity in zip(self._active, sensitivities, strict=True):
                totals[j] += by_state.call("chain", sensitivity)
        if system.start.mask:
            terms = (a.call("chain", b) for a, b in zip(self._by_state, system.rates, strict=True))
            trend = system.start.call("lt", system.time).call("select", sum(terms, zero), zero)
            for j, delay in enumerate(gradients([system.start], system.parameters)[0]):
                totals[j] -= trend.call("chain", delay)
        return totals

    @cached_property
    def _with_slopes(self) -> Program:
        sensitivities = [node for row in self._sensitivities for node in row]
        return Program([*self._inputs, *sensitivities], [self.system.output, *self._totals])

    @cached_property
    def _state_effects(self) -> Program:
        pairs = zip(self._by_state, self.system.states, strict=True)
        effects = (slope.call("chain", state).call("abs") for slope, state in pairs)
        return Program(self._inputs, [sum(effects, self.system.graph.zero)])


def _takes_logarithm_of_a_state(system: System) -> bool:
    return any(n.op in ("log", "log10", "log2") for n in dependents([system.output], system.states))


def _total_mask(nodes: Sequence[Node]) -> int:
    return reduce(or_, (node.mask for node in nodes))


def _columns_of(theta: Array) -> Array:
    return theta.T[:, :, None]


def _where_defined(values: Array, state: Array) -> Array:
    """A test on a state that is not a number must not hide that the integration failed."""
    return np.where(np.isnan(state), np.nan, values)


def _repeated(inputs: Inputs, times: int) -> Inputs:
    return [column if len(column) == 1 else np.tile(column, (times, 1)) for column in inputs]
