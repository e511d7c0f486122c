"""Places in the rates that control of the error alone would miss, or could not pass."""

from __future__ import annotations

from collections.abc import Sequence

from nlsq_cli.model.graph.derivatives import gradients
from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.model.ode.system import dependents


def linear_denominators(rates: Sequence[Node], states: Sequence[Node]) -> list[Node]:
    """Those like Km + C. Others, like expm1(x), often pass through 0 with their numerator."""
    nodes, with_states = topological_order(rates), dependents(rates, states)
    below = [node.args[1] for node in nodes if node.op == "div" and node.args[1] in with_states]
    return list(_linear(below, states))


def centres(rates: Sequence[Node], elapsed: Node, states: Sequence[Node]) -> list[Node]:
    """The elapsed times at which terms like t - 40 vanish.

    A pulse such as exp(-((t - 40)/0.1)^2) lies there, and may be too narrow for a step to see.
    """
    in_time = dependents(rates, [elapsed]) - dependents(rates, states)
    nodes = topological_order(rates)
    # A step must not end where a root does: the rate's derivatives are infinite there.
    in_time -= {node.args[0] for node in nodes if _is_root(node)}
    sums = [node for node in nodes if node in in_time and node.op in ("add", "sub")]
    graph = elapsed.graph
    return [
        -graph.substitute(node, {elapsed: graph.zero}) / slope
        for node, (slope,) in _linear(sums, [elapsed]).items()
    ]


def with_roots_extended(
    rates: Sequence[Node], states: Sequence[Node]
) -> tuple[list[Node], list[Node]]:
    """The rates with fractional powers that are 0 below 0, and the bases of those powers.

    Under a root a state can run out in a finite time, as a tank does. It then lies on the edge of
    the domain, and Newton's method and rounding take it a little beyond.
    """
    graph, with_states = rates[0].graph, dependents(rates, states)
    extended: dict[Node, Node] = {}
    bases = []
    for node in topological_order(rates):
        if not _is_root(node) or node.args[0] not in with_states:
            continue
        base, *exponent = (graph.substitute(arg, extended) for arg in node.args)
        graph.place = node.place
        is_whole = exponent[0].call("eq", exponent[0].call("floor")) if exponent else graph.zero
        inside = is_whole.call("select", base, base.call("max", 0))
        extended[node] = inside.call(node.op, *exponent)
        bases.append(base)
    return [graph.substitute(rate, extended) for rate in rates], bases


def _is_root(node: Node) -> bool:
    """Or a power whose exponent is not known to be whole."""
    if node.op != "pow":
        return node.op == "sqrt"
    exponent = node.args[1].value
    return exponent is None or not exponent.is_integer()


def _linear(nodes: Sequence[Node], leaves: Sequence[Node]) -> dict[Node, list[Node]]:
    """Those of the nodes that are linear in the leaves, with their slopes."""
    rows = gradients(nodes, leaves) if nodes else []
    varying = dependents([slope for row in rows for slope in row], leaves)
    return {node: row for node, row in zip(nodes, rows, strict=True) if varying.isdisjoint(row)}
