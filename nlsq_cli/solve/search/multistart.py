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
_MAX_ROUNDS, _FEWEST_ROUNDS = 14, 3
_ROUNDS_TIMES_SIZE = 500  # many parameters make each round dear
_MANY = 12  # nonlinear parameters, beyond which zero is tried for them all


class Effort(NamedTuple):
    candidates: int  # for each nonlinear parameter
    stages: tuple[tuple[float, int], ...]  # the share of the candidates kept, and their steps
    patience: int  # rounds of redrawing without progress
    persistence: int  # further rounds, if the residuals show a pattern
    final_steps: int


THOROUGH = Effort(250, ((0.1, 4), (0.03, 7), (0.008, 16)), 1, 4, 40)
FOR_GROUPS = Effort(40, ((0.1, 5), (0.04, 15)), 1, 1, 20)
SHORT_LOOK = Effort(60, ((0.08, 3), (0.02, 5)), 0, 0, 0)


class Candidates(NamedTuple):
    """The best point for each problem."""

    theta: Array
    sse: Array  # on a sample of long data

    def keep_lower(self, rows: Array, other: Candidates) -> None:
        """For some of the problems, take the other's points where they are lower."""
        lower = other.sse < self.sse[rows]
        self.theta[rows[lower]], self.sse[rows[lower]] = other.theta[lower], other.sse[lower]


class Multistart:
    def __init__(self, bounded: BoundedObjective, effort: Effort, draws: Draws) -> None:
        objective = bounded.objective
        self._effort, self._draws = effort, draws
        bounds = _with_positive_bases(bounded), bounded.upper
        screening, final = map(objective.sample, _SLOW_CASES if objective.is_slow else _CASES)
        self._screen = BoundedObjective(screening, *bounds, project=True)
        self._final = BoundedObjective(final, *bounds, factorization=QrLinearization, project=True)
        self._whole = bounded
        self._frequencies = Frequencies(objective)
        self._sampler = Sampler(self._screen, self._frequencies, draws)

    def run(self, given: Array, members: Array) -> Candidates:
        """Search some of the problems. `given` are the user's starts, NaN where missing."""
        nonlinear = self._screen.nonlinear
        count = self._candidate_count(nonlinear)
        templates = [(np.full_like(given, np.nan), count)]
        if np.isfinite(given[0, nonlinear]).any():
            complete = np.isfinite(given[0, nonlinear]).all()
            templates = [(given, 1 if complete else count // 2), *templates]
        if len(nonlinear) > _MANY:
            # Random coefficients of many predictors add up to far too much; none at all do not.
            templates.append((np.nan_to_num(given), 1))
        candidates = self._drawn(templates, members)
        best = self._successive_halving(candidates, members)
        if (terms := repeated_terms(terms_of(self._screen), self._sampler.locations())) is not None:
            bounds = (bound[:, None] for bound in self._screen.bounds(members))
            spread = np.clip(spread_terms(candidates, terms, self._draws), *bounds)
            best.keep_lower(np.arange(len(members)), self._successive_halving(spread, members))
        if nonlinear:
            self._redraw_terms(best, members)
        model = self._screen.objective.model
        if model.graph and not model.smooth:
            return best._replace(theta=self._with_breakpoints_refined(best.theta, members))
        return best

    def lower_than(self, theta: Array) -> Array | None:
        """A point lower than the minimum of a lone problem, if one round finds any."""
        nonlinear, members = self._screen.nonlinear, np.zeros(1, dtype=np.intp)
        if not nonlinear:
            return None
        templates = [(np.full((1, len(theta)), np.nan), self._candidate_count(nonlinear))]
        if len(terms := terms_of(self._screen)) > 1:
            templates += self._term_templates(theta[None], terms)
        other = self._successive_halving(self._drawn(templates, members), members)
        current = self._screen.at(theta[None].copy())
        if self._screen.objective is not self._final.objective:  # the minimum of a sample differs
            LevenbergMarquardt(self._screen, current, _TOLERANCE).run(_SETTLING_STEPS)
        return other.theta[0] if other.sse[0] < _PROGRESS * current.sse[0] else None

    def _with_breakpoints_refined(self, theta: Array, members: Array) -> Array:
        bounds = self._screen.lower, self._screen.upper
        close = BoundedObjective(
            self._whole.objective.sample(_BREAKPOINT_CASES), *bounds, project=True
        )
        return refine_breakpoints(
            close, self._sampler, theta, members, self._effort.candidates // 4
        )

    def _term_templates(self, theta: Array, terms: list[list[int]]) -> list[tuple[Array, int]]:
        """For each term, the points with NaN for its parameters, and how often to fill them."""
        divisor = min(len(terms), 2)
        return [
            (_without(theta, t), max(self._candidate_count(t) // divisor, _MIN_TERM_CANDIDATES))
            for t in terms
        ]

    def _redraw_terms(self, best: Candidates, members: Array) -> None:
        """Go on while there is progress, and longer while the residuals show a pattern."""
        terms, nonlinear = terms_of(self._screen), self._screen.nonlinear
        if len(terms) < 2:
            terms = [[j] for j in nonlinear] if len(nonlinear) > 1 else []
        patience = self._effort.patience + bool(self._sampler.frequencies())
        idle = np.zeros(len(members))
        for number in range(self._round_count()):
            doubtful = shows_pattern(self._final.objective, best.theta, members)
            extra = self._effort.persistence * doubtful
            rows = np.flatnonzero(idle < patience * bool(terms) + extra)
            if not len(rows):
                return
            sets = terms if terms and (number % 2 == 0 or not idle[rows].any()) else [nonlinear]
            templates = self._term_templates(best.theta[rows], sets)
            other = self._successive_halving(self._drawn(templates, members[rows]), members[rows])
            idle[rows] = np.where(other.sse < _PROGRESS * best.sse[rows], 0, idle[rows] + 1)
            best.keep_lower(rows, other)

    def _round_count(self) -> int:
        objective = self._screen.objective
        affordable = _ROUNDS_TIMES_SIZE // len(objective.model.parameters)
        return (
            _FEWEST_ROUNDS
            if objective.is_slow
            else min(max(affordable, _FEWEST_ROUNDS), _MAX_ROUNDS)
        )

    def _candidate_count(self, drawn: list[int]) -> int:
        objective = self._screen.objective
        count = self._effort.candidates * min(len(drawn), _MAX_COUNTED) or 1
        if set(drawn) & set(self._sampler.frequencies()):
            count += (
                self._effort.candidates
                * len(drawn)
                * objective.length
                // _CASES_PER_FREQUENCY_QUOTA
            )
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

    def _successive_halving(self, candidates: Array, members: Array) -> Candidates:
        problems, count, size = candidates.shape
        repeated_members = np.repeat(members, count)
        theta, sse = self._screen.projected(candidates.reshape(-1, size), repeated_members)
        stages = [
            (max(round(share * count), _FINALISTS), steps) for share, steps in self._effort.stages
        ]
        rows = _best_rows(sse, problems, stages[0][0])
        points = self._screen.at(theta[rows], repeated_members[rows])
        solver = LevenbergMarquardt(self._screen, points, _TOLERANCE)
        for stage, (kept, steps) in enumerate(stages):
            if stage:
                solver.keep(_best_rows(sse, problems, kept))
            sse = self._scores(solver.run(steps).points)
        if self._effort.final_steps:
            rows = _best_rows(sse, problems, _FINALISTS)
            points = self._final.at(points.theta[rows], points.members[rows])
            LevenbergMarquardt(self._final, points, _TOLERANCE).run(self._effort.final_steps)
            sse = self._scores(points)
        rows = _best_rows(sse, problems, 1)
        return Candidates(points.theta[rows], sse[rows])

    def _scores(self, points: Iterates) -> Array:
        sample = self._screen.objective
        return self._frequencies.with_aliasing_penalty(
            sample, points.theta, points.members, points.residual_norm_bound**2
        )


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
    """The rows of each problem's lowest values, where the problems have equal runs of rows."""
    table = sse.reshape(problems, -1)
    order = np.argsort(table, axis=1, kind="stable")[:, :count]
    return (order + table.shape[1] * np.arange(problems)[:, None]).ravel()
