"""Telling whether a run ended at the edge of the model's domain, or of floating point's range."""

from __future__ import annotations

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.core.stationarity import SMALLEST_RESIDUAL
from nlsq_cli.solve.tolerances import PROBE_CASES
from nlsq_cli.util.arrays import Array

_HUGE, _TINY = 1e280, 1e-280  # so near the limits of a double that derivatives pass them
_PROBES = np.array([[1e-4], [1e-7]])  # shares of the Gauss-Newton step
_SHORT = 0.1  # of each parameter
_NUDGE = 1e-9  # of each parameter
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


def rescale_notice(bounded: BoundedObjective, points: Iterates) -> Notice | None:
    """Advice for one problem that did not end well, if overflow or underflow is why."""
    if (
        points.linearization.norms[0, -1] < SMALLEST_RESIDUAL
        and 0 < bounded.observed_norms(points.members)[0] < SMALLEST_RESIDUAL**0.9
    ):
        return Notice("rescale", "the squares of the residuals underflow: rescale the response")
    objective = bounded.objective.part(points.members).sample(PROBE_CASES)
    sizes = np.abs(np.concatenate([points.theta[0], points.linearization.norms[0, :-1]]))
    culprits = _extreme_nodes(objective, points.theta, is_blocked(bounded, points))
    parameters = sizes[: points.theta.shape[1]]
    if not (culprits or (sizes > _HUGE).any() or ((parameters > 0) & (parameters < _TINY)).any()):
        return None
    names = [node.key for node in topological_order(culprits) if node.op == "variable"]
    return _advice(objective, names or list(objective.columns))


def _advice(objective: Objective, names: list[str]) -> Notice:
    message = "the model overflows or underflows before it reaches a minimum"
    if not names:
        return Notice("rescale", f"{message}: rescale the data")
    name = max(names, key=lambda name: _remoteness(objective.columns[name]))
    column = objective.columns[name]
    typical = float(f"{column.flat[np.abs(column).argmax()]:.2g}")
    low = column.min()
    shifted = f"({name} {'-' if low >= 0 else '+'} {abs(low):.6g})"
    return Notice(
        "rescale",
        f"{message}: rescale column {name}, for example by writing {name}/{typical:g}"
        + (f" in a power or {shifted} in an exponential" if low else " for it"),
    )


def _remoteness(column: Array) -> float:
    """How far a column lies from 0, in multiples of its range."""
    return float(np.abs(column).max() / np.ptp(column)) if np.ptp(column) else 0.0


def _extreme_nodes(objective: Objective, theta: Array, blocked: bool) -> list[Node]:
    """The exponentials and powers that are out of range at every case, or that block the step."""
    model = objective.model
    if not (graph := model.graph):
        return []
    nodes = [n for n in topological_order([graph.root]) if n.op in ("exp", "pow") and n.mask]
    values = graph.evaluate(nodes, theta, model.prepare(objective.columns))
    return [
        node
        for node, size in zip(nodes, map(np.abs, values), strict=True)
        if size.max() < _TINY or size.min() > _HUGE or (blocked and size.max() > _HUGE)
    ]
