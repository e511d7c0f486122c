"""Random starts at the scales of the data, within bounds."""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.search.frequencies import Waves
from nlsq_cli.solve.search.scale_draws import ScaleSampler
from nlsq_cli.solve.search.scale_rules import Routes, RuleKind, ScaleRule
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_BLIND_SHARE = 0.06  # of the draws of each parameter, in case the graph misleads
_NEAREST_DEMAND = 0.75
_MAX_GUIDED = 60  # parameters; planning takes time as their square
_MAX_CASES = 2_000


def draw_starts(
    objective: Objective, lower: Array, upper: Array, draws: Draws, count: int
) -> Array:
    """Plausible points for one problem, (count, p), with the linear parameters solved for."""
    bounded = BoundedObjective(objective.sample(_MAX_CASES), lower, upper, project=True)
    members = np.zeros(count, dtype=np.intp)
    with np.errstate(all="ignore"):
        theta = Sampler(bounded, Waves(objective), draws).fill(
            np.full((count, len(lower)), np.nan), members
        )
        solved = bounded.projected(theta, members)[0]
    return np.where(np.isfinite(solved), solved, theta)


class Sampler:
    def __init__(self, bounded: BoundedObjective, waves: Waves, draws: Draws) -> None:
        self._landscape, self._draws, self._waves = bounded, draws, waves
        graph = bounded.objective.model.graph
        self._nonlinear = bounded.nonlinear
        self._routes = Routes(graph) if graph and len(self._nonlinear) <= _MAX_GUIDED else None
        self._plans: dict[tuple[int, ...], list[tuple[int, list[ScaleRule]]]] = {}

    def fill(self, theta: Array, members: Array) -> Array:
        """Draw the nonlinear parameters whose columns of `theta` are NaN, each given the last."""
        lower, upper = self._landscape.bounds(members)
        theta = np.where(lower == upper, lower, theta)
        theta[:, list(self._landscape.linear)] = np.nan
        for j, demands in self.plan(tuple(j for j in self._nonlinear if np.isnan(theta[0, j]))):
            drawn = self._blind(members)
            if demands:
                guided = self._guided(demands, theta, members)
                guided = np.where(np.isfinite(guided), guided, drawn)
                drawn = self._draws.mixture(_BLIND_SHARE, drawn, guided)
            theta[:, j] = self._within(drawn, lower[:, j], upper[:, j])
        return np.clip(np.nan_to_num(theta), lower, upper)

    def frequencies(self) -> list[int]:
        """The parameters that set the frequency of a wave."""
        plan = self.plan(tuple(self._nonlinear))
        return [j for j, demands in plan if demands and demands[-1].kind == RuleKind.FREQUENCY]

    def locations(self) -> list[int]:
        """The parameters that mark a place among the data."""
        plan = self.plan(tuple(self._nonlinear))
        return [j for j, demands in plan if demands and demands[0].kind == RuleKind.CROSSING]

    def plan(self, missing: tuple[int, ...]) -> list[tuple[int, list[ScaleRule]]]:
        """The order in which to draw: at each turn, the parameter that needs fewest guesses."""
        if self._routes is None:
            return [(j, []) for j in missing]
        if missing not in self._plans:
            nodes = self._routes.graph.parameter_nodes
            known = ~sum(nodes[j].mask for j in (*missing, *self._landscape.linear))
            plan, waiting = [], list(missing)
            while waiting:
                options = [(j, self._routes.demands(nodes[j], known)) for j in waiting]
                j, demands = min(options, key=lambda o: o[1][0].guesses if o[1] else 0)
                plan.append((j, demands))
                waiting.remove(j)
                known |= nodes[j].mask
            self._plans[missing] = plan
        return self._plans[missing]

    def _guided(self, demands: list[ScaleRule], theta: Array, members: Array) -> Array:
        def drawn(demand: ScaleRule) -> Array:
            probe = ScaleSampler(
                self._landscape.objective, demand, theta, members, self._draws, self._waves
            )
            return probe.draw(demand)

        nearest, last = demands[0], demands[-1]
        if (
            last is nearest
            or last.kind == RuleKind.FREQUENCY
            or (last.kind == RuleKind.PHASE and len(last.path) == len(nearest.path) + 1)
        ):
            return drawn(last)
        if last.guesses > nearest.guesses:
            return drawn(nearest)
        return self._draws.mixture(_NEAREST_DEMAND, drawn(nearest), drawn(last))

    def _blind(self, members: Array) -> Array:
        """Numbers near 1, far from it, or at the scale of a column, its range or an inverse."""
        draws, count, objective = self._draws, len(members), self._landscape.objective
        columns = [*objective.columns.values(), objective.observed]
        cases = draws.integers(objective.length, 2, count)
        pairs = np.array([column[members % len(column), cases] for column in columns])
        value, other = pairs[draws.integers(len(columns), count), :, np.arange(count)].T
        scale = draws.mixture(0.5, value, value - other) * draws.log_uniform(count, 0.2, 5)
        scale = draws.mixture(0.25, value, draws.mixture(0.5, 1 / scale, scale))
        plain = draws.mixture(
            0.7, draws.log_uniform(count, 0.1, 10), draws.log_uniform(count, 1e-8, 1e8)
        )
        size = draws.mixture(0.6, np.where(np.isfinite(scale), scale, 1.0), plain)
        return draws.mixture(0.3, -size, size)

    def _within(self, values: Array, lower: Array, upper: Array) -> Array:
        if np.isinf(lower).all() and np.isinf(upper).all():
            return values
        values = np.where((values < lower) | (values > upper), -values, values)
        anywhere = lower + (upper - lower) * self._draws.uniform(len(values))
        beyond = np.where(np.isfinite(lower), lower + np.abs(values), upper - np.abs(values))
        boxed = np.isfinite(anywhere)
        stray = (values < lower) | (values > upper)
        stray |= boxed & (self._draws.uniform(len(values)) < 0.15)
        return np.where(stray, np.where(boxed, anywhere, beyond), values)
