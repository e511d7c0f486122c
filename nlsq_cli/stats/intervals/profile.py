"""INTERVAL profile: where holding a parameter, and refitting the rest, adds t^2 s^2 to the SSE.

Under an error model it is that model's objective that rises, and its own parameters have profiles.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.results import Fit
from nlsq_cli.solution import Progress
from nlsq_cli.solve.core.local_fit import refine
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.verdict.better_minimum import param_card
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.stats.intervals.profile_walk import KINK_STARTS, ProfileEnd, Walker, Walks
from nlsq_cli.stats.intervals.refitting import (
    SIDES,
    VALUES_AT_ONCE,
    bounds_of,
    can_be_refitted,
    reported,
    reported_names,
    with_limits,
    without_limits,
)
from nlsq_cli.util.arrays import Array

_MAX_ROUNDS = 200
_ENDINGS = {
    ProfileEnd.BOUND: "is cut off {side} by its bound",
    ProfileEnd.OPEN: "is open {side}: the data set no limit there",
    ProfileEnd.UNDEFINED: "is open {side}: the model is undefined before the profile closes",
    ProfileEnd.OVERFLOW: "is open {side}: other parameters run off before the profile closes",
    ProfileEnd.UNSETTLED: "has no limit {side}: the profile could not be followed",
}


def with_profile_intervals(solved: FitArrays, fits: Sequence[Fit], progress: Progress) -> list[Fit]:
    eligible = can_be_refitted(solved)
    limits = np.full((*solved.joint.theta.shape, 2), np.nan)
    ends = np.full(limits.shape, ProfileEnd.CLOSED)
    lower_points: dict[int, Array] = {}
    for owners, held, walker in _finished_walkers(solved, eligible, progress):
        where = (owners, held, (walker.unit > 0).astype(np.intp))
        has_limit = (walker.end == ProfileEnd.CLOSED) | (walker.end == ProfileEnd.BOUND)
        limits[where] = np.where(has_limit, walker.theta[walker.is_held], np.nan)
        ends[where] = walker.end
        lower = walker.end == ProfileEnd.LOWER
        lower_points.update(zip(owners[lower].tolist(), walker.theta[lower], strict=True))

    def extended(member: int, fit: Fit) -> Fit:
        if not eligible[member]:
            return without_limits(fit)
        if member in lower_points:
            return _with_lower_point(solved, member, fit, lower_points[member])
        return with_limits(
            fit, reported(solved.problem, limits[member].T).T, _notes(solved, ends[member])
        )

    return [extended(member, fit) for member, fit in enumerate(fits)]


def _finished_walkers(
    solved: FitArrays, eligible: Array, progress: Progress
) -> Iterator[tuple[Array, Array, Walker]]:
    """Each with the fit and the parameter that each of its walks belongs to."""
    wanted = np.isfinite(solved.joint.se) & eligible[:, None]
    wanted[:, len(reported_names(solved.problem)) :] = False
    begun, total = 0, 2 * int(wanted.sum())

    def finished(walker: Walker) -> Walker:
        nonlocal begun
        begun += len(walker.end)
        for _ in range(_MAX_ROUNDS):
            under_way = walker.step()
            progress("profiles", min(begun - under_way, total), total)
            if not under_way:
                break
        return walker

    if solved.solutions[0].blocks and eligible[0] and solved.is_least_squares:
        from nlsq_cli.stats.intervals.group_profiles import group_walkers

        for held, walker in group_walkers(solved):
            # A lower point is followed up in the whole problem, whose parameters a restart needs.
            lower = finished(walker).end == ProfileEnd.LOWER
            walker.end[lower] = ProfileEnd.UNSETTLED
            wanted[0, np.setdiff1d(held, held[lower])] = False
            yield np.zeros_like(held), held, walker
    for members, objective in _batches(solved, eligible):
        for walks in _walks(solved.joint, members, objective, wanted[members]):
            walker = Walker(objective, walks, *bounds_of(solved.problem))
            yield members[walks.members], walks.held, finished(walker)


def _batches(solved: FitArrays, eligible: Array) -> Iterator[tuple[Array, Objective]]:
    """Fits that have the same number of cases, with their objective."""
    problem = solved.problem
    for members, cases in solved.tables(eligible):
        table = problem.with_cases(cases)
        if solved.is_least_squares:
            yield members, Objective(problem.model, table.variables, table.observed, table.weights)
        else:
            from nlsq_cli.solve.scoring.fitting import objective_of

            yield members, objective_of(problem, table).held_at(solved.joint.theta[members])


def _walks(
    solved: FitArrays, members: Array, objective: Objective, wanted: Array
) -> Iterator[Walks]:
    """Two for each parameter that is wanted, in chunks."""
    # A named method may stop a little short of the minimum that the rise is measured from.
    minimum = refine(objective, solved.theta[members], *bounds_of(solved.problem))
    goals = solved.problem.error_model.profile_critical(solved.critical, solved.df)
    all_rows, all_held = np.nonzero(wanted)
    size = solved.theta.shape[1] ** 2 + (objective.length if len(members) > 1 else 0)
    step = VALUES_AT_ONCE // (2 * size * (1 if objective.model.smooth else KINK_STARTS)) + 1
    for first in range(0, len(all_rows), step):
        rows, held = (np.repeat(a[first : first + step], 2) for a in (all_rows, all_held))
        owners = members[rows]
        root, scale = solved.root[owners], solved.scale[owners]
        direction = root[np.arange(len(rows)), held] / solved.se[owners, held, None]
        sides = np.resize([-1.0, 1.0], len(rows))[:, None]
        yield Walks(
            members=rows,
            held=held,
            theta=minimum.theta[rows],
            sse=minimum.sse[rows],
            trend=sides * (root @ direction[:, :, None])[:, :, 0],
            root=root,
            scale=scale,
            goal=goals[owners],
            noise=np.sqrt(solved.rounding_sse[owners]) / scale / 100,
        )


def _notes(solved: FitArrays, ends: Array) -> list[str]:
    return [
        f"The profile interval of {name} {_ENDINGS[end].format(side=side)}."
        for name, pair in zip(reported_names(solved.problem), ends.tolist(), strict=False)
        for side, end in zip(SIDES, pair, strict=True)
        if end != ProfileEnd.CLOSED
    ]


def _with_lower_point(solved: FitArrays, member: int, fit: Fit, theta: Array) -> Fit:
    problem = solved.problem_of(member)
    if solved.is_least_squares:
        better = refine(Objective.of(problem), theta[None], problem.lower, problem.upper)
        card = param_card(problem, better.theta[0])
    else:
        from nlsq_cli.solve.scoring.fitting import start_card

        card = start_card(problem, theta)
    criterion = problem.error_model.short_criterion
    notice = Notice("better_minimum", f"a profile led to a lower {criterion}; start from: {card}")
    if all(warning.code != notice.code for warning in fit.warnings):
        fit = replace(fit, warnings=(*fit.warnings, notice))
    return without_limits(fit, f"a profile found a lower {criterion} than this fit's")
