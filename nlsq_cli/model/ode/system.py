"""Differential equations, their initial values and what is observed, as nodes of one graph."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from nlsq_cli.model.graph.nodes import Graph, Node, topological_order

SWITCHING = ("lt", "le", "min", "max", "abs", "sign", "floor", "ceil", "trunc", "round", "mod")
_INTERNAL = "\0"  # begins the key of a variable that is no column


class System(NamedTuple):
    """d states[k] / d time = rates[k], and states[k] = initial[k] where time = start."""

    names: tuple[str, ...]  # of the states
    states: tuple[Node, ...]
    rates: tuple[Node, ...]
    initial: tuple[Node, ...]
    time: Node
    start: Node
    output: Node  # the model's value, from states, columns and parameters
    parameters: tuple[Node, ...]

    @property
    def graph(self) -> Graph:
        return self.time.graph

    @property
    def conditions(self) -> list[Node]:
        """The columns, other than the time, whose values tell one trajectory from another."""
        used = columns_in([*self.rates, *self.initial, self.start])
        return [node for node in used if node is not self.time]

    @property
    def is_smooth(self) -> bool:
        """Whether the states are known to have no kinks in the parameters, as a lag gives them."""
        nodes = topological_order([*self.rates, *self.initial])
        with_states = dependents(nodes, self.states)
        switches = (n for n in nodes if n.op in SWITCHING and (n.mask or n in with_states))
        return not (self.start.mask or any(switches))

    def needed(self) -> System:
        """The states that the output depends on, each before those that feed it if loops allow.

        The Jacobian is then block upper triangular, so that pivoting cannot carry the rounding
        errors of a large state into a small one that does not depend on it.
        """
        feeds = [self._states_in(rate) | {k} for k, rate in enumerate(self.rates)]
        for via in range(len(feeds)):
            feeds = [sources | feeds[via] if via in sources else sources for sources in feeds]
        needed = set().union(*(feeds[k] for k in self._states_in(self.output)))
        order = sorted(needed, key=lambda k: (-len(feeds[k]), min(feeds[k]), k))
        return self._replace(
            names=tuple(self.names[k] for k in order),
            states=tuple(self.states[k] for k in order),
            rates=tuple(self.rates[k] for k in order),
            initial=tuple(self.initial[k] for k in order),
        )

    def _states_in(self, root: Node) -> set[int]:
        used = set(topological_order([root]))
        return {k for k, state in enumerate(self.states) if state in used}


def internal_key(name: str) -> str:
    """Of a variable that the integration supplies, such as a state."""
    return _INTERNAL + name


def internal_variable(graph: Graph, name: str) -> Node:
    return graph.variable(internal_key(name))


def columns_in(roots: Iterable[Node]) -> list[Node]:
    nodes = topological_order(roots)
    return [node for node in nodes if node.op == "variable" and not node.key.startswith(_INTERNAL)]


def dependents(roots: Iterable[Node], leaves: Iterable[Node]) -> set[Node]:
    """The leaves, and those of the roots and their operands that depend on any."""
    found = set(leaves)
    for node in topological_order(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found
