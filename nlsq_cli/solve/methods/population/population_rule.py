"""What `evolution`, `swarm`, `genetic` and `ant-colony` share.

In each generation a rule proposes a trial for every member, and all are evaluated in one batch.
Parameters that enter the model linearly are solved for, which leaves fewer to be searched.
A population finds a basin quickly and its minimum slowly, so the default solver finishes: it runs
on from the best member, and from some of earlier generations, whose minima may prove lower.
"""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from nlsq_cli.results import Stop
from nlsq_cli.solution import Run
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.local_fit import refine
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.methods.loop import StepRule, StopReason
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective
from nlsq_cli.solve.search.sampler import draw_starts
from nlsq_cli.solve.tolerances import PROBE_CASES, SSE_RESOLUTION
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws
from nlsq_cli.util.wording import counted

MEMBERS_PER_PARAMETER, FEWEST_MEMBERS, MOST_MEMBERS = 20, 60, 300
DRAWS_PER_MEMBER = 10  # the first generation is the best of these
ARCHIVED_GENERATIONS = (0, 4, 16, 64)  # spaced as the population loses its diversity
ARCHIVED_MEMBERS = 10  # members kept from each of those generations, and from the last

_WIDEN = "Give bounds close about the likely values, or raise population= on the METHOD card."


class PopulationRule(StepRule):
    def __init__(self, objective: MethodObjective, start: Array) -> None:
        super().__init__(objective, start)
        self.draws = Draws(objective.problem.seed)
        self.size: int = self.controls["population"] or min(
            max(MEMBERS_PER_PARAMETER * len(start), FEWEST_MEMBERS), MOST_MEMBERS
        )
        self.sample = objective.batched.sample(PROBE_CASES)
        self._bounded = BoundedObjective(
            self.sample, objective.lower, objective.upper, project=True
        )
        self.members, self.sse = self.fittest(*self._evaluated(self._first_draws(start)))
        self.generation = 0
        self.archived: list[Array] = []
        if math.isinf(self.point.sse):
            self.point = objective.at(self.members[0])

    @abstractmethod
    def propose(self) -> Array:
        """A trial for each member, (size, p). It need not be within the bounds."""

    def select(self, trials: Array, sse: Array) -> None:
        """Each trial replaces its own member if it is better."""
        better = sse < self.sse
        self.members[better], self.sse[better] = trials[better], sse[better]

    def reason_to_stop(self) -> StopReason | None:
        epsilon, ranked = self.controls["epsilon"], np.sort(self.sse)
        if math.isinf(ranked[0]):
            return StopReason(
                Stop.UNDEFINED, "The model is undefined at every point drawn.", _WIDEN
            )
        if ranked[self.size // 2] > (1 + epsilon) * ranked[0] + self.objective.rounding**2:
            return None
        message = f"The SSE of half the population came within {epsilon:g} of the lowest."
        return StopReason(Stop.SPREAD, message, _WIDEN)

    def advance(self) -> StopReason | None:
        if self.generation in ARCHIVED_GENERATIONS:
            self.archived.append(self._elite())
        self.generation += 1
        trials = self.propose()
        # Trials put on a bound would soon be all alike there.
        inside = self.objective.clipped(trials)
        trials = np.where(inside == trials, trials, (inside + self.members) / 2)
        lowest = self.sse.min()
        self.select(*self._evaluated(trials))
        if self.sse.min() < lowest or self.generation == 1:
            self._keep_if_lower(self.members[self.sse.argmin()])
        return None

    def out_of_iterations(self) -> StopReason:
        message = f"The population ran for {counted(self.limit, 'generation')}."
        return StopReason(Stop.ITERATIONS, message, _WIDEN)

    def completed(self, run: Run) -> Run:
        if run.stop is Stop.UNDEFINED:
            return run
        objective, bounds = self.objective, (self.objective.lower, self.objective.upper)
        starts = np.vstack([self.point.theta, self._elite(), *self.archived[::-1]])
        ends = refine(self.sample, starts, *bounds)
        last = refine(objective.batched, self._lowest(ends.theta)[None], *bounds)
        self.point = objective.at(self._lowest(last.theta))
        return run._replace(
            theta=objective.with_fixed(self.point.theta),
            stop=Stop.GRADIENT if last.converged[0] else Stop.NO_DESCENT,
            message=f"{run.message} The default solver went on from there.",
            iterations=(*run.iterations, self.log_entry()),
        )

    def others(self, count: int) -> Array:
        """For each member, `count` members drawn at random, (count, size, p)."""
        return self.members[self.draws.integers(self.size, count, self.size)]

    def fittest(self, points: Array, sse: Array) -> tuple[Array, Array]:
        order = np.argsort(sse, kind="stable")[: self.size]
        return points[order], sse[order]

    def _elite(self) -> Array:
        return self.fittest(self.members, self.sse)[0][:ARCHIVED_MEMBERS]

    def _lowest(self, points: Array) -> Array:
        """The first of the points that is as good as any on all the data, or else `point`."""
        points = np.vstack([points, self.point.theta])
        sse = self.objective.batched.sse(points)
        sse[~np.isfinite(points).all(axis=1)] = np.inf
        return points[
            (sse <= sse.min() * (1 + SSE_RESOLUTION) + self.objective.rounding**2).argmax()
        ]

    def _keep_if_lower(self, theta: Array) -> None:
        point = self.objective.at(theta)
        if point.sse < self.point.sse:
            self.point = point

    def _evaluated(self, points: Array) -> tuple[Array, Array]:
        """The points with their linear parameters solved for, and their SSEs."""
        if self._bounded.linear:
            points = self._bounded.projected(points, np.zeros(len(points), dtype=np.intp))[0]
        return points, self.sample.sse(points)

    def _first_draws(self, start: Array) -> Array:
        objective, problem = self.objective, self.objective.problem
        count = DRAWS_PER_MEMBER * self.size
        whole = Objective.of(problem)
        points = draw_starts(whole, problem.lower, problem.upper, self.draws, count)
        points = points[:, objective.moving]
        # Half keep their plausible values: in a very wide box even draws are all too large.
        width = objective.upper - objective.lower
        even = objective.lower + width * self.draws.uniform(count // 2, len(start))
        np.copyto(points[: count // 2], even, where=np.isfinite(width))
        np.copyto(points[0], start, where=~np.isnan(start))
        return points
