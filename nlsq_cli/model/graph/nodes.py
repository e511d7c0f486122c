"""The expression graph. Equal subexpressions are one node, and operands precede their users."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_GRAPH_NODES
from nlsq_cli.model.graph.operations import OPERATIONS, Operation

Operand: TypeAlias = "Node | float"
_COMMUTATIVE = frozenset({"add", "mul", "chain", "eq", "ne", "and", "or"})


class GraphTooLargeError(InputError):
    """A model with more operations than `MAX_GRAPH_NODES`."""


class Node:
    """A constant, parameter or variable, or an operation applied to other nodes."""

    __slots__ = (
        "args",
        "graph",
        "index",
        "key",
        "mask",
        "op",
        "own",
        "place",
        "reads_data",
        "value",
    )

    def __init__(self, graph: Graph, op: str, args: tuple[Node, ...], index: int) -> None:
        self.graph, self.op, self.args, self.index = graph, op, args, index
        self.place = graph.place
        self.own: Operation | None = None  # an operation that is not among `OPERATIONS`
        self.value: float | None = None  # of a constant
        self.key = ""  # the name of a parameter or variable
        self.mask = 0  # a bit for each parameter that the node depends on
        self.reads_data = False
        for arg in args:
            self.mask |= arg.mask
            self.reads_data |= arg.reads_data

    @property
    def operation(self) -> Operation:
        return self.own or OPERATIONS[self.op]

    def call(self, op: str, *others: Operand) -> Node:
        return self.graph.apply(op, self, *others)

    def __add__(self, other: Operand) -> Node:
        return self.graph.apply("add", self, other)

    def __sub__(self, other: Operand) -> Node:
        return self.graph.apply("sub", self, other)

    def __rsub__(self, other: float) -> Node:
        return self.graph.apply("sub", other, self)

    def __mul__(self, other: Operand) -> Node:
        return self.graph.apply("mul", self, other)

    def __truediv__(self, other: Operand) -> Node:
        return self.graph.apply("div", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return self.graph.apply("div", other, self)

    def __pow__(self, other: Operand) -> Node:
        return self.graph.apply("pow", self, other)

    def __neg__(self) -> Node:
        return self.graph.apply("neg", self)

    __radd__ = __add__
    __rmul__ = __mul__


class Graph:
    def __init__(self) -> None:
        self.place: Place | None = None  # given to nodes as they are made, for error messages
        self.limit = MAX_GRAPH_NODES
        self._nodes: dict[tuple[object, ...], Node] = {}
        self._parameter_count = 0
        self.zero, self.one = self.constant(0), self.constant(1)

    def __len__(self) -> int:
        return len(self._nodes)

    def constant(self, value: float) -> Node:
        value = float(value)
        node = self._intern(("constant", value.hex()), "constant")
        node.value = value
        return node

    def parameter(self, name: str) -> Node:
        node = self._intern(("parameter", name), "parameter")
        if not node.mask:
            node.key, node.mask = name, 1 << self._parameter_count
            self._parameter_count += 1
        return node

    def variable(self, name: str) -> Node:
        node = self._intern(("variable", name), "variable")
        node.key, node.reads_data = name, True
        return node

    def apply(self, op: str, *operands: Operand, own: Operation | None = None) -> Node:
        """One of `OPERATIONS`, or under the name `op` an operation of the caller's `own`."""
        args = tuple([x if isinstance(x, Node) else self.constant(x) for x in operands])
        simpler = _simplified(op, args)
        if simpler is not None:
            return simpler
        if None not in (values := [arg.value for arg in args]):
            with np.errstate(all="ignore"):
                folded = (own or OPERATIONS[op]).compute(*map(np.float64, values))
            if math.isfinite(folded):  # otherwise the operation stays, to be named in an error
                return self.constant(folded)
        if op in _COMMUTATIVE and args[0].index > args[1].index:
            args = args[::-1]
        node = self._intern((op, own, *args), op, args)
        node.own = own
        return node

    def substitute(self, root: Node, replacements: Mapping[Node, Node]) -> Node:
        """A copy of `root` in this graph, with some of its nodes replaced."""
        copies = dict(replacements)
        for node in topological_order([root], replacements):
            if node in copies:
                continue
            self.place = node.place
            if node.args:
                copies[node] = self.apply(
                    node.op, *(copies[arg] for arg in node.args), own=node.own
                )
            elif node.value is not None:
                copies[node] = self.constant(node.value)
            else:
                copies[node] = self.parameter(node.key) if node.mask else self.variable(node.key)
        return copies[root]

    def _intern(self, key: tuple[object, ...], op: str, args: tuple[Node, ...] = ()) -> Node:
        node = self._nodes.get(key)
        if node is None:
            if len(self._nodes) >= self.limit:
                raise GraphTooLargeError(
                    f"the model is too large: written out, it has over {self.limit:,} operations",
                    self.place,
                )
            node = self._nodes[key] = Node(self, op, args, len(self._nodes))
        return node


def topological_order(roots: Iterable[Node], known: Iterable[Node] = ()) -> list[Node]:
    """The roots and all that they need, operands first, looking no further back than `known`."""
    stop = set(known)
    seen = set(roots)
    pending = [node for node in seen if node not in stop]
    while pending:
        for arg in pending.pop().args:
            if arg not in seen:
                seen.add(arg)
                if arg not in stop:
                    pending.append(arg)
    return sorted(seen, key=lambda node: node.index)


def _simplified(op: str, args: tuple[Node, ...]) -> Node | None:
    """A cheaper form with the same value, if there is one."""
    first, last = args[0], args[-1]
    if op in ("mul", "chain"):
        for factor, other in ((first, last), (last, first)):
            if factor.value == 1:
                return other
            if factor.value == -1:
                return -other
            if op == "chain" and factor.value is not None:
                return factor * other if factor.value else factor
    elif op == "add" and 0 in (first.value, last.value):
        return last if first.value == 0 else first
    elif (op == "sub" and last.value == 0) or (op == "div" and last.value == 1):
        return first
    elif op == "neg" and first.op == "neg":
        return first.args[0]
    elif op == "pow" and last.value is not None and first.value is None:
        return _small_power(first, last.value)
    elif op == "select":
        if first.value is not None:
            return args[1] if first.value else last
        if args[1] is last:
            return last
    return None


def _small_power(base: Node, exponent: float) -> Node | None:
    if exponent == 0:
        return base.graph.one
    if exponent == 1:
        return base
    if exponent == 0.5:
        return base.call("sqrt")
    if exponent in (2, 4):
        return (base ** (exponent / 2)).call("square")
    if exponent == 3:
        return base * base**2
    if exponent in (-1, -2):
        return 1 / base**-exponent
    return None
