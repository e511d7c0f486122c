"""A system's rates and their derivatives, compiled for the integrator.

Time is counted from the initial time, so that neither a calendar year nor a lag is a special case.
What depends on neither the time nor the states is worked out once for each trajectory, and those
`constants`, followed by the modes of the switches, are what the methods here call `held`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.graph.derivatives import gradients
from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.model.graph.program import Program
from nlsq_cli.model.ode.singularities import centres, linear_denominators, with_roots_extended
from nlsq_cli.model.ode.switches import with_modes
from nlsq_cli.model.ode.system import System, dependents, internal_variable
from nlsq_cli.util.arrays import Array


class Points(NamedTuple):
    """Some points on each of L trajectories."""

    elapsed: Array  # (L, points)
    states: Array  # (L, m, points)
    held: Array  # (constants and modes, L, points)

    def take(self, rows: Array | slice) -> Points:
        return Points(self.elapsed[rows], self.states[rows], self.held[:, rows])


class NodeMatrix:
    """Computes rows of nodes, most of which may be zero."""

    def __init__(self, inputs: Sequence[Node], rows: Sequence[Sequence[Node]]) -> None:
        self._shape = len(rows), len(rows[0]) if rows else 0
        entries = {
            (i, j): node
            for i, row in enumerate(rows)
            for j, node in enumerate(row)
            if node.value != 0
        }
        self._positions = [(slice(None), i, j) for i, j in entries]
        self._program = Program(inputs, list(entries.values()))

    def __call__(self, inputs: Sequence[Array], shape: tuple[int, ...]) -> Array:
        """(L, rows, columns, ...) from inputs of the `shape` (L, ...)."""
        out = np.zeros((shape[0], *self._shape, *shape[1:]))
        for position, values in zip(self._positions, self._program.run(inputs), strict=True):
            out[position] = values
        return out

    def at(self, points: Points) -> Array:
        elapsed, states, held = points
        return self([elapsed, *states.swapaxes(0, 1), *held], elapsed.shape)


class Rates:
    def __init__(self, system: System) -> None:
        graph, states = system.graph, system.states
        elapsed = internal_variable(graph, "elapsed time")
        shifted = [graph.substitute(f, {system.time: system.start + elapsed}) for f in system.rates]
        moving = [elapsed, *states]
        as_written, switches = with_modes(shifted, moving)
        rates, bases = with_roots_extended(as_written, states)
        guards, modes = [s.guard for s in switches], [s.mode for s in switches]
        used = set(topological_order([*rates, *guards, *system.initial]))
        self.state_count, self.switch_count = len(states), len(switches)
        # The parameters that the states depend on; sensitivities are by these q alone.
        self.active = [j for j, node in enumerate(system.parameters) if node in used]
        self._parameters = active = [system.parameters[j] for j in self.active]
        self._leaves = [*active, *system.conditions]

        rate_rows = _with_gradients(rates, [*states, *active])
        guard_rows = _with_gradients(guards, [*moving, *active])
        entries = [node for row in (*rate_rows, *guard_rows) for node in row]
        varying = dependents(entries, moving)
        self._jacobian = [row[1 : 1 + len(states)] for row in rate_rows]
        self.is_linear = all(varying.isdisjoint(row) for row in self._jacobian)
        self.is_autonomous = elapsed not in topological_order(rates)
        self.is_floor = np.array([switch.is_floor for switch in switches], dtype=bool)
        self.is_curved = np.array(
            [not varying.isdisjoint(g[1:][: len(moving)]) for g in guard_rows]
        )

        denominators, moments = linear_denominators(rates, states), centres(rates, elapsed, states)
        self.has_poles, self.has_centres = bool(denominators), bool(moments)
        self.is_under_a_root = np.array([state in topological_order(bases) for state in states])
        base_rows = _with_gradients(bases, states)
        entries += [*moments, *(node for row in base_rows for node in row)]
        entries += as_written if bases else []
        constants = _constants_of(entries, dependents(entries, [*moving, *modes]))
        inputs = [*moving, *constants, *modes]
        self._rates, self._states = rates, states
        self._constants = NodeMatrix(self._leaves, [constants])
        self._initial = NodeMatrix(self._leaves, _with_gradients(system.initial, active))
        # Each row is a value, and then its derivatives by the states and by the parameters.
        self.linearized = NodeMatrix(inputs, [row[: 1 + len(states)] for row in rate_rows])
        self.with_sensitivities = NodeMatrix(inputs, rate_rows)
        self.denominators = NodeMatrix(inputs, [denominators])
        self.centres = NodeMatrix(inputs, [moments])
        self.bases = NodeMatrix(inputs, base_rows)
        self.as_written = NodeMatrix(inputs, [as_written if bases else []])
        self.guards = NodeMatrix(inputs, [guards])
        self.guard_slopes = NodeMatrix(inputs, [row[1:] for row in guard_rows])  # by time first
        self._modes = NodeMatrix(inputs, [_true_modes(guards, modes, self.is_floor)])

    @property
    def has_constant_coefficients(self) -> bool:
        return self.is_linear and self.is_autonomous and not self.switch_count

    def constants(self, leaves: Array) -> Array:
        """(L, constants). A row of `leaves` holds the active parameters, then the conditions."""
        return self._constants(list(leaves.T), (len(leaves),))[:, 0]

    def initial(self, leaves: Array) -> Array:
        """(L, m, 1 + q): each state, and then its derivatives."""
        return self._initial(list(leaves.T), (len(leaves),))

    def modes(self, points: Points) -> Array:
        """(L, switches) at one point each, whatever modes are held there."""
        return self._modes.at(points)[:, 0, :, 0]

    def coefficients(self) -> NodeMatrix:
        """From the leaves, the entries of [A b] in y' = Ay + b, each with its derivatives."""
        graph = self._rates[0].graph
        origin = dict.fromkeys(self._states, graph.zero)
        entries = [
            node
            for row, rate in zip(self._jacobian, self._rates, strict=True)
            for node in (*row, graph.substitute(rate, origin))
        ]
        return NodeMatrix(self._leaves, _with_gradients(entries, self._parameters))


def _with_gradients(roots: Sequence[Node], leaves: Sequence[Node]) -> list[list[Node]]:
    slopes = gradients(roots, leaves) if roots else []
    return [[root, *row] for root, row in zip(roots, slopes, strict=True)]


def _constants_of(roots: Sequence[Node], varying: set[Node]) -> list[Node]:
    """The largest parts of the roots that do not vary, other than plain numbers."""
    parts = [
        *roots,
        *(a for node in topological_order(roots) if node in varying for a in node.args),
    ]
    return [node for node in dict.fromkeys(parts) if node not in varying and node.value is None]


def _true_modes(guards: Sequence[Node], modes: Sequence[Node], is_floor: Array) -> list[Node]:
    true: dict[Node, Node] = {}
    for guard, mode, floor in zip(guards, modes, is_floor, strict=True):
        value = guard.graph.substitute(guard, true)
        true[mode] = value.call("floor") if floor else value.call("lt", 0)
    return list(true.values())
