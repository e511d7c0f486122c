"""Multistart: Levenberg-Marquardt from many random candidates at once, by successive halving.

All candidates are scored, the best take a few steps, the best of those take more, and so on, so
that most of the work goes to the most promising. Linear parameters are solved for throughout
(variable projection). Then each term of the best fit is redrawn in turn while the others stay,
which finds a peak or a sinusoid that it has missed.

The work is bounded by counts, never by the clock, so the same seed gives the same answer. The
counts are empirical: benchmarks/no_start.py measures what a change to one does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.model.graph.nodes import topological_order
from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.levenberg_marquardt import LevenbergMarquardt
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.restarts.symmetry import terms_of
from nlsq_cli.solve.search.breakpoints import refine_breakpoints
from nlsq_cli.solve.search.frequencies import Frequencies
from nlsq_cli.solve.search.minima import Minima, without_repeats
from nlsq_cli.solve.search.misfit import shows_pattern
from nlsq_cli.solve.search.repeated_terms import repeated_terms, spread_terms
from nlsq_cli.solve.search.sampler import Sampler
from nlsq_cli.solve.tolerances import (
    COSTLY_SAMPLE_CASES,
    COSTLY_SCREENING_CASES,
    SAME_ROUGH_SSE,
    SAME_SSE,
    SAMPLE_CASES,
    SCREENING_CASES,
)
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

# The cases on which candidates are screened, and finished.
_CASES = SCREENING_CASES, SAMPLE_CASES
_SLOW_CASES = COSTLY_SCREENING_CASES, COSTLY_SAMPLE_CASES
_BREAKPOINT_CASES = 50_000  # no sample will do: a jump is placed only as finely as its cases lie
_MAX_WORK = 4e7  # candidates times cases times parameters, in one round
_MIN_CANDIDATES, _MIN_TERM_CANDIDATES = 20, 4  # however dear the model, or many its terms
_MAX_COUNTED = 8  # nonlinear parameters beyond this bring no more candidates
_CASES_PER_FREQUENCY_QUOTA = 200  # local minima in frequency grow with the cases
_SOLVE_DOMINATES = 20  # parameters, beyond which a step costs as their square
_FINALISTS = 2  # the fewest that a stage keeps
_SETTLING_STEPS = 10  # from the minimum of all the cases to that of a sample
_TOLERANCE = SAME_SSE  # on the relative reduction left; enough to rank minima
_PROGRESS = 1 - SAME_ROUGH_SSE
_NOISELESS = 1e-10  # of the response, or of 1 for equations written as 0 ~ ...
_TIE_BREAK = 10 * _TOLERANCE  # the share of the SSE that a negative parameter costs
_SIZE_WEIGHT = 0.02  # of the logarithm of a parameter's size, beside its sign
_MAX_ROUNDS, _FEWEST_ROUNDS = 14, 3
_ROUNDS_TIMES_SIZE = 500  # many parameters make each round dear
_FEW = 2  # nonlinear parameters, which one draw of candidates covers densely
_MANY = 12  # nonlinear parameters, beyond which zero is tried for them all
_LONGER_LOOK_CASES = 300  # with more, a longer look would take longer than the fit
_STRETCHES, _STRETCH_STEPS = (0.15, 0.3, 0.55), 4  # shares of the cases, in a continuation
_CASES_PER_PARAMETER = 2  # the fewest in a stretch
# For counting work: a step's algebra in cases, numpy's overhead in values, the rest in steps.
_ALGEBRA_CASES, _STEP_OVERHEAD = 20, 1e4
_SCORING_STEPS, _BREAKPOINT_STEPS = 0.3, 10


class Effort(NamedTuple):
    candidates: int  # for each nonlinear parameter
    stages: tuple[tuple[float, int], ...]  # the share of the candidates kept, and their steps
    patience: int  # rounds of redrawing without progress
    persistence: int  # further rounds, if the residuals show a pattern
    final_steps: int
    continuation: bool = False  # whether an oscillating model is first fitted to its early cases
    hasty: bool = False  # as for `LevenbergMarquardt`


THOROUGH = Effort(250, ((0.1, 4), (0.03, 7), (0.008, 16)), 1, 2, 40)
# Where terms nearly cancel, a candidate's first SSE says little of where it will end.
BROAD = Effort(80, ((0.6, 6), (0.2, 8), (0.05, 16)), 1, 1, 40, continuation=True)
FOR_GROUPS = Effort(40, ((0.1, 5), (0.04, 15)), 1, 1, 5, hasty=True)
_SHORT_LOOK = Effort(60, ((0.08, 3), (0.02, 5)), 0, 0, 0)  # where one parameter is nonlinear
_LONGER_LOOK = Effort(80, ((0.2, 4), (0.05, 6), (0.015, 8)), 0, 0, 0)


class Multistart:
    def __init__(
        self, bounded: BoundedObjective, draws: Draws, enough: Array | None = None
    ) -> None:
        """`enough` has for each problem an SSE that need not be improved on."""
        self._enough = enough
        objective = bounded.objective
        self._draws = draws
        bounds = _with_positive_bases(bounded), bounded.upper
        screening, final = map(objective.sample, _SLOW_CASES if objective.is_slow else _CASES)
        self._screen = BoundedObjective(screening, *bounds, project=True)
        self._final = BoundedObjective(final, *bounds, factorization=QrLinearization, project=True)
        self._larger = BoundedObjective(final, *bounds, project=True)
        self._whole = bounded
        self._frequencies = Frequencies(objective)
        self._sampler = Sampler(self._screen, self._frequencies, draws)
        self.work = 0.0  # so far: about the values of the Jacobian that have been computed

    @property
    def is_exhaustive(self) -> bool:
        """Whether one run's candidates lie so densely that another could find nothing new."""
        return len(self._screen.nonlinear) <= 1 and not self._sampler.frequencies()

    def run(self, members: Array, effort: Effort) -> Minima:
        """One search of some of the problems, from nothing."""
        nonlinear = self._screen.nonlinear
        blank = np.full((len(members), len(self._screen.movable)), np.nan)
        templates = [(blank, self._candidate_count(nonlinear, effort))]
        if len(nonlinear) > _MANY:
            # Random coefficients of many predictors add up to far too much; none at all do not.
            templates.append((np.zeros_like(blank), 1))
        candidates = self._drawn(templates, members)
        if effort.continuation:
            candidates = self._continued(candidates, members)
        minima = self._successive_halving(candidates, members, effort)
        if (terms := repeated_terms(terms_of(self._screen), self._sampler.locations())) is not None:
            bounds = (bound[:, None] for bound in self._screen.bounds(members))
            spread = np.clip(spread_terms(candidates, terms, self._draws), *bounds)
            minima.include(slice(None), self._successive_halving(spread, members, effort))
        self._improve(minima, members, effort, np.ones(len(members), dtype=bool))
        return minima

    def run_from(self, given: Array, members: Array, effort: Effort, best: Array) -> Minima | None:
        """A search from the user's starts, followed up where it is lower than the `best` SSEs."""
        missing = np.isnan(given[0, self._screen.nonlinear])
        if missing.all() or (not missing.any() and self._is_simple(effort)):
            return None  # in the second case, it would only repeat the fit from that start
        count = self._candidate_count(self._screen.nonlinear, effort) // 2 if missing.any() else 1
        minima = self._successive_halving(self._drawn([(given, count)], members), members, effort)
        self._improve(minima, members, effort, minima.sse < _PROGRESS * best)
        return minima

    def lower_than(self, theta: Array) -> Array | None:
        """A point lower than the minimum of a lone problem, if one round finds any."""
        nonlinear, members = self._screen.nonlinear, np.zeros(1, dtype=np.intp)
        if not nonlinear:
            return None
        is_short = len(nonlinear) == 1 or self._screen.objective.length > _LONGER_LOOK_CASES
        effort = _SHORT_LOOK if is_short or self._screen.objective.is_slow else _LONGER_LOOK
        templates = [(np.full((1, len(theta)), np.nan), self._candidate_count(nonlinear, effort))]
        if len(terms := terms_of(self._screen)) > 1:
            templates += self._term_templates(theta[None], terms, effort)
        other = self._successive_halving(self._drawn(templates, members), members, effort)
        current = self._screen.at(theta[None].copy())
        if self._screen.objective is not self._final.objective:  # the minimum of a sample differs
            LevenbergMarquardt(self._screen, current, _TOLERANCE).run(_SETTLING_STEPS)
        return other.theta[0] if other.sse[0] < _PROGRESS * self._scores(current)[0] else None

    def noiseless(self, members: Array) -> Array:
        """Residuals of this length leave nothing lower to find."""
        norms = self._final.observed_norms(members)
        return _NOISELESS * (norms + (norms == 0))

    def shows_pattern(self, theta: Array, members: Array) -> Array:
        return shows_pattern(self._final.objective, theta, members)

    def _is_simple(self, effort: Effort) -> bool:
        """Whether a hasty search may do with one draw: of one term, with few parameters."""
        screen = self._screen
        is_small = len(screen.nonlinear) <= _FEW and len(terms_of(screen)) == 1
        return effort.hasty and is_small and not self._sampler.frequencies()

    def _improve(self, minima: Minima, members: Array, effort: Effort, wanted: Array) -> None:
        if not (self._screen.nonlinear and wanted.any()):
            return
        self._redraw_terms(minima, members, effort, wanted)
        model = self._screen.objective.model
        if model.graph and not model.smooth:
            self._refine_breakpoints(minima, np.flatnonzero(wanted), members[wanted], effort)

    def _refine_breakpoints(
        self, minima: Minima, rows: Array, members: Array, effort: Effort
    ) -> None:
        objective = self._whole.objective.sample(_BREAKPOINT_CASES)
        close = BoundedObjective(objective, self._screen.lower, self._screen.upper, project=True)
        count = effort.candidates // 4
        theta = refine_breakpoints(close, self._sampler, minima.theta[rows], members, count)
        self._count_work(close, len(theta) * count, _BREAKPOINT_STEPS)
        minima.points[rows, 0] = theta
        if objective.length <= self._final.objective.length:  # a sample cannot judge the move
            points = self._final.at(theta, members)
            LevenbergMarquardt(self._final, points).run(effort.final_steps)
            minima.include(rows, Minima.of(points.theta, self._scores(points)))

    def _term_templates(
        self, theta: Array, terms: list[list[int]], effort: Effort
    ) -> list[tuple[Array, int]]:
        """For each term, the points with NaN for its parameters, and how often to fill them."""
        counts = (self._candidate_count(term, effort) // min(len(terms), 2) for term in terms)
        return [
            (_without(theta, term), max(count, _MIN_TERM_CANDIDATES))
            for term, count in zip(terms, counts, strict=True)
        ]

    def _redraw_terms(self, minima: Minima, members: Array, effort: Effort, wanted: Array) -> None:
        """Go on while there is progress, and longer while the residuals show a pattern."""
        terms, nonlinear = terms_of(self._screen), self._screen.nonlinear
        if len(terms) < 2:
            terms = [[j] for j in nonlinear] if len(nonlinear) > 1 else []
            terms = [] if self._is_simple(effort) else terms
        patience = effort.patience + bool(self._sampler.frequencies())
        idle = np.where(wanted, 0, np.inf)
        for number in range(self._round_count()):
            extra = effort.persistence * self.shows_pattern(minima.theta, members)
            if self._enough is not None:
                idle[minima.sse <= self._enough[members]] = np.inf
            rows = np.flatnonzero(idle < patience * bool(terms) + extra)
            if not len(rows):
                return
            singly = terms and (number % 2 == 0 or not idle[rows].any())
            sets = terms if singly else self._pairs(terms) or [nonlinear]
            templates = self._term_templates(minima.theta[rows], sets, effort)
            candidates = self._drawn(templates, members[rows])
            other = self._successive_halving(candidates, members[rows], effort)
            idle[rows] = np.where(other.sse < _PROGRESS * minima.sse[rows], 0, idle[rows] + 1)
            minima.include(rows, other)

    def _pairs(self, terms: list[list[int]]) -> list[list[int]]:
        """The terms, joined two by two at random: two may be wrong in ways that cancel."""
        if len(terms) < 3:
            return []
        order = np.argsort(self._draws.uniform(len(terms)))
        neighbours = zip(order[::2], np.roll(order, -1)[::2], strict=True)
        return [sorted({*terms[first], *terms[second]}) for first, second in neighbours]

    def _round_count(self) -> int:
        objective = self._screen.objective
        affordable = _ROUNDS_TIMES_SIZE // len(objective.model.parameters)
        return (
            _FEWEST_ROUNDS
            if objective.is_slow
            else min(max(affordable, _FEWEST_ROUNDS), _MAX_ROUNDS)
        )

    def _candidate_count(self, drawn: list[int], effort: Effort) -> int:
        objective = self._screen.objective
        count = effort.candidates * min(len(drawn), _MAX_COUNTED) or 1
        if set(drawn) & set(self._sampler.frequencies()):
            count += effort.candidates * len(drawn) * objective.length // _CASES_PER_FREQUENCY_QUOTA
        size = len(objective.model.parameters)
        cost = objective.length * size * max(size / _SOLVE_DOMINATES, 1)
        cost *= objective.model.cost
        return int(min(count, max(_MAX_WORK / cost, _MIN_CANDIDATES)))

    def _drawn(self, templates: list[tuple[Array, int]], members: Array) -> Array:
        """Candidates, (problems, candidates, p), from points whose NaN are to be filled."""
        parts = [
            self._sampler.fill(np.repeat(partial, count, axis=0), np.repeat(members, count))
            for partial, count in templates
        ]
        shape = (len(members), -1, parts[0].shape[1])
        return np.concatenate([part.reshape(shape) for part in parts], axis=1)

    def _continued(self, candidates: Array, members: Array) -> Array:
        """The candidates after a descent on ever more of the cases, from the origin outwards.

        Over a short stretch a wrong frequency is still nearly in phase, so its basin is wide.
        """
        objective, size = self._screen.objective, candidates.shape[2]
        if not (name := self._frequencies.variable):
            return candidates
        order = np.argsort(np.abs(objective.columns[name][0]), kind="stable")
        theta, owners = candidates.reshape(-1, size), np.repeat(members, candidates.shape[1])
        for share in _STRETCHES:
            if (count := int(share * len(order))) >= _CASES_PER_PARAMETER * size:
                part = objective.part(cases=np.sort(order[:count]))
                early = BoundedObjective(part, self._screen.lower, self._screen.upper, project=True)
                points = early.at(theta, owners)
                theta = (
                    LevenbergMarquardt(early, points, _TOLERANCE).run(_STRETCH_STEPS).points.theta
                )
                self._count_work(early, len(theta), _STRETCH_STEPS)
        return np.where(np.isfinite(theta), theta, 0.0).reshape(candidates.shape)

    def _successive_halving(self, candidates: Array, members: Array, effort: Effort) -> Minima:
        problems, count, size = candidates.shape
        repeated_members = np.repeat(members, count)
        theta, sse = self._screen.projected(candidates.reshape(-1, size), repeated_members)
        self._count_work(self._screen, len(theta), _SCORING_STEPS)
        stages = [(max(round(share * count), _FINALISTS), steps) for share, steps in effort.stages]
        rows = _best_rows(sse, problems, stages[0][0])
        points = self._screen.at(theta[rows], repeated_members[rows])
        solver = LevenbergMarquardt(self._screen, points, _TOLERANCE, hasty=effort.hasty)
        for stage, (kept, steps) in enumerate(stages):
            if stage:
                rows = _best_rows(sse, problems, kept)
                solver.keep(rows)
            sse = self._scores(solver.run(steps).points)
            if stage and effort.final_steps and self._screen.objective is not self._final.objective:
                sse = self._rescored(points, rows)
            self._count_work(self._screen, problems * kept, steps)
        if effort.final_steps:
            rows = _best_rows(sse, problems, _FINALISTS)
            points = self._final.at(points.theta[rows], points.members[rows])
            LevenbergMarquardt(self._final, points).run(effort.final_steps)
            self._count_work(self._final, len(rows), effort.final_steps)
            sse = self._scores(points)
        return Minima.of(points.theta.reshape(problems, -1, size), sse)

    def _rescored(self, points: Iterates, rows: Array) -> Array:
        """Scores on the larger sample, for some points: the smaller favours fitting its noise."""
        sse = np.full(len(points.theta), np.inf)
        sse[rows] = self._scores(self._larger.at(points.theta[rows], points.members[rows]))
        self._count_work(self._larger, len(rows), 1)
        return np.where(np.isnan(sse), np.inf, sse)

    def _count_work(self, bounded: BoundedObjective, points: int, steps: float) -> None:
        objective = bounded.objective
        values = points * (objective.length + _ALGEBRA_CASES) * len(bounded.movable)
        self.work += steps * (values * objective.model.cost + _STEP_OVERHEAD)

    def _scores(self, points: Iterates) -> Array:
        """The SSE at worst, raised a little so that of equal minima the simplest ranks first."""
        sample, theta = self._screen.objective, points.theta
        floor = self.noiseless(points.members)
        oddness = (theta < 0) + _SIZE_WEIGHT * np.log1p(np.abs(theta))
        sse = np.maximum(points.residual_norm_bound, floor) ** 2
        sse *= 1 + _TIE_BREAK * np.nan_to_num(oddness.sum(axis=1))
        return self._frequencies.with_aliasing_penalty(sample, theta, points.members, sse)


def _with_positive_bases(bounded: BoundedObjective) -> Array:
    """Unless told otherwise, keep b in b**x positive: a negative one fits whole x alone."""
    if not (graph := bounded.objective.model.graph):
        return bounded.lower
    bases = [
        n.args[0] for n in topological_order([graph.root]) if n.op == "pow" and n.args[1].reads_data
    ]
    is_base = np.array([node in bases for node in graph.parameter_nodes])
    return np.where(is_base & np.isinf(bounded.lower) & (bounded.upper > 0), 0, bounded.lower)


def _without(theta: Array, parameters: list[int]) -> Array:
    partial = theta.copy()
    partial[:, parameters] = np.nan
    return partial


def _best_rows(sse: Array, problems: int, count: int) -> Array:
    """The rows of each problem's lowest distinct values. The problems have equal runs of rows."""
    table = without_repeats(sse.reshape(problems, -1))
    order = np.argsort(table, axis=1, kind="stable")[:, :count]
    return (order + table.shape[1] * np.arange(problems)[:, None]).ravel()
