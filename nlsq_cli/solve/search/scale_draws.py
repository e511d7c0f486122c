"""Drawing a parameter by a scale rule: choose a plausible value for a node, and invert the
operations between the parameter and that node.

The ranges below are those of log-uniform factors, and the shares are weights in a mixture. They
are empirical, and wide: a candidate only has to fall in the basin of a minimum.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.search.frequencies import Frequencies
from nlsq_cli.solve.search.scale_rules import RuleKind, ScaleRule, Step
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_RISE = (0.3, 3)  # of a term, over that of the response between the same two cases
_LEVEL = (0.1, 5)  # an argument that does not vary with the data
_GENTLE_SHARE, _GENTLE = 0.6, (0.3, 6)  # the change in an argument between two cases
_FLATTEST, _MIN_SHARPEST = 0.05, 10  # other changes: up to a unit for every two cases, or this
_ORDINARY_SHARE, _ORDINARY_EXPONENT, _NEGATIVE_EXPONENT_SHARE = 0.75, (0.2, 6), 0.3
_COMPARABLE_SHARE, _COMPARABLE, _DISPARATE = 0.7, (0.1, 10), (1e-3, 1e3)  # two terms of a sum
_PEAK_SHARE = 0.8  # of the draws for the exponential of a square, which are made to fall away
_NARROW, _BROAD = 0.01, 0.5  # a width, over the range of the data; or down to their spacing
_GAP = (0.01, 3)  # from the data to a point outside them, over their range
# Shares of the draws that take the sign of the other term of a sum, so that they cannot cancel it.
_SAME_SIGN_IF_CLEAR, _SAME_SIGN_IF_CROSSING, _SAME_SIGN_AS_DATA = 0.75, 0.3, 0.55
# Shares of the draws that make a sum vanish within the range of the data, or else just outside it.
_CROSSING_INSIDE, _CROSSING_OUTSIDE, _CLEAR_OUTSIDE = 0.85, 0.7, 0.75

_UNDO: dict[str, Any] = {
    "neg": np.negative,
    "abs": np.abs,
    "square": lambda value: np.sqrt(np.abs(value)),
    "sqrt": np.square,
    "exp": lambda value: np.log(np.abs(value)),
    "log": np.exp,
    "log2": np.exp2,
    "log10": lambda value: 10.0**value,
}


class ScaleSampler:
    """The graph for many candidates, at two random cases each and at the two ends of the data.

    Values are (4, candidates). The first random case, the anchor, is where a rule is met.
    """

    def __init__(
        self,
        objective: Objective,
        rule: ScaleRule,
        theta: Array,
        members: Array,
        draws: Draws,
        frequencies: Frequencies,
    ) -> None:
        graph = objective.model.graph
        assert graph is not None
        self._objective, self._draws, self.count = objective, draws, len(theta)
        self._members, self._frequencies = members, frequencies
        self._cases = draws.integers(objective.length, 4, self.count)
        top = rule.consumer.node if rule.consumer else rule.node
        nodes = topological_order([top])
        self._column_name = next((node.key for node in nodes if node.op == "variable"), "")
        column = objective.columns.get(self._column_name, objective.observed)
        self._cases[2:] = np.array([column.argmin(1), column.argmax(1)])[:, members % len(column)]
        self._values: dict[Node, Any] = {}
        self._unknown = 0
        for node, column in zip(graph.parameter_nodes, theta.T, strict=True):
            missing = math.isnan(column[0])
            self._unknown |= node.mask * missing
            self._values[node] = np.float64(1.0) if missing else column
        self._squared = any(
            n.op == "square" and n.reads_data for n in topological_order([rule.node])
        )

    def draw(self, rule: ScaleRule) -> Array:
        if rule.kind == RuleKind.FREQUENCY and (term := _term_of_phase(rule)):
            radians = self._frequencies.draw_term(self._column_name, self._draws, self.count)
            rule, target = term, self._spanning(term, radians)
        else:
            target = self._target(rule)
        for step in reversed(rule.path):
            target = self._undo(step, target)
        return target

    def _target(self, rule: ScaleRule) -> Array:
        draws, count, length = self._draws, self.count, self._objective.length
        sign = draws.mixture(0.5, -1.0, np.ones(count))
        degree = 2 if self._squared else 1
        kind, consumer = rule.kind, rule.consumer
        if consumer is None:
            observed = self._at_cases(self._objective.observed)
            rise = (observed[0] - observed[1]) * draws.log_uniform(count, *_RISE)
            return draws.mixture(0.5, observed[0], self._varying_by(rule, rise))
        if kind in (RuleKind.CROSSING, RuleKind.CLEAR):
            return self._beside(consumer, kind, degree)
        if kind == RuleKind.PHASE:
            return math.pi * (2 * draws.uniform(count) - 1)
        if kind == RuleKind.FREQUENCY:
            radians = self._frequencies.draw(self._column_name, draws, count)
            return self._spanning(rule, radians)
        if kind == RuleKind.WIDTH:
            span = np.ptp(self._value(consumer.node.args[0]) + np.zeros((4, count)), axis=0)
            return span * draws.log_uniform(count, min(1 / length, _NARROW), _BROAD)
        if kind == RuleKind.LEVEL:
            return sign * draws.log_uniform(count, *_LEVEL)
        sharp = draws.log_uniform(count, _FLATTEST, max(length / 2, _MIN_SHARPEST))
        change = (
            sign * draws.mixture(_GENTLE_SHARE, draws.log_uniform(count, *_GENTLE), sharp) ** degree
        )
        if kind == RuleKind.SLOPE:
            target = self._varying_by(rule, change)
            if self._squared and consumer.node.op == "exp":
                return draws.mixture(_PEAK_SHARE, -np.abs(target), target)
            return target
        other = self._value(consumer.other) + np.zeros((4, count))
        if kind == RuleKind.BASE:
            return np.exp(change / (other[0] - other[1]))
        ordinary = draws.mixture(_NEGATIVE_EXPONENT_SHARE, -1.0, np.ones(count))
        ordinary *= draws.log_uniform(count, *_ORDINARY_EXPONENT)
        steep = change / np.log(np.abs(other[0] / other[1]))
        return draws.mixture(
            _ORDINARY_SHARE, ordinary, np.where(np.isfinite(steep), steep, ordinary)
        )

    def _beside(self, consumer: Step, kind: RuleKind, degree: int) -> Array:
        """A value for one term of a sum or comparison, in view of the other."""
        draws, count = self._draws, self.count
        other = self._value(consumer.other) + np.zeros((4, count))
        cancelling = -other if consumer.node.op == "add" else other
        size = draws.mixture(
            _COMPARABLE_SHARE,
            draws.log_uniform(count, *_COMPARABLE),
            draws.log_uniform(count, *_DISPARATE),
        )
        multiple = cancelling[0] * size**degree
        if not consumer.other.reads_data:
            same_sign = _SAME_SIGN_IF_CLEAR if kind == RuleKind.CLEAR else _SAME_SIGN_IF_CROSSING
            return draws.mixture(same_sign, -multiple, multiple)
        low, high = cancelling.min(axis=0), cancelling.max(axis=0)
        inside = cancelling[0] + (cancelling[1] - cancelling[0]) * draws.uniform(count) ** 3
        gap = (high - low) * draws.log_uniform(count, *_GAP)
        outside = draws.mixture(0.5, low - gap, high + gap)
        if kind == RuleKind.CROSSING:
            return draws.mixture(
                _CROSSING_INSIDE, inside, draws.mixture(_CROSSING_OUTSIDE, outside, -multiple)
            )
        return draws.mixture(
            _SAME_SIGN_AS_DATA, -multiple, draws.mixture(_CLEAR_OUTSIDE, outside, inside)
        )

    def _spanning(self, rule: ScaleRule, span: Array) -> Array:
        """The node's value at the anchor if it is to vary by `span` over all the data."""
        value = self._along(rule)
        return value[0] * span / np.ptp(value, axis=0)

    def _varying_by(self, rule: ScaleRule, change: Array) -> Array:
        """The node's value at the anchor if it is to differ by `change` at the other case."""
        value = self._along(rule)
        difference = value[0] - value[1]
        difference = np.where(difference == 0, np.ptp(value, axis=0), difference)
        return np.where(difference == 0, change, change * value[0] / difference)

    def _along(self, rule: ScaleRule) -> Array:
        """The rule's node with the parameter at 1, leaving out terms that are not known."""
        value = self._value(rule.path[0].entry if rule.path else rule.node)
        for step in rule.path:
            if step.node.op in ("select", "min", "max"):
                continue
            operands = [value] if len(step.node.args) == 1 else [value, self._other(step)]
            value = step.node.operation.compute(*operands[:: -1 if step.position else 1])
        return value + np.zeros((4, self.count))

    def _undo(self, step: Step, result: Array) -> Array:
        """The operand that gives this result at the anchor."""
        op, first = step.node.op, step.position == 0
        if op in _UNDO:
            return _UNDO[op](result)
        if op in ("select", "min", "max"):
            return result
        other = self._other(step)
        other = other[0] if np.ndim(other) == 2 else other
        if op == "add":
            return result - other
        if op == "sub":
            return result + other if first else other - result
        if op in ("mul", "chain"):
            return result / other
        if op == "div":
            return result * other if first else other / result
        return np.abs(result) ** (1 / other) if first else np.log(np.abs(result)) / np.log(other)

    def _other(self, step: Step) -> Any:
        if step.node.op in ("add", "sub") and step.other.mask & self._unknown:
            return np.float64(0.0)
        return self._value(step.other)

    def _value(self, wanted: Node) -> Any:
        values = self._values
        for node in topological_order([wanted], values):
            if node in values:
                continue
            if node.args:
                values[node] = node.operation.compute(*(values[arg] for arg in node.args))
            elif node.value is None:
                values[node] = self._at_cases(self._objective.columns[node.key])
            else:
                values[node] = np.float64(node.value)
        return values[wanted]

    def _at_cases(self, column: Array) -> Array:
        return column[self._members % len(column), self._cases]


def _term_of_phase(rule: ScaleRule) -> ScaleRule | None:
    """The rule cut short at a sum of several terms that each scale the data, if there is one."""
    for length, step in enumerate(rule.path):
        is_sum = step.node.op in ("add", "sub")
        if is_sum and step.entry.reads_data and step.other.reads_data and step.other.mask:
            return rule._replace(path=rule.path[:length], node=step.entry)
    return None
