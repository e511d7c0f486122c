"""What the data of one problem say about the states: their sizes, their pace, and their values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.base import RESPONSE_VARIABLE
from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.model.graph.program import Program
from nlsq_cli.model.ode.system import System, columns_in, dependents
from nlsq_cli.model.ode.trajectories import numbered
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.util.arrays import Array

_SWING = 0.5  # standard deviations to either side of the mean, for a crossing to be more than noise
_POINTS_IN_A_SWING = 2.5  # at least; with fewer, what looks like a wave is noise
_MOST_SERIES = 8  # in which swings are counted

# From the result and the other operand, if any, to the first operand and to the second.
_INVERSES: dict[str, tuple[Callable[..., Array], ...]] = {
    "add": (np.subtract, np.subtract),
    "sub": (np.add, lambda z, x: x - z),
    "mul": (np.divide, np.divide),
    "div": (np.multiply, lambda z, x: x / z),
    "neg": (np.negative,),
    "log": (np.exp,),
    "log10": (lambda z: 10.0**z,),
    "log2": (np.exp2,),
    "log1p": (np.expm1,),
    "sqrt": (np.square,),
    "exp": (np.log,),
}


class Observed(NamedTuple):
    """The values that one response gives to an expression, at best a bare state."""

    node: Node
    cases: Array
    values: Array


class Observations:
    def __init__(self, system: System, objective: Objective) -> None:
        """`objective` holds one problem."""
        self.system = system
        length = objective.length
        used = np.ones(length, bool) if objective.weights is None else objective.weights[0] > 0
        self.columns = {name: column[0, used] for name, column in objective.columns.items()}
        self.time = self.columns[system.time.key]
        conditions = [self.columns[node.key] for node in system.conditions]
        self.trajectory = numbered(conditions or [np.zeros(len(self.time))])
        # A lag is not known yet, but is seldom long.
        start = min(self.time.min(), 0) if system.start.mask else self.evaluate(system.start)
        self.elapsed: Array = self.time - start
        observed = objective.observed[0, used]
        responses = self.columns.get(RESPONSE_VARIABLE, np.zeros(len(self.time)))
        self.observed = [
            self._observed(number, np.flatnonzero(responses == number), observed)
            for number in sorted(set(responses.tolist()))
        ]
        self.swings = max(map(self._swings, self.observed))

    @property
    def time_scales(self) -> tuple[float, float]:
        """The shortest and the longest time over which the data can show a change."""
        times = np.sort(np.append(self.elapsed[self.elapsed > 0], 0.0))
        gaps = np.diff(times)
        if not len(gaps := gaps[gaps > 0]):
            return 1.0, 1.0
        return float(min(gaps[0], np.sort(gaps)[len(gaps) // 2])), float(times[-1])

    def evaluate(self, node: Node, parameters: Mapping[Node, Array] = {}) -> Array:
        """An expression of the columns, and perhaps of parameters that have values."""
        columns = columns_in([node])
        inputs = [*(self.columns[column.key] for column in columns), *parameters.values()]
        (values,) = Program([*columns, *parameters], [node]).run(inputs)
        spread: Array = values + np.zeros(len(self.time))
        return spread

    def _observed(self, response: float, cases: Array, observed: Array) -> Observed:
        """Undo what is known of the way from the states to the response."""
        graph, values = self.system.graph, observed[cases]
        chosen = {graph.variable(RESPONSE_VARIABLE): graph.constant(response)}
        node = graph.substitute(self.system.output, chosen)
        varying = dependents([node], self.system.states)
        while node.op in _INVERSES:
            unknown = [k for k, arg in enumerate(node.args) if arg.mask or arg in varying]
            if len(unknown) != 1:
                break
            others = [self.evaluate(x)[cases] for k, x in enumerate(node.args) if k != unknown[0]]
            node, values = node.args[unknown[0]], _INVERSES[node.op][unknown[0]](values, *others)
        finite = np.isfinite(values)
        return Observed(node, cases[finite], values[finite])

    def _swings(self, observed: Observed) -> int:
        """How often a response crosses its mean, on the trajectory where it does so most."""
        most, trajectory = 0, self.trajectory[observed.cases]
        for number in sorted(set(trajectory.tolist()))[:_MOST_SERIES]:
            own = trajectory == number
            values = observed.values[own][np.argsort(self.time[observed.cases][own], kind="stable")]
            deviations = values - values.mean()
            sides = np.sign(deviations[np.abs(deviations) > _SWING * values.std()])
            swings = np.count_nonzero(np.diff(sides))
            if swings * _POINTS_IN_A_SWING <= len(values):
                most = max(most, int(swings))
        return most


def states_in(system: System, node: Node) -> set[Node]:
    return set(system.states).intersection(topological_order([node]))
