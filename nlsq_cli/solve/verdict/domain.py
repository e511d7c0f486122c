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


def is_blocked(bounded: BoundedObjective, points: Iterates) -> Array:
    """Whether the model is undefined a very short way along the step from each point."""
    theta = points.theta[:, None]
    step = bounded.advance(points)[0][:, None] - theta
    nudges = np.eye(theta.shape[2]) * np.sign(step) * np.abs(theta) * _NUDGE
    moves = np.hstack([_PROBES * step, nudges])
    # On the way to infinity, even a sliver of the step can be many times a parameter's size.
    is_short = (np.abs(moves) <= _SHORT * np.abs(theta)).all(axis=2)
    members = points.members[np.nonzero(is_short)[0]]
    probes = np.clip((theta + moves)[is_short], *bounded.bounds(members))
    undefined = np.zeros_like(is_short)
    undefined[is_short] = np.isinf(bounded.objective.sse(probes, members))
    return undefined.any(axis=1)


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


def squares_underflow(bounded: BoundedObjective, points: Iterates) -> Array:
    """Whether each problem's response is too small to be squared."""
    size, residual = bounded.observed_norms(points.members), points.linearization.norms[:, -1]
    return (size > 0) & (size < SMALLEST_RESIDUAL**0.9) & (residual < SMALLEST_RESIDUAL)


def is_out_of_range(bounded: BoundedObjective, points: Iterates) -> Array:
    """Whether each point has come up against overflow or underflow.

    An exponential or a power counts if it is out of range at every case, or blocks the step.
    """
    objective = bounded.objective.part(points.members).sample(PROBE_CASES)
    sizes = np.abs(points.theta)
    beyond = squares_underflow(bounded, points)
    beyond |= (points.linearization.norms[:, :-1] > _HUGE).any(axis=1)
    beyond |= ((sizes > _HUGE) | ((sizes > 0) & (sizes < _TINY))).any(axis=1)
    overflows = np.zeros_like(beyond)
    for size in _exponentials(objective, points.theta):
        beyond |= (size.max(axis=1) < _TINY) | (size.min(axis=1) > _HUGE)
        overflows |= size.max(axis=1) > _HUGE
    if len(rows := np.flatnonzero(overflows & ~beyond)):
        beyond[rows] = is_blocked(bounded, points.take(rows))
    return beyond


def is_near_overflow(theta: Array) -> Array:
    """Whether a parameter is so large that it may have stopped only for want of range."""
    return np.abs(theta).max(axis=1) > _HUGE


def overflows_at(objective: Objective, theta: Array, members: Array) -> Array:
    """Whether a parameter, an exponential or a power is beyond the range of a double, or nearly."""
    beyond = is_near_overflow(theta)
    for size in _exponentials(objective.sample(PROBE_CASES).part(members), theta):
        beyond |= (size > _HUGE).any(axis=-1)
    return beyond


def is_saturated(bounded: BoundedObjective, points: Iterates) -> Array:
    """Whether an exponential has overflowed and done no harm, as in a steep logistic curve."""
    is_moderate = (points.linearization.norms < _HUGE**0.5).all(axis=1)
    is_moderate &= (np.abs(points.theta) < _HUGE**0.5).all(axis=1)
    return is_moderate & overflows_at(bounded.objective, points.theta, points.members)


def _exponentials(objective: Objective, theta: Array) -> list[Array]:
    """The sizes of the model's exponentials and powers."""
    model = objective.model
    if not (graph := model.graph):
        return []
    nodes = [n for n in topological_order([graph.root]) if n.op in ("exp", "pow") and n.mask]
    values = graph.evaluate(nodes, theta, model.prepare(objective.columns))
    return [np.abs(np.atleast_2d(value)) for value in values]
