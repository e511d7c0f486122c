"""Exact derivatives as further nodes of the graph.

They are carried forwards, from the parameters to the result. Unlike the reverse order, that lets
a select choose between derivatives, so the branch not taken cannot spoil them with NaN.
"""

from __future__ import annotations

from collections.abc import Sequence

from nlsq_cli.limits import MAX_GRAPH_NODES
from nlsq_cli.model.graph.nodes import Node, Operand, topological_order

_DERIVATIVE_NODES_FACTOR = 20  # times the limit on the model itself
_MAX_BOUNDED_NODES = 120  # more than a formula has, so a recurrence


def gradients(roots: Sequence[Node], parameters: Sequence[Node]) -> list[list[Node]]:
    """The derivative of each root by each parameter."""
    graph = roots[0].graph
    graph.limit = _DERIVATIVE_NODES_FACTOR * MAX_GRAPH_NODES
    zero, one = graph.zero, graph.one
    slopes: dict[Node, dict[int, Node]] = {node: {j: one} for j, node in enumerate(parameters)}
    for node in topological_order(roots):
        if any(slopes.get(arg) for arg in node.args):
            graph.place = node.place
            slopes[node] = _slopes_of(node, [slopes.get(arg, {}) for arg in node.args], zero)
    return [[slopes.get(root, {}).get(j, zero) for j in range(len(parameters))] for root in roots]


def rounding_bound(root: Node) -> Node:
    """The most that rounding in and before sums can move the root, in units of the rounding.

    That is far more than the root's own size where terms cancel. It is left at 0 for a long
    recurrence, through which such bounds grow exponentially while the errors do not.
    """
    zero = root.graph.zero
    nodes = [node for node in topological_order([root]) if node.mask and node.args]
    if len(nodes) > _MAX_BOUNDED_NODES:
        return zero
    rounded = {n for node in nodes if node.op in ("add", "sub") for n in (node, *node.args)}
    bounds: dict[Node, Node] = {}
    for node in nodes:
        inherited = [{k: bounds[arg]} if arg in bounds else {} for k, arg in enumerate(node.args)]
        errors = [*_slopes_of(node, inherited, zero).values(), *[node] * (node in rounded)]
        if errors:
            known = set(bounds.values())
            bounds[node] = sum((e if e in known else e.call("abs") for e in errors), zero)
    return bounds.get(root, zero)


def _slopes_of(node: Node, operands: list[dict[int, Node]], zero: Node) -> dict[int, Node]:
    if node.op == "select":
        condition, (_, then, otherwise) = node.args[0], operands
        return {
            j: condition.call("select", then.get(j, zero), otherwise.get(j, zero))
            for j in then | otherwise
        }
    rule = node.operation.partials
    total: dict[int, Node] = {}
    if rule is None:
        return total
    for partial, slopes in zip(rule(node, *node.args), operands, strict=True):
        if partial == 1 and not total:
            total = dict(slopes)
            continue
        for j, slope in slopes.items():
            term = _chain(partial, slope)
            total[j] = total[j] + term if j in total else term
    return total


def _chain(partial: Operand, slope: Node) -> Node:
    """The product, with its factors that are not columns multiplied together first."""
    if not isinstance(partial, Node):
        partial = slope.graph.constant(partial)
    if partial.value == 1:
        return slope
    (scale, column), (other_scale, other_column) = _split(partial), _split(slope)
    return scale.call("chain", other_scale).call("chain", column.call("chain", other_column))


def _split(node: Node) -> tuple[Node, Node]:
    """A node as a factor that reads no data, times a column."""
    one = node.graph.one
    if not node.reads_data:
        return node, one
    if node.op == "neg":
        scale, column = _split(node.args[0])
        return -scale, column
    if node.op in ("mul", "chain"):
        first, second = sorted(node.args, key=lambda arg: arg.reads_data)
        if not first.reads_data:
            return first, second
    return one, node
