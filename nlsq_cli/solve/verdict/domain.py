"""Telling whether a run ended at the edge of the model's domain, or of floating point's range."""

from __future__ import annotations

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.model.base import Model
from nlsq_cli.model.graph.derivatives import gradients
from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.core.stationarity import SMALLEST_RESIDUAL
from nlsq_cli.solve.tolerances import PROBE_CASES
from nlsq_cli.util.arrays import Array

_HUGE, _TINY = 1e280, 1e-280  # so near the limits of a double that derivatives pass them
_PROBES = np.array([[1e-4], [1e-7]])  # shares of the Gauss-Newton step
_SHORT = 0.1  # of each parameter
_NUDGE = 1e-9  # of each parameter
_NEAR_EDGE = 0.1  # of a standard error
_ENDING = ("sqrt", "pow", "asin", "acos", "acosh")  # finite up to the edge of their domains
_ZERO_AT_ZERO = ("mul", "div", "neg", "square", "sqrt", "abs", "pow")  # of the first operand
_VISIBLE_NUDGE = 1e-5  # enough to take a whole exponent off its whole number


def is_blocked(bounded: BoundedObjective, points: Iterates) -> bool:
    """Whether the model of one problem is undefined a very short way along the step."""
    step = bounded.advance(points)[0] - points.theta
    nudges = np.diag(np.sign(step[0]) * np.abs(points.theta[0]) * _NUDGE)
    moves = np.vstack([_PROBES * step, nudges])
    # On the way to infinity, even a sliver of the step can be many times a parameter's size.
    probes = points.theta + moves[(np.abs(moves) <= _SHORT * np.abs(points.theta)).all(axis=1)]
    probes = np.clip(probes, *bounded.bounds(points.members))
    members = np.repeat(points.members, len(probes))
    return bool(np.isinf(bounded.objective.sse(probes, members)).any())


def isolated_notice(bounded: BoundedObjective, points: Iterates) -> Notice | None:
    """Says so if a parameter cannot move either way, as b in x**b where an x is negative."""
    objective, theta = bounded.objective.part(points.members), points.theta[0]
    nudges = np.diag(np.where(theta == 0, 1, theta) * _VISIBLE_NUDGE)
    up, down = (np.isinf(objective.sse(theta + move)) for move in (nudges, -nudges))
    for j in np.flatnonzero(up & down & bounded.movable).tolist():
        case = np.isfinite(objective.residuals(theta[None] + nudges[j])[0]).argmin()
        values = {name: float(column[0, case]) for name, column in objective.columns.items()}
        operation = objective.model.why_undefined(theta + nudges[j], values)[0]
        name = objective.model.parameters[j]
        return Notice("undefined", f"the model is undefined as soon as {name} moves: {operation}")
    return None


def is_near_edge(bounded: BoundedObjective, result: BatchResult) -> Array:
    """Whether the model's domain ends within a small part of a standard error of each fit."""
    points, near = result.points, np.zeros(len(result.terminations), dtype=bool)
    norms = points.linearization.norms
    cases = bounded.objective.case_counts(points.members)
    for j in _bounding_the_domain(bounded):
        # The error is that with the other parameters held, as they are here.
        reach = _NEAR_EDGE * norms[:, -1] / np.sqrt(cases) / norms[:, j]
        rows = np.flatnonzero(reach < _SHORT * np.abs(points.theta[:, j]))
        for sign in (1, -1) if len(rows) else ():
            theta, members = points.theta[rows], points.members[rows]
            theta[:, j] += sign * reach[rows]
            theta = np.clip(theta, *bounded.bounds(members))
            near[rows] |= np.isinf(bounded.objective.sse(theta, members))
    return near & ~result.exact


def _bounding_the_domain(bounded: BoundedObjective) -> list[int]:
    """The parameters of the differences under a root or a power, as c in sqrt(c - x)."""
    if not (graph := bounded.objective.model.graph):
        return []
    mask = 0
    for node in topological_order([graph.root]):
        if node.op in _ENDING and node.args[0].mask:
            below = topological_order([node.args[0]])
            if node.op not in ("sqrt", "pow") or any(n.op in ("add", "sub") for n in below):
                mask |= node.args[0].mask
    return [j for j, n in enumerate(graph.parameter_nodes) if n.mask & mask and bounded.movable[j]]


def divisors(model: Model) -> Array:
    """Which parameters are factors of a denominator, so that 0 is outside the model's domain."""
    if not (graph := model.graph):
        return np.zeros(len(model.parameters), dtype=bool)
    factors: dict[Node, int] = {node: node.mask for node in graph.parameter_nodes}
    mask = 0
    for node in topological_order([graph.root]):
        masks = [factors.get(arg, 0) for arg in node.args]
        if node.op == "div":
            mask |= masks[1]
        if node.op in _ZERO_AT_ZERO:
            factors[node] = masks[0] | (masks[1] if node.op == "mul" else 0)
    return np.array([bool(node.mask & mask) for node in graph.parameter_nodes])


def frequencies_and_phases(model: Model) -> Array:
    """Which parameters do nothing but turn waves, so that the model has no limit as they grow."""
    graph = model.graph
    waves = [n for n in topological_order([graph.root]) if n.op in ("sin", "cos")] if graph else []
    if not (graph and waves):
        return np.zeros(len(model.parameters), dtype=bool)
    nodes, outside = graph.parameter_nodes, set(topological_order([graph.root], waves))
    rates = gradients([wave.args[0] for wave in waves], nodes)
    is_linear = [not any(each[j].mask & n.mask for each in rates) for j, n in enumerate(nodes)]
    return np.array(is_linear) & [node not in outside for node in nodes]


def underflow_notice(bounded: BoundedObjective, points: Iterates) -> Notice | None:
    """For one problem whose response is too small to be squared."""
    is_tiny = 0 < bounded.observed_norms(points.members)[0] < SMALLEST_RESIDUAL**0.9
    if is_tiny and points.linearization.norms[0, -1] < SMALLEST_RESIDUAL:
        return Notice("rescale", "the squares of the residuals underflow: rescale the response")
    return None


def is_out_of_range(bounded: BoundedObjective, points: Iterates) -> bool:
    """Whether one problem has come up against overflow or underflow."""
    objective = bounded.objective.part(points.members).sample(PROBE_CASES)
    parameters = np.abs(points.theta[0])
    return bool(
        underflow_notice(bounded, points)
        or (points.linearization.norms[0, :-1] > _HUGE).any()
        or ((parameters > _HUGE) | ((parameters > 0) & (parameters < _TINY))).any()
        or _has_extreme_node(objective, points.theta, is_blocked(bounded, points))
    )


def overflows_at(objective: Objective, theta: Array, members: Array) -> Array:
    """Whether a parameter, an exponential or a power is beyond the range of a double, or nearly."""
    beyond: Array = np.abs(theta).max(axis=1) > _HUGE
    for size in _exponentials(objective.sample(PROBE_CASES).part(members), theta):
        beyond |= (size > _HUGE).any(axis=-1)
    return beyond


def is_saturated(bounded: BoundedObjective, points: Iterates) -> Array:
    """Whether an exponential has overflowed and done no harm, as in a steep logistic curve."""
    is_moderate = (points.linearization.norms < _HUGE**0.5).all(axis=1)
    is_moderate &= (np.abs(points.theta) < _HUGE**0.5).all(axis=1)
    return is_moderate & overflows_at(bounded.objective, points.theta, points.members)


def _has_extreme_node(objective: Objective, theta: Array, blocked: bool) -> bool:
    """Whether an exponential or a power is out of range at every case, or blocks the step."""
    return any(
        size.max() < _TINY or size.min() > _HUGE or (blocked and size.max() > _HUGE)
        for size in _exponentials(objective, theta)
    )


def _exponentials(objective: Objective, theta: Array) -> list[Array]:
    """The sizes of the model's exponentials and powers."""
    model = objective.model
    if not (graph := model.graph):
        return []
    nodes = [n for n in topological_order([graph.root]) if n.op in ("exp", "pow") and n.mask]
    values = graph.evaluate(nodes, theta, model.prepare(objective.columns))
    return [np.abs(np.atleast_2d(value)) for value in values]
