"""Rules for the scale of a parameter, read from the operations that it passes through.

In exp(-(x - m)^2 / s^2), m is subtracted from x, so it should lie among the values of x; and s
reaches an exponential, whose argument should vary by a few units over the data. Each path from a
parameter towards the root of the graph gives such rules, nearest first.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from nlsq_cli.model.base import ModelGraph
from nlsq_cli.model.graph.nodes import Node, topological_order

_MAX_LENGTH = 24  # operations on a path that are followed
_UNKNOWN_SHAPE = 10  # an unknown that varies with the data counts as this many unknown factors
_MAX_USES = 6  # of one parameter, that are looked at
_SUMS = ("add", "sub")
_COMPARISONS = ("lt", "le", "eq", "ne", "min", "max")
WAVES = ("sin", "cos", "tan", "besselj", "bessely")  # they oscillate in their last operand
_TRANSPARENT = (
    *_SUMS,
    "mul",
    "chain",
    "div",
    "neg",
    "square",
    "sqrt",
    "abs",
    "select",
    "min",
    "max",
)
_LOGARITHMS = ("log", "log10", "log2")


class RuleKind(Enum):
    CROSSING = auto()  # cancel the other term somewhere among the data
    CLEAR = auto()  # be comparable with the other term, but never cancel it
    SLOPE = auto()  # vary by a few units over the data
    LEVEL = auto()  # be of the order of 1
    FREQUENCY = auto()
    PHASE = auto()
    EXPONENT = auto()
    BASE = auto()  # of a power whose exponent is data
    WIDTH = auto()  # a part of the range of the first operand
    RESPONSE = auto()


class Step(NamedTuple):
    node: Node
    position: int  # of the operand through which the path enters

    @property
    def entry(self) -> Node:
        return self.node.args[self.position]

    @property
    def other(self) -> Node:
        return self.node.args[1 - self.position]


class ScaleRule(NamedTuple):
    kind: RuleKind
    path: tuple[Step, ...]  # from the parameter to the node whose value the rule sets
    node: Node
    consumer: Step | None  # the operation that gives rise to the rule
    unknowns: int  # how much on the path is not known yet


class RuleFinder:
    def __init__(self, graph: ModelGraph) -> None:
        self.graph = graph
        self._users: dict[Node, list[Step]] = defaultdict(list)
        for node in _with_bodies(graph.root):
            # The operands of a root or an integral, after its limits, are judged within its body.
            for position, arg in enumerate(node.args[:2] if _has_body(node) else node.args):
                self._users[arg].append(Step(node, position))

    def rules(self, parameter: Node, known: int) -> list[ScaleRule]:
        """The rules on the most informative path, given a mask of the parameters known so far."""
        paths = [list(self._follow(use, known)) for use in self._users[parameter][:_MAX_USES]]
        return min(filter(None, paths), key=_uncertainty, default=[])

    def _follow(self, step: Step, known: int) -> Iterator[ScaleRule]:
        path: tuple[Step, ...] = ()
        unknowns = 0
        scales_data = False
        while len(path) < _MAX_LENGTH:
            node, entry = step.node, step.entry
            sure = len(node.args) != 2 or not step.other.mask & ~known
            kind, goes_on = self._rule_at(step, sure, scales_data)
            if kind:
                yield ScaleRule(kind, path, entry, step, unknowns)
            if not goes_on:
                return
            if not sure:
                unknowns += _UNKNOWN_SHAPE if step.other.reads_data or node.op == "pow" else 1
            path += (step,)
            scales_data |= node.reads_data and not entry.reads_data and node.op not in _SUMS
            if node is self.graph.root:
                yield ScaleRule(RuleKind.RESPONSE, path, node, None, unknowns)
                return
            if not self._users[node]:
                return
            step = min(self._users[node], key=lambda use: use.node.op in ("mul", "chain", "select"))

    def _rule_at(self, step: Step, sure: bool, scales_data: bool) -> tuple[RuleKind | None, bool]:
        """What an operation asks of its operand, and whether the path can be followed past it.

        `scales_data` says that the parameter has come to multiply data, and not just shift them.
        """
        node, op = step.node, step.node.op
        if op in _SUMS or op in _COMPARISONS:
            kind = None
            if sure and node.reads_data and step.other.value != 0:
                kind = (
                    RuleKind.CLEAR
                    if op in _SUMS and self._must_not_vanish(node)
                    else RuleKind.CROSSING
                )
            return kind, op in _TRANSPARENT
        if op in _TRANSPARENT:
            return None, not (op == "select" and step.position == 0)
        if op == "pow" and step.position == 0:
            return (RuleKind.BASE, False) if step.other.reads_data else (None, True)
        if op == "voigt" and step.position:
            return RuleKind.WIDTH, False
        if op in WAVES and step.position == len(node.args) - 1:
            return RuleKind.FREQUENCY if scales_data else RuleKind.PHASE, False
        if not node.reads_data and op in ("exp", *_LOGARITHMS):
            return None, True
        if op == "pow" and step.other.value is None and not step.entry.reads_data:
            return RuleKind.EXPONENT, False
        if op == "pow" and not node.reads_data:
            return None, True
        return RuleKind.SLOPE if scales_data and op not in _LOGARITHMS else RuleKind.LEVEL, False

    def _must_not_vanish(self, node: Node) -> bool:
        """Whether a sum ends up in a denominator, a logarithm or a root."""
        for _ in range(_MAX_LENGTH):
            uses = self._users[node]
            for user, position in uses:
                if (user.op, position) in (("div", 1), ("pow", 0), ("sqrt", 0)):
                    return True
                if user.op in _LOGARITHMS:
                    return True
            onward = [use.node for use in uses if use.node.op in (*_SUMS, "neg")]
            if not onward:
                break
            node = onward[0]
        return False


def _has_body(node: Node) -> bool:
    return node.own is not None and node.own.body is not None


def _with_bodies(root: Node) -> list[Node]:
    """The nodes of a formula, and those of the bodies of its roots and integrals."""
    nodes = topological_order([root])
    if not (outer := list(filter(_has_body, nodes))):
        return nodes
    from nlsq_cli.model.graph.bound_variables import inlined

    inner = (found for node in outer for found in _with_bodies(inlined(node)))
    return list(dict.fromkeys([*nodes, *inner]))


def _uncertainty(rules: list[ScaleRule]) -> tuple[int, bool, bool, int]:
    first = rules[0]
    has_data = first.consumer is not None and first.consumer.node.reads_data
    return first.unknowns, first.kind == RuleKind.RESPONSE, not has_data, len(first.path)
