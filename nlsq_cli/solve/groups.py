"""BY: a fit for each group, in batches of groups of like size."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.problem import Grouping, Problem
from nlsq_cli.results import State, Status, Stop
from nlsq_cli.solution import Progress, Run, Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.driver import FitOptions, fit_batch
from nlsq_cli.solve.single import model_to_fit, solve
from nlsq_cli.solve.tolerances import LONG_DATA
from nlsq_cli.util.arrays import Array

_BATCH_VALUES = 120_000  # cases in one batch
_SIZE_RATIO = 1.5  # between the largest and smallest group of a batch


def solve_groups(problem: Problem, progress: Progress | None = None) -> list[Solution]:
    groups = problem.groups
    assert groups is not None
    counted = np.arange(len(problem.observed))
    if problem.weights is not None:
        counted = np.flatnonzero(problem.weights > 0)
    order = counted[np.argsort(groups.membership[counted], kind="stable")]
    sizes = np.bincount(groups.membership[counted], minlength=len(groups.labels))
    firsts = np.cumsum(sizes) - sizes
    starts = np.broadcast_to(
        problem.start if groups.starts is None else groups.starts, (len(sizes), len(problem.names))
    )
    free = sum(not parameter.fixed for parameter in problem.parameters)
    short = sizes < max(free, 1)
    alone = ~short & (_needs_single_fits(problem) | (sizes > LONG_DATA))
    solutions: dict[int, Solution] = {}
    for group in np.flatnonzero(short).tolist():
        reason = f"too few cases: {sizes[group]}, for {free} parameters"
        solutions[group] = _failure(problem, int(sizes[group]), reason)
    for group in np.flatnonzero(alone).tolist():
        cases = order[firsts[group] : firsts[group] + sizes[group]]
        solutions[group] = _solve_alone(problem.with_cases(cases), starts[group])
        _report(progress, len(solutions), groups)
    for batch in _batches(np.flatnonzero(~short & ~alone), sizes):
        table = _padded(problem, order, firsts[batch], sizes[batch])
        fitted = _fit_together(problem, table, starts[batch], len(sizes))
        solutions.update(zip(batch.tolist(), fitted, strict=True))
        _report(progress, len(solutions), groups)
    return [solutions[group] for group in range(len(sizes))]


def _report(progress: Progress | None, done: int, groups: Grouping) -> None:
    if progress:
        progress("groups", done, len(groups.labels))


def _needs_single_fits(problem: Problem) -> bool:
    """Named methods and grids take one problem at a time."""
    return problem.method.name != "auto" or any(p.grid is not None for p in problem.parameters)


def _fit_together(
    problem: Problem, table: Problem, starts: Array, group_count: int
) -> list[Solution]:
    keep_log = "iterations" in problem.requests.sections or bool(problem.method.controls)
    options = FitOptions.of(problem, group_count)._replace(keep_log=keep_log)
    if problem.error_model.is_least_squares:
        objective = Objective(model_to_fit(problem), table.variables, table.observed, table.weights)
        bounded = BoundedObjective(objective, problem.lower, problem.upper)
        solutions = fit_batch(bounded, starts, options)
    else:
        from nlsq_cli.solve.scoring.fitting import fit_scored, objective_of

        solutions = fit_scored(problem, objective_of(problem, table), starts, options)
    if keep_log or np.isnan(starts).any():
        return solutions
    # A table of groups lists no starts, so it has no need to say where one came from.
    return [s._replace(origin="") if s.origin else s for s in solutions]


def _batches(groups: Array, sizes: Array) -> Iterator[Array]:
    groups = groups[np.argsort(sizes[groups], kind="stable")]
    ascending = sizes[groups]
    first = 0
    while first < len(groups):
        alike = np.searchsorted(ascending, ascending[first] * _SIZE_RATIO + 4, side="right")
        last = min(int(alike), first + max(_BATCH_VALUES // int(ascending[first]), 1))
        yield groups[first:last]
        first = last


def _padded(problem: Problem, order: Array, firsts: Array, sizes: Array) -> Problem:
    """A row for each group. Short ones are filled out by repeating their cases, with no weight."""
    positions = np.arange(sizes.max())
    cases = order[firsts[:, None] + positions % sizes[:, None]]
    real = positions < sizes[:, None]
    weights = None if real.all() else real.astype(np.float64)
    if problem.weights is not None:
        weights = problem.weights[cases] * real
    return problem._replace(lines=None, weights=None).with_cases(cases)._replace(weights=weights)


def _solve_alone(problem: Problem, start: Array) -> Solution:
    starts = zip(problem.parameters, start.tolist(), strict=True)
    problem = problem._replace(parameters=tuple(p._replace(start=value) for p, value in starts))
    try:
        return solve(problem)
    except InputError as error:
        return _failure(problem, len(problem.observed), error.message)


def _failure(problem: Problem, cases: int, reason: str) -> Solution:
    size = len(problem.names)
    nothing = np.full((size, size), np.nan)
    run = Run(nothing[0], Stop.UNDEFINED, f"Not fitted: {reason}.")
    states = tuple(State.FIXED if p.fixed else State.UNIDENTIFIED for p in problem.parameters)
    return Solution(run, Status.FAILED, math.inf, cases, 0, states, nothing, nothing, math.nan, 0.0)
