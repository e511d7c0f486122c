"""A mixed model from its starts to its verdict.

The best of the starts is found on some of the groups, and with a constant variance. From there the
likelihood of the whole problem is maximised, and the modes are sought again until none moves.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.weighted import RelativeWeights
from nlsq_cli.errors import InputError, Notice
from nlsq_cli.model.held_model import HeldModel
from nlsq_cli.problem import Problem
from nlsq_cli.solution import Solution
from nlsq_cli.solve.driver import FitOptions
from nlsq_cli.solve.joint.problem import grouping_of, some_groups
from nlsq_cli.solve.joint.starts import spread_over
from nlsq_cli.solve.mixed.laplace import Evaluation, Laplace
from nlsq_cli.solve.mixed.optimizer import MAX_STEPS, SAME_ROUGH_DEVIANCE, Ascent, Optimum
from nlsq_cli.solve.mixed.pooled import pooled_curve
from nlsq_cli.solve.mixed.scatter import ConstantScatter, Scatter
from nlsq_cli.solve.mixed.solution import mixed_solution
from nlsq_cli.solve.mixed.starts import Starts
from nlsq_cli.solve.mixed.verdict import Probe, judge, probe_fixed_effects
from nlsq_cli.solve.single import model_to_fit
from nlsq_cli.solve.verdict.better_minimum import param_card
from nlsq_cli.util.arrays import Array

_PILOT_GROUPS = 120  # on which the starts are compared
_SAME_DEVIANCE = 1e-3
_MAX_RESTARTS = 4  # from better modes, the usual form of a built-in model, or a probe
_OTHER_MODEL = 0.1  # in -2 log likelihood, between maxima that are worth telling apart
_AS_LIKELY = 6.0  # likewise: a likelihood ratio of 20, within which the data do not choose
_RIVAL = "the same typical curve, with the effects on other terms, is about as likely"
_OF_IMAGES = (
    " Other values give the same typical curve, with the effects on other terms; these are the "
    "most likely. Give starts to choose."
)
_SEVERAL_MAXIMA = Notice(
    "search_uncertain",
    "the likelihood has several maxima, and there may be a higher one than this: "
    "give starts, try another SEED, or name fewer parameters on RANDOM",
)


def solve_mixed(problem: Problem) -> Solution:
    with np.errstate(all="ignore"):
        return _MixedFit(problem).solve()


class _Form(NamedTuple):
    """A point of the pooled problem, and the ascents that started from it."""

    pooled: Array
    ascents: list[Ascent]

    @property
    def deviance(self) -> float:
        return min((ascent.at.value for ascent in self.ascents), default=np.inf)


class _MixedFit:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.groups = problem, grouping_of(problem)
        self.moving = (problem.lower < problem.upper) | np.isin(problem.names, self.groups.random)
        limit = FitOptions.of(problem).max_steps
        self.max_steps = MAX_STEPS if limit is None else limit
        self.origin = "The start comes from the pooled and the separate fits."
        self.warnings: tuple[Notice, ...] = ()

    def solve(self) -> Solution:
        laplace, optimum = self._with_constant_variance()
        if not self.problem.error_model.is_least_squares:
            from nlsq_cli.solve.mixed.variance import variance_scatter, variance_starts

            constant, laplace = laplace, self._laplace(self.problem, variance_scatter(self.problem))
            laplace.share_steps(constant)
            starts = variance_starts(self.problem, laplace, constant, optimum.at, self.moving)
            optimum = self._best_from(laplace, starts)
        optimum, probe = self._restarted(laplace, optimum)
        verdict = judge(laplace, optimum, probe)
        solution = mixed_solution(self.problem, self.moving, laplace, optimum, verdict)
        return solution._replace(origin=self.origin, warnings=solution.warnings + self.warnings)

    def _with_constant_variance(self) -> tuple[Laplace, Optimum]:
        problem, count = self.problem, len(self.groups.labels)
        if not problem.error_model.is_least_squares:
            problem = problem._replace(error_model=RelativeWeights(), noise=())
        scatter = ConstantScatter(known=not problem.error_model.estimates_scale)
        pilots = some_groups(problem, spread_over(count, _PILOT_GROUPS))
        laplace = self._laplace(pilots, scatter)
        ascents = self._from_pooled(pilots, laplace)
        if count <= _PILOT_GROUPS:
            return laplace, self._best_of(ascents)
        best = min(self._some(ascents), key=lambda ascent: ascent.at.value)
        whole = self._laplace(problem, scatter)
        whole.share_steps(laplace)
        start = whole.with_best_modes(Evaluation(best.at.phi))
        return whole, self._best_from(whole, [start])

    def _from_pooled(self, pilots: Problem, laplace: Laplace) -> list[Ascent]:
        """From the pooled curve, in the form that makes the groups most likely."""
        pooled, images = pooled_curve(pilots)
        starts = Starts(pilots, pooled, laplace, self.moving)
        forms = [
            _Form(theta, self._approached(laplace, starts.near(theta)))
            for theta in (pooled.theta, *images)
        ]
        least = min(form.deviance for form in forms)
        best = next(form for form in forms if form.deviance <= least + SAME_ROUGH_DEVIANCE)
        if others := [form for form in forms if least + _OTHER_MODEL < form.deviance < np.inf]:
            self.origin += _OF_IMAGES
            if (rival := min(others, key=lambda form: form.deviance)).deviance < least + _AS_LIKELY:
                self._warn("rival_minimum", _RIVAL, pilots, rival)
        if any(warning.code == "better_minimum" for warning in pooled.warnings):
            theta = pooled.other_minima[0]
            other = _Form(theta, self._approached(laplace, starts.near(theta)))
            if other.deviance < least - _OTHER_MODEL:
                self._warn("better_minimum", "the likelihood is higher", pilots, other)
        return best.ascents

    def _warn(self, code: str, message: str, pilots: Problem, other: _Form) -> None:
        self.warnings += (Notice(code, f"{message}, from {param_card(pilots, other.pooled)}"),)

    def _restarted(self, laplace: Laplace, optimum: Optimum) -> tuple[Optimum, Probe]:
        probe, bounds = Probe(), self._bounds(laplace)
        for _ in range(_MAX_RESTARTS):
            if optimum.out_of_steps and self.max_steps != MAX_STEPS:  # the user asked for no more
                break
            start = laplace.with_best_modes(optimum.at)
            if start is optimum.at:
                start = self._in_usual_form(laplace, optimum.at)
            if start is optimum.at:
                probe = probe_fixed_effects(laplace, optimum, *bounds)
                start = probe.lower_point or start
            if start is optimum.at or not start.expansions:
                break
            optimum = self._ascent(laplace, start).finish()
        return optimum, probe

    def _in_usual_form(self, laplace: Laplace, at: Evaluation) -> Evaluation:
        """A built-in model keeps the usual order of its terms, which says whose each effect is."""
        size, theta = laplace.root_part.start, self.problem.lower
        theta[self.moving] = at.phi[:size]
        usual = self.problem.model.usual_form(theta[None].copy())[0]
        if (usual == theta).all() or (
            (usual < self.problem.lower) | (usual > self.problem.upper)
        ).any():
            return at
        return laplace.with_best_modes(
            Evaluation(np.concatenate([usual[self.moving], at.phi[size:]]))
        )

    def _laplace(self, problem: Problem, scatter: Scatter) -> Laplace:
        model = model_to_fit(problem)
        if not self.moving.all():
            model = HeldModel(model, problem.lower, self.moving)
        random = [model.parameters.index(name) for name in self.groups.random]
        return Laplace(problem, model, random, scatter)

    def _bounds(self, laplace: Laplace) -> tuple[Array, Array]:
        """A sign that cannot matter is left free, so that zero is no bound."""
        squared, own = laplace.scatter.squared, laplace.root_part.stop - laplace.root_part.start
        lower, upper = np.full((2, own + len(squared)), [[-np.inf], [np.inf]])
        if not isinstance(laplace.scatter, ConstantScatter):
            lower[own:], upper[own:] = (
                np.array([(p.lower, p.upper) for p in self.problem.noise]).reshape(-1, 2).T
            )
            lower[own:] = np.where(squared & (lower[own:] <= 0), -upper[own:], lower[own:])
        return np.append(self.problem.lower[self.moving], lower), np.append(
            self.problem.upper[self.moving], upper
        )

    def _ascent(self, laplace: Laplace, start: Evaluation) -> Ascent:
        return Ascent(laplace, start, self._bounds(laplace), self.max_steps)

    def _approached(self, laplace: Laplace, starts: Sequence[Evaluation]) -> list[Ascent]:
        """An ascent from each start; of those that lead to one maximum, only the first."""
        distinct: list[Ascent] = []
        for ascent in (self._ascent(laplace, start) for start in starts if start.expansions):
            if ascent.approach(distinct):
                distinct.append(ascent)
        return distinct

    def _best_from(self, laplace: Laplace, starts: Sequence[Evaluation]) -> Optimum:
        return self._best_of(self._approached(laplace, starts))

    def _best_of(self, ascents: Sequence[Ascent]) -> Optimum:
        """Of the ends that are as high as any, the first that has converged."""
        optima = [ascent.finish() for ascent in self._some(ascents)]
        lowest = min(optimum.at.value for optimum in optima)
        if any(o.converged and o.at.value > lowest + _OTHER_MODEL for o in optima):
            self.warnings += (_SEVERAL_MAXIMA,)
        as_low = [optimum for optimum in optima if optimum.at.value <= lowest + _SAME_DEVIANCE]
        return max(as_low, key=lambda optimum: optimum.converged)

    def _some(self, ascents: Sequence[Ascent]) -> Sequence[Ascent]:
        if not ascents:
            raise InputError(
                "at every start tried for RANDOM, the model is undefined for some group",
                self.problem.place,
                "give starts on PARAM, or leave out the cases at fault with WHERE",
            )
        return ascents
