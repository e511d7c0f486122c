"""The same model with more parameters that enter linearly, which the search need not draw.

A height may be written 1/a, a^2 or exp(a + ...): each is a factor a' in disguise.
A sin(u + p) is A' sin(u) + p' cos(u), and a (u + b v) is a u + b' v. A parameter is rewritten
only if it is used once.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from nlsq_cli.model.base import Model
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph, Node, topological_order
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.search.scale_rules import Step
from nlsq_cli.util.arrays import Array

_MAX_PARAMETERS, _MAX_NODES = 40, 400  # each trial builds a model and its derivatives
_SMALLEST_FACTOR = 1e-100  # stands for 0, which has no logarithm and no reciprocal
_POWERS = {"neg": 1.0, "mul": 1.0, "square": 2.0, "sqrt": 0.5}


class _Factor(NamedTuple):
    """a' = a^power, or with `exponential` exp(power a)."""

    column: int
    power: float
    exponential: bool

    def restore(self, theta: Array) -> None:
        factor = theta[..., self.column]
        size = np.maximum(np.abs(factor), _SMALLEST_FACTOR)
        if self.exponential:
            theta[..., self.column] = np.log(size) / self.power
        else:
            theta[..., self.column] = np.where(factor < 0, -1, 1) * size ** (1 / self.power)

    def rebound(self, lower: Array, upper: Array) -> bool:
        """Turn the bounds of a into those of a', if they make an interval."""
        ends = np.stack([lower[:, self.column], upper[:, self.column]])
        if self.exponential:
            ends = np.exp(self.power * ends)
        elif not (self.power % 2 == 1 and np.isinf(ends).all()):
            if (ends[1] <= 0).any():
                return False
            ends = (np.maximum(ends, 0) + 0.0) ** self.power
        lower[:, self.column], upper[:, self.column] = np.sort(ends, axis=0)
        return True


class _Phase(NamedTuple):
    """A' = A cos(rate p) and p' = A sin(rate p)."""

    column: int
    amplitude: int
    rate: float

    def restore(self, theta: Array) -> None:
        sine, cosine = theta[..., self.column].copy(), theta[..., self.amplitude].copy()
        theta[..., self.amplitude] = np.hypot(sine, cosine)
        theta[..., self.column] = np.arctan2(sine, cosine) / self.rate

    def rebound(self, lower: Array, upper: Array) -> bool:
        """Only a free phase will do, with an amplitude that may take any positive value."""
        free = np.isinf(upper[:, [self.column, self.amplitude]]).all()
        if not (free and np.isinf(lower[:, self.column]).all()):
            return False
        fits = bool((lower[:, self.amplitude] <= 0).all())
        lower[:, self.amplitude] = -np.inf
        return fits


class _CommonFactor(NamedTuple):
    """b' = a b, for each of the linear parameters that a multiplies."""

    column: int
    others: list[int]

    def restore(self, theta: Array) -> None:
        factor = theta[..., self.column]
        factor[factor == 0] = _SMALLEST_FACTOR
        theta[..., self.others] /= factor[..., None]

    def rebound(self, lower: Array, upper: Array) -> bool:
        return bool(np.isinf([lower[:, self.others], upper[:, self.others]]).all())


_Change: TypeAlias = _Factor | _Phase | _CommonFactor


class LinearForm(NamedTuple):
    bounded: BoundedObjective
    changes: tuple[_Change, ...] = ()

    def restored(self, theta: Array) -> Array:
        """Points of this form, (..., p), in the model's own parameters."""
        theta = theta.copy()
        for change in reversed(self.changes):
            change.restore(theta)
        return theta


def linear_form(bounded: BoundedObjective) -> LinearForm:
    """It has no `changes` if the model hides no linear parameter."""
    form, model = LinearForm(bounded), bounded.objective.model
    if not model.graph or not bounded.objective.is_plain or len(model.parameters) > _MAX_PARAMETERS:
        return form
    if len(topological_order([model.graph.root])) > _MAX_NODES:
        return form
    movable = np.flatnonzero(bounded.movable).tolist()
    lower, upper = bounded.lower, bounded.upper
    changes: list[_Change] = []
    rewriter = _Rewriter(model, movable)
    for rewrite in (_Rewriter.as_factor, _Rewriter.as_phase, _Rewriter.as_common_factor):
        for column in movable:
            if not (found := rewrite(rewriter, column)):
                continue
            root, change = found
            other, bounds = GraphModel(root, model.parameters), (lower.copy(), upper.copy())
            gain = len(other.linear_parameters(movable)) - len(model.linear_parameters(movable))
            # A phase under a common factor gains nothing until that is multiplied out.
            if (gain > 0 or (gain == 0 and isinstance(change, _Phase))) and change.rebound(*bounds):
                model, (lower, upper), rewriter = other, bounds, _Rewriter(other, movable)
                changes.append(change)
    if not changes:
        return form
    objective = bounded.objective.altered(model=model)
    return LinearForm(BoundedObjective(objective, lower, upper), tuple(changes))


class _Rewriter:
    """Each `as_` method gives the formula with one parameter rewritten, if it is of that kind."""

    def __init__(self, model: Model, movable: list[int]) -> None:
        assert model.graph is not None
        self._model, self._movable, self._partials = model, movable, model.graph.partials
        self._root, self._parameters = model.graph.root, model.graph.parameter_nodes
        self._users: dict[Node, list[Step]] = defaultdict(list)
        for node in topological_order([self._root]):
            for position, arg in enumerate(node.args):
                self._users[arg].append(Step(node, position))

    def as_factor(self, column: int) -> tuple[Node, _Change] | None:
        parameter = self._parameters[column]
        step, rate = self._shifted(parameter)
        base = _base_of_exponential(step) if step else None
        if step and base:
            term, power = self._product(step.node)
            change = _Factor(column, power * rate * math.log(base), exponential=True)
        else:
            term, power = self._product(parameter)
            change = _Factor(column, power, exponential=False)
        if not change.power or (change.power == 1 and not change.exponential):
            return None
        graph = Graph()
        rest = graph.substitute(term, {parameter: graph.zero if change.exponential else graph.one})
        return graph.substitute(self._root, {term: graph.parameter(parameter.key) * rest}), change

    def as_phase(self, column: int) -> tuple[Node, _Change] | None:
        phase = self._parameters[column]
        step, rate = self._shifted(phase)
        if not (step and rate and step.node.op in ("sin", "cos")):
            return None
        term, power = self._product(step.node)
        amplitudes = [j for j in self._movable if self._product(self._parameters[j]) == (term, 1)]
        linear = self._model.linear_parameters(self._movable)
        amplitudes.sort(key=lambda j: j not in linear)
        if power != 1 or not amplitudes:
            return None
        graph, amplitude = Graph(), self._parameters[amplitudes[0]]
        turned = {phase: graph.constant(math.pi / 2 / rate), amplitude: graph.parameter(phase.key)}
        both = graph.substitute(term, {phase: graph.zero}) + graph.substitute(term, turned)
        return graph.substitute(self._root, {term: both}), _Phase(column, amplitudes[0], rate)

    def as_common_factor(self, column: int) -> tuple[Node, _Change] | None:
        factor = self._parameters[column]
        term, power = self._product(factor)
        linear = self._model.linear_parameters([j for j in self._movable if j != column])
        inside = [j for j in linear if self._partials[j].mask & factor.mask]
        outside = topological_order([self._root], [term])
        if power != 1 or not inside or any(self._parameters[j] in outside for j in inside):
            return None
        graph = Graph()
        root = graph.substitute(self._root, {self._parameters[j]: graph.zero for j in inside})
        for j in inside:
            shape = graph.substitute(self._partials[j], {factor: graph.one})
            root += graph.parameter(self._parameters[j].key) * shape
        return root, _CommonFactor(column, inside)

    def _sole_uses(self, node: Node) -> Iterator[Step]:
        while len(self._users[node]) == 1:
            (step,) = self._users[node]
            yield step
            node = step.node

    def _shifted(self, parameter: Node) -> tuple[Step | None, float]:
        """The first operation whose operand is no longer rate * parameter + ..., and that rate."""
        rate = 1.0
        for step in self._sole_uses(parameter):
            op = step.node.op
            if op == "neg" or (op == "sub" and step.position):
                rate = -rate
            elif op == "mul" and step.other.value:
                rate *= step.other.value
            elif op == "div" and not step.position and step.other.value:
                rate /= step.other.value
            elif op not in ("add", "sub"):
                return step, rate
        return None, rate

    def _product(self, node: Node) -> tuple[Node, float]:
        """The largest term that is proportional to a power of the node, and that power."""
        power = 1.0
        for step in self._sole_uses(node):
            op = step.node.op
            if op == "div":
                power *= -1 if step.position else 1
            elif op == "pow" and not step.position and step.other.value:
                power *= step.other.value
            elif op in _POWERS:
                power *= _POWERS[op]
            else:
                break
            node = step.node
        return node, power


def _base_of_exponential(step: Step) -> float | None:
    if step.node.op == "exp":
        return math.e
    base = step.other.value if step.node.op == "pow" and step.position else None
    return base if base and base > 0 else None
