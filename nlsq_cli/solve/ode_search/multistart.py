"""The search for a model of differential equations: rounds of candidates that descend together.

The integration is rough and soon gives up, so a candidate that blows up or crawls costs little.
Oscillating data are fitted over a first cycle and then over ever longer times, since over the whole
time only a period that is almost right leads downhill. A later round draws half its candidates
afresh, and half from the best so far with some parameters forgotten.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.base import RESPONSE_VARIABLE
from nlsq_cli.model.ode.ode_model import OdeModel
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.ode_search.descent import Population, descended
from nlsq_cli.solve.ode_search.magnitudes import Magnitudes
from nlsq_cli.solve.ode_search.observations import Observations
from nlsq_cli.solve.ode_search.slope_matching import slope_objective
from nlsq_cli.solve.search.minima import Minima
from nlsq_cli.solve.search.misfit import shows_pattern
from nlsq_cli.solve.tolerances import CLEARLY_LOWER_SSE, SCREENING_CASES
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_CANDIDATES, _FEWEST_CANDIDATES, _MOST_PARAMETERS = 50, 24, 6  # for each parameter, up to so many
_MAX_WORK = 20_000  # candidates times trajectories times squared states, in one round
_STAGES = ((0.2, 4), (0.07, 7), (0.025, 20))  # the share of the candidates kept, and their steps
_FEWEST_KEPT = 4
_SLOPE_CANDIDATES, _SLOPE_STEPS, _SLOPE_ANSWERS = 12, 25, 3
_FIRST_SWINGS = 2.5  # in the first stretch of oscillating data
_HORIZON_STEPS = 4
_SAME_SSE = 0.01  # as far as a rough integration can tell
_ROUGH_ERROR = 1e-3  # of the data: residuals below it may be only the integration's
_ENOUGH_HITS = 3
_MAX_ROUNDS, _ROUNDS_WITH_A_PATTERN = 8, 3  # in all; and without progress


class OdeSearch:
    def __init__(
        self, model: OdeModel, bounded: BoundedObjective, members: Array, draws: Draws
    ) -> None:
        whole = bounded.part(members)
        sample = whole.objective.sample(SCREENING_CASES)
        objective = Objective(model.rough(), sample.columns, sample.observed, sample.weights)
        self._rough = BoundedObjective(objective, whole.lower, whole.upper, project=True)
        self._accurate, self._draws = sample, draws
        self._problems = [_Proposer(model, self._rough, k, draws) for k in range(len(members))]
        data = self._problems[0].data
        cost = (data.trajectory.max() + 1) * len(data.system.states) ** 2 * len(members)
        wanted = _CANDIDATES * min(int(whole.movable.sum()), _MOST_PARAMETERS) / len(members) ** 0.5
        self._count = int(max(min(wanted, _MAX_WORK / cost), _FEWEST_CANDIDATES))

    def run(self, given: Array, max_rounds: int = _MAX_ROUNDS) -> Minima:
        """`given` holds the user's starts, NaN where there are none."""
        rows = np.arange(len(given))
        record = _Record(given.copy(), np.full(len(rows), np.inf), *np.zeros((2, len(rows)), int))
        noise = (_ROUGH_ERROR * self._rough.observed_norms(rows)) ** 2
        uncertain, ends = np.zeros(len(rows), bool), []
        for turn in range(max_rounds):
            ends.append(self._round(record.theta if turn else given, rows, turn))
            record.include(ends[-1], rows, noise)
            pattern = shows_pattern(self._rough.objective, record.theta[rows], rows)
            pattern &= record.sse[rows] > noise[rows]
            rare = record.hits[rows] < _ENOUGH_HITS
            uncertain[rows] = (record.hits[rows] < 2) | (pattern & rare)
            patience = np.where(pattern, _ROUNDS_WITH_A_PATTERN, 0) + 2 * rare
            if not len(rows := rows[record.idle[rows] < patience]):
                break
        return self._minima(ends, len(given))._replace(uncertain=uncertain)

    def lower_than(self, theta: Array) -> Array | None:
        """A point lower than the minimum of a lone problem, if the search finds any."""
        only, sse = np.zeros(1, np.intp), self._accurate.sse(theta[None])[0]
        doubtful = shows_pattern(self._accurate, theta[None], only)[0]
        self._count = self._count if doubtful else max(self._count // 3, _FEWEST_CANDIDATES)
        found = self.run(
            np.full((1, len(theta)), np.nan), _ROUNDS_WITH_A_PATTERN if doubtful else 1
        )
        return found.theta[0] if found.sse[0] < sse * (1 - CLEARLY_LOWER_SSE) else None

    def _round(self, hints: Array, rows: Array, turn: int) -> Population:
        drawn = [self._problems[k].draw(hints[k], self._count, turn) for k in rows.tolist()]
        theta, unit = (np.concatenate(field) for field in zip(*drawn, strict=True))
        members = np.repeat(rows, self._count)
        first, *later = self._objectives(turn)
        theta, sse = first.projected(theta, members)
        population = Population.of(np.nan_to_num(theta), members, unit, sse)
        (share, steps), *stages = _STAGES
        task = f"round {turn + 1} of the search"
        population = descended(first, population.best(self._kept(share)), steps, task)
        population = population.best(self._kept(stages[0][0]))
        for bounded in later:
            population = descended(bounded, population, _HORIZON_STEPS, task)
        for share, steps in stages:
            population = descended(self._rough, population.best(self._kept(share)), steps, task)
        return population

    def _kept(self, share: float) -> int:
        return max(round(share * self._count), _FEWEST_KEPT)

    def _objectives(self, turn: int) -> Iterator[BoundedObjective]:
        """Those that lead up to the true one. Every other round goes straight at it."""
        objective, data = self._rough.objective, self._problems[0].data
        weights = _balanced_weights(objective) if turn % 2 == 0 else objective.weights
        balanced = Objective(objective.model, objective.columns, objective.observed, weights)
        bounds, time = (
            (self._rough.lower, self._rough.upper),
            objective.columns[data.system.time.key],
        )
        share = _FIRST_SWINGS / max(data.swings, 1)
        if turn % 3 == 1:
            share = min(share, 1) / 2
        while share < 0.75 and turn % 3 != 2:
            cases = np.flatnonzero((time <= time.min() + share * np.ptp(time)).any(axis=0))
            if len(cases) > 2 * len(objective.model.parameters):
                yield BoundedObjective(balanced.part(cases=cases), *bounds, project=True)
            share *= 2
        yield BoundedObjective(balanced, *bounds, project=True)

    def _minima(self, ends: list[Population], problems: int) -> Minima:
        met = Population(*map(np.concatenate, zip(*ends, strict=True))).best(_FEWEST_KEPT)
        sse = self._accurate.sse(met.theta, met.members).reshape(problems, -1)
        lowest = sse.min(axis=1, keepdims=True)
        sse[(sse > lowest) & (sse < lowest * (1 + _SAME_SSE))] = np.inf
        return Minima.of(met.theta.reshape(problems, _FEWEST_KEPT, -1), sse)


class _Record(NamedTuple):
    """For each problem, its best point so far."""

    theta: Array
    sse: Array
    hits: Array  # candidates that have reached it
    idle: Array  # rounds since it was found

    def include(self, ends: Population, rows: Array, noise: Array) -> None:
        ends = ends.best(len(ends.sse))
        sse = ends.sse.reshape(len(rows), -1)
        new = (sse[:, 0] + noise[rows] / 100) * (1 + _SAME_SSE) < self.sse[rows]
        lower = ~(sse[:, 0] > self.sse[rows])
        self.theta[rows[lower]] = ends.theta[:: sse.shape[1]][lower]
        self.sse[rows[lower]] = sse[lower, 0]
        reach = (self.sse[rows] + noise[rows] / 100) * (1 + _SAME_SSE)
        self.hits[rows] = self.hits[rows] * ~new + (sse < reach[:, None]).sum(axis=1)
        self.idle[rows] = (self.idle[rows] + 1) * ~new


class _Proposer:
    """The candidates of one problem."""

    def __init__(self, model: OdeModel, rough: BoundedObjective, member: int, draws: Draws) -> None:
        alone, self._draws = rough.part(np.array([member])), draws
        self._bounds = alone.lower[0], alone.upper[0]
        self.data = Observations(model.system, alone.objective)
        self._magnitudes = Magnitudes(self.data, *self._bounds, draws)
        self._from_slopes = self._matched_slopes()

    def draw(self, hint: Array, count: int, turn: int) -> tuple[Array, Array]:
        known = np.full((count, len(hint)), np.nan)
        forgotten = self._draws.uniform(*known.shape) < self._draws.uniform(count, 1)
        if self._from_slopes is not None:
            third = slice(None, count // 3)
            known[third] = np.resize(self._from_slopes, known[third].shape)
            if not turn:
                forgotten[:_SLOPE_ANSWERS] = False
            known[third][forgotten[third]] = np.nan
        if not np.isnan(hint).all():
            half = slice(count // 2, None)
            forgotten[-1] = turn > 0
            forgotten[half, self._draws.integers(len(hint), 1)[0]] |= turn > 0
            known[half] = np.where(forgotten[half], np.nan, hint)
        theta, unit = self._magnitudes.draw(known)
        return theta, np.broadcast_to(unit, theta.shape)

    def _matched_slopes(self) -> Array | None:
        """The best few answers; NaN for a parameter that the slopes say nothing of."""
        objective = slope_objective(self.data)
        if objective is None or objective.model.graph is None:
            return None
        graph, members = objective.model.graph, np.zeros(_SLOPE_CANDIDATES, np.intp)
        theta, unit = self._magnitudes.draw(np.full((len(members), len(self._bounds[0])), np.nan))
        start = Population.of(theta, members, np.broadcast_to(unit, theta.shape), members + np.inf)
        bounded = BoundedObjective(objective, *self._bounds)
        found = descended(bounded, start, _SLOPE_STEPS, "matching slopes")
        theta = found.best(_SLOPE_ANSWERS).theta
        matched = np.array([bool(node.mask & graph.root.mask) for node in graph.parameter_nodes])
        return np.where(matched & (theta != 0), theta, np.nan)


def _balanced_weights(objective: Objective) -> Array | None:
    """Weights under which each response counts alike, so that a small one guides the way too."""
    if RESPONSE_VARIABLE not in objective.columns:
        return objective.weights
    weights = np.ones((1, objective.length)) if objective.weights is None else objective.weights
    responses, weights, observed = np.broadcast_arrays(
        objective.columns[RESPONSE_VARIABLE], weights, objective.observed
    )
    which = responses.astype(np.intp)
    squares = np.bincount(which.ravel(), (weights * observed**2).ravel())
    balanced: Array = weights / np.where(squares > 0, squares, squares.max() or 1.0)[which]
    return balanced
