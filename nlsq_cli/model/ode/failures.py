"""Why a model of differential equations has no value at one case, in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from nlsq_cli.errors import Place
from nlsq_cli.limits import MAX_INTEGRATION_STEPS
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Node
from nlsq_cli.model.ode.system import System
from nlsq_cli.model.ode.trajectories import Failure, Integration
from nlsq_cli.util.arrays import Array

_JUST_AFTER = 1e-6  # of the time to go: far enough to have left the rates' domain


def explained(
    system: System, theta: Array, case: Mapping[str, float], start: float, found: Integration
) -> tuple[str, Place | None]:
    point, time = _Point(system, theta, case), system.time.key
    if fault := point.first_undefined([system.start, *system.initial]):
        return f"in the initial values, {fault[0]}", fault[1]
    if case[time] < start and not system.start.mask:
        return f"it comes before the initial time, {start:.6g}", None
    if found.failure[0] != Failure.NONE:
        point.move(start + found.reached[0], found.last[0])
        return _failed(system, point, Failure(found.failure[0]), case[time])
    if not np.isfinite(found.states[0, :, 0]).all():
        point.move(start, np.array([point.value(node) for node in system.initial]))
        return point.first_undefined(system.rates) or ("the states overflow", None)
    point.move(case[time], found.states[0, :, 0])
    return point.first_undefined([system.output]) or ("its value is not a finite number", None)


def _failed(
    system: System, point: _Point, failure: Failure, end: float
) -> tuple[str, Place | None]:
    now = point.case[system.time.key]
    at = f"{system.time.key} = {now:.6g}"
    if failure == Failure.TOO_MANY_STEPS:
        limit = f"{MAX_INTEGRATION_STEPS:,} steps"
        return f"the integration would take over the limit of {limit}; it reached {at}", None
    if failure == Failure.CHATTERS:
        return f"a rate switches back and forth without end at {at}; make it gradual", None
    states = np.array([point.case[state.key] for state in system.states])
    rates = np.array([point.value(rate) for rate in system.rates])
    if np.isfinite(rates).all():
        if failure == Failure.BLOWS_UP:
            with np.errstate(all="ignore"):
                fastest = int(np.nan_to_num(np.abs(rates / states)).argmax())
            name, place = system.names[fastest], system.rates[fastest].place
            return f"the rate of {name} grows without bound near {at}", place
        step = _JUST_AFTER * (end - now)
        point.move(now + step, states + step * rates)
    reason, place = point.first_undefined(system.rates) or ("a rate is not a number", None)
    return f"the integration stops at {at}: {reason}", place


class _Point:
    def __init__(self, system: System, theta: Array, case: Mapping[str, float]) -> None:
        self._system, self._theta, self.case = system, theta, dict(case)

    def move(self, time: float, states: Array) -> None:
        self.case[self._system.time.key] = time
        self.case.update(zip((s.key for s in self._system.states), states.tolist(), strict=True))

    def value(self, root: Node) -> float:
        columns = {name: np.array([value]) for name, value in self.case.items()}
        return float(self._model(root).at(self._theta, columns)[0])

    def first_undefined(self, roots: Sequence[Node]) -> tuple[str, Place | None] | None:
        for root in roots:
            if not np.isfinite(self.value(root)):
                return self._model(root).why_undefined(self._theta, self.case)
        return None

    def _model(self, root: Node) -> GraphModel:
        return GraphModel(root, [node.key for node in self._system.parameters])
