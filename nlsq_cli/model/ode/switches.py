"""Rates that jump or have a kink, rewritten as smooth rates and whole numbers that choose them.

Every test, `min`, `max`, `abs`, `floor`, `mod` and so on of the time or a state comes down to the
sign or the floor of some smooth quantity, its guard. That number, the mode, is held during a step.
The step is then cut short where a guard leaves the range of its mode.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.model.ode.system import dependents, internal_variable


class Switch(NamedTuple):
    guard: Node  # it may read the modes of earlier switches
    mode: Node  # a variable
    is_floor: bool  # if not, the mode is 1 where the guard is negative and 0 elsewhere


class _Modes:
    def __init__(self) -> None:
        self.switches: dict[tuple[Node, bool], Switch] = {}

    def negative(self, guard: Node) -> Node:
        return self._mode(guard, is_floor=False)

    def floor(self, guard: Node) -> Node:
        return self._mode(guard, is_floor=True)

    def sign(self, x: Node) -> Node:
        """As 1 or -1."""
        return 1 - 2 * self.negative(x)

    def truncated(self, x: Node, offset: float = 0.0) -> Node:
        return self.sign(x) * self.floor(self.sign(x) * x + offset)

    def _mode(self, guard: Node, *, is_floor: bool) -> Node:
        if (guard, is_floor) not in self.switches:
            mode = internal_variable(guard.graph, f"mode {len(self.switches)}")
            self.switches[guard, is_floor] = Switch(guard, mode, is_floor)
        return self.switches[guard, is_floor].mode


_SMOOTH_FORMS: dict[str, Callable[..., Node]] = {
    "lt": lambda modes, x, y: modes.negative(x - y),
    "le": lambda modes, x, y: 1 - modes.negative(y - x),
    "min": lambda modes, x, y: modes.negative(y - x).call("select", y, x),
    "max": lambda modes, x, y: modes.negative(x - y).call("select", y, x),
    "abs": lambda modes, x: modes.sign(x) * x,
    "sign": lambda modes, x: modes.negative(-x) - modes.negative(x),
    "floor": lambda modes, x: modes.floor(x),
    "ceil": lambda modes, x: -modes.floor(-x),
    "trunc": lambda modes, x: modes.truncated(x),
    "round": lambda modes, x: modes.truncated(x, 0.5),
    "mod": lambda modes, x, y: x - y * modes.truncated(x / y),
}


def with_modes(rates: Sequence[Node], moving: Sequence[Node]) -> tuple[list[Node], list[Switch]]:
    """The rates in terms of modes, and the switches. `moving` holds the time and the states."""
    graph, modes = rates[0].graph, _Modes()
    smooth: dict[Node, Node] = {}
    for node in topological_order(rates):
        if node.op in _SMOOTH_FORMS:
            operands = [graph.substitute(operand, smooth) for operand in node.args]
            if not dependents(operands, moving).isdisjoint(operands):
                graph.place = node.place
                smooth[node] = _SMOOTH_FORMS[node.op](modes, *operands)
    return [graph.substitute(rate, smooth) for rate in rates], list(modes.switches.values())
