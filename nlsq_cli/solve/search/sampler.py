"""Random starts at the scales of the data, within bounds.

Parameters are drawn one at a time, each given those before it, by the rules of scale_rules.py. A
model with no graph gets unguided draws, from a mixture of the scales that the columns suggest.
The weights of the mixtures are empirical: benchmarks/no_start.py measures them.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.search.frequencies import Frequencies
from nlsq_cli.solve.search.scale_draws import ScaleSampler
from nlsq_cli.solve.search.scale_rules import RuleFinder, RuleKind, ScaleRule
from nlsq_cli.solve.tolerances import PROBE_CASES
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_UNGUIDED_SHARE = 0.06  # of the draws of each parameter, in case the graph misleads
_NEAREST_RULE_SHARE = 0.75  # where the first and the last rule on a path both apply
_UNIFORM_SHARE = 0.15  # of the draws of a parameter with two bounds, which hint at its scale
# Unguided draws. A range is that of a log-uniform factor.
_DATA_SCALE_SHARE, _ABOUT_SCALE = 0.6, (0.2, 5)  # draws at a scale of the data
_DATA_VALUE_SHARE = 0.25  # of those: a value of a column as it is, as for a location
_NEAR_ONE_SHARE, _NEAR_ONE, _ANY_SIZE = 0.7, (0.1, 10), (1e-8, 1e8)  # the other draws
_NEGATIVE_SHARE = 0.3  # formulas are mostly written so that parameters are positive
_MAX_GUIDED = 60  # parameters; planning takes time as their square


def draw_starts(
    objective: Objective, lower: Array, upper: Array, draws: Draws, count: int
) -> Array:
    """Plausible points for one problem, (count, p), with the linear parameters solved for."""
    bounded = BoundedObjective(objective.sample(PROBE_CASES), lower, upper, project=True)
    members = np.zeros(count, dtype=np.intp)
    with np.errstate(all="ignore"):
        theta = Sampler(bounded, Frequencies(objective), draws).fill(
            np.full((count, len(lower)), np.nan), members
        )
        solved = bounded.projected(theta, members)[0]
    return np.where(np.isfinite(solved), solved, theta)


class Sampler:
    def __init__(self, bounded: BoundedObjective, frequencies: Frequencies, draws: Draws) -> None:
        self._bounded, self._draws, self._frequencies = bounded, draws, frequencies
        graph = bounded.objective.model.graph
        self._nonlinear = bounded.nonlinear
        self._rule_finder = (
            RuleFinder(graph) if graph and len(self._nonlinear) <= _MAX_GUIDED else None
        )
        self._plans: dict[tuple[int, ...], list[tuple[int, list[ScaleRule]]]] = {}

    def fill(self, theta: Array, members: Array) -> Array:
        """Draw the nonlinear parameters whose columns of `theta` are NaN, each given the last."""
        lower, upper = self._bounded.bounds(members)
        theta = np.where(lower == upper, lower, theta)
        theta[:, list(self._bounded.linear)] = np.nan
        for j, rules in self.plan(tuple(j for j in self._nonlinear if np.isnan(theta[0, j]))):
            drawn = self._unguided(members)
            if rules:
                guided = self._guided(rules, theta, members)
                guided = np.where(np.isfinite(guided), guided, drawn)
                drawn = self._draws.mixture(_UNGUIDED_SHARE, drawn, guided)
            theta[:, j] = self._within(drawn, lower[:, j], upper[:, j])
        return np.clip(np.nan_to_num(theta), lower, upper)

    def frequencies(self) -> list[int]:
        """The parameters that set the frequency of a sinusoid."""
        plan = self.plan(tuple(self._nonlinear))
        return [j for j, rules in plan if rules and rules[-1].kind == RuleKind.FREQUENCY]

    def locations(self) -> list[int]:
        """The parameters that mark a place among the data."""
        plan = self.plan(tuple(self._nonlinear))
        return [j for j, rules in plan if rules and rules[0].kind == RuleKind.CROSSING]

    def plan(self, missing: tuple[int, ...]) -> list[tuple[int, list[ScaleRule]]]:
        """The order in which to draw: at each turn, the parameter that rests on fewest unknowns."""
        if self._rule_finder is None:
            return [(j, []) for j in missing]
        if missing not in self._plans:
            nodes = self._rule_finder.graph.parameter_nodes
            known = ~sum(nodes[j].mask for j in (*missing, *self._bounded.linear))
            plan, waiting = [], list(missing)
            while waiting:
                options = [(j, self._rule_finder.rules(nodes[j], known)) for j in waiting]
                j, rules = min(options, key=lambda o: o[1][0].unknowns if o[1] else 0)
                plan.append((j, rules))
                waiting.remove(j)
                known |= nodes[j].mask
            self._plans[missing] = plan
        return self._plans[missing]

    def _guided(self, rules: list[ScaleRule], theta: Array, members: Array) -> Array:
        def drawn(rule: ScaleRule) -> Array:
            sampler = ScaleSampler(
                self._bounded.objective, rule, theta, members, self._draws, self._frequencies
            )
            return sampler.draw(rule)

        nearest, last = rules[0], rules[-1]
        if (
            last is nearest
            or last.kind == RuleKind.FREQUENCY
            or (last.kind == RuleKind.PHASE and len(last.path) == len(nearest.path) + 1)
        ):
            return drawn(last)
        if last.unknowns > nearest.unknowns:
            return drawn(nearest)
        return self._draws.mixture(_NEAREST_RULE_SHARE, drawn(nearest), drawn(last))

    def _unguided(self, members: Array) -> Array:
        """Numbers near 1, far from it, or at the scale of a column, its range or an inverse."""
        draws, count, objective = self._draws, len(members), self._bounded.objective
        columns = [*objective.columns.values(), objective.observed]
        cases = draws.integers(objective.length, 2, count)
        pairs = np.array([column[members % len(column), cases] for column in columns])
        value, other = pairs[draws.integers(len(columns), count), :, np.arange(count)].T
        scale = draws.mixture(0.5, value, value - other) * draws.log_uniform(count, *_ABOUT_SCALE)
        scale = draws.mixture(_DATA_VALUE_SHARE, value, draws.mixture(0.5, 1 / scale, scale))
        plain = draws.mixture(
            _NEAR_ONE_SHARE,
            draws.log_uniform(count, *_NEAR_ONE),
            draws.log_uniform(count, *_ANY_SIZE),
        )
        size = draws.mixture(_DATA_SCALE_SHARE, np.where(np.isfinite(scale), scale, 1.0), plain)
        return draws.mixture(_NEGATIVE_SHARE, -size, size)

    def _within(self, values: Array, lower: Array, upper: Array) -> Array:
        if np.isinf(lower).all() and np.isinf(upper).all():
            return values
        values = np.where((values < lower) | (values > upper), -values, values)
        anywhere = lower + (upper - lower) * self._draws.uniform(len(values))
        beyond = np.where(np.isfinite(lower), lower + np.abs(values), upper - np.abs(values))
        boxed = np.isfinite(anywhere)
        stray = (values < lower) | (values > upper)
        stray |= boxed & (self._draws.uniform(len(values)) < _UNIFORM_SHARE)
        return np.where(stray, np.where(boxed, anywhere, beyond), values)
