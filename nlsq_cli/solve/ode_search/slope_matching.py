"""Parameters from the slopes of the data, with no integration (Varah, 1982).

Where every state in an equation is observed, the data can stand for them. The change from one time
to the next is then an ordinary formula in the parameters. Noise biases the answer, but it has none
of the false minima that a wrong period gives to the integrated model.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Node
from nlsq_cli.model.ode.system import internal_key
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.ode_search.observations import Observations, Observed, states_in
from nlsq_cli.util.arrays import Array

_EQUATION = internal_key("equation")
_FEWEST_POINTS, _POINTS_IN_A_SWING = 20, 6  # denser data are averaged, since slopes magnify noise


class _Rows(NamedTuple):
    formula: Node
    columns: dict[str, Array]
    observed: Array
    root_weights: Array


def slope_objective(data: Observations) -> Objective | None:
    """The fit of the rates to the data's slopes, and of initial values to the first data."""
    system = data.system
    seen = {one.node: one for one in data.observed if one.node in system.states and len(one.cases)}
    parts = [
        rows
        for number in sorted(set(data.trajectory.tolist()))
        for rows in _rows_of(data, seen, number)
    ]
    formulas = list(dict.fromkeys(rows.formula for rows in parts))
    if not formulas:
        return None
    which, root = system.graph.variable(_EQUATION), formulas[0]
    for number, formula in enumerate(formulas[1:], 1):
        root = which.call("eq", number).call("select", formula, root)
    model = GraphModel(root, [node.key for node in system.parameters])

    def column(rows: _Rows, name: str) -> Array:
        values = formulas.index(rows.formula) if name == _EQUATION else rows.columns.get(name, 1.0)
        return np.broadcast_to(values, rows.observed.shape)

    columns = {x: np.concatenate([column(rows, x) for rows in parts]) for x in model.variables}
    observed = np.concatenate([rows.observed for rows in parts])
    weights = np.concatenate([rows.root_weights for rows in parts]) ** 2
    return Objective(model, columns, observed, weights)


def _rows_of(data: Observations, seen: dict[Node, Observed], trajectory: int) -> Iterator[_Rows]:
    system = data.system
    curves = {state: _averaged(data, one, trajectory) for state, one in seen.items()}
    curves = {state: curve for state, curve in curves.items() if len(curve[0])}
    case = int(np.argmax(data.trajectory == trajectory))
    conditions = {node.key: data.columns[node.key][case] for node in system.conditions}
    for state, rate, initial in zip(system.states, system.rates, system.initial, strict=True):
        if state not in curves or not (size := np.abs(seen[state].values).max()):
            continue
        times, values = curves[state]
        if initial.mask:
            yield _Rows(initial, conditions, values[:1], np.array([1 / size]))
        if rate.mask and len(times) > 1 and states_in(system, rate) <= set(curves):
            middles, gaps = (times[1:] + times[:-1]) / 2, np.diff(times)
            states = {other.key: np.interp(middles, *curve) for other, curve in curves.items()}
            columns = {**conditions, **states, system.time.key: middles}
            yield _Rows(rate, columns, np.diff(values) / gaps, gaps / size)


def _averaged(data: Observations, observed: Observed, trajectory: int) -> tuple[Array, Array]:
    """Ascending times, and the state at each."""
    own = data.trajectory[observed.cases] == trajectory
    times = data.time[observed.cases][own]
    distinct, index = np.unique(times, return_inverse=True)
    bins = index // max(len(distinct) // max(_FEWEST_POINTS, _POINTS_IN_A_SWING * data.swings), 1)
    counts = np.bincount(bins)
    return np.bincount(bins, times) / counts, np.bincount(bins, observed.values[own]) / counts
