"""INTERVAL profile: where holding a parameter, and refitting the rest, adds t^2 s^2 to the SSE."""

from __future__ import annotations

from collections.abc import Iterator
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
    can_be_refitted,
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


def with_profile_intervals(solved: FitArrays, fits: list[Fit], progress: Progress) -> list[Fit]:
    eligible = can_be_refitted(solved)
    limits = np.full((*solved.theta.shape, 2), np.nan)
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
        return with_limits(fit, limits[member], _notes(solved, ends[member]))

    return [extended(member, fit) for member, fit in enumerate(fits)]


def _finished_walkers(
    solved: FitArrays, eligible: Array, progress: Progress
) -> Iterator[tuple[Array, Array, Walker]]:
    """Each with the fit and the parameter that each of its walks belongs to."""
    wanted = np.isfinite(solved.se) & eligible[:, None]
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

    if solved.solutions[0].blocks and eligible[0]:
        from nlsq_cli.stats.intervals.group_profiles import group_walkers

        for held, walker in group_walkers(solved):
            # A lower point is followed up in the whole problem, whose parameters a restart needs.
            lower = finished(walker).end == ProfileEnd.LOWER
            walker.end[lower] = ProfileEnd.UNSETTLED
            wanted[0, np.setdiff1d(held, held[lower])] = False
            yield np.zeros_like(held), held, walker
    for members, objective in _batches(solved, eligible):
        for walks in _walks(solved, members, objective, wanted[members]):
            walker = Walker(objective, walks, solved.problem.lower, solved.problem.upper)
            yield members[walks.members], walks.held, finished(walker)


def _batches(solved: FitArrays, eligible: Array) -> Iterator[tuple[Array, Objective]]:
    """Fits that have the same number of cases, with their objective."""
    problem = solved.problem
    if solved.separate_groups is None:
        if eligible[0]:
            yield np.array([0]), Objective.of(problem)
        return
    order = np.argsort(solved.membership, kind="stable")
    if problem.weights is not None:
        order = order[problem.weights[order] > 0]
    firsts = np.searchsorted(solved.membership[order], np.arange(len(solved)))
    for size in sorted(set(solved.n[eligible].tolist())):
        members = np.flatnonzero(eligible & (solved.n == size))
        table = problem.with_cases(order[firsts[members, None] + np.arange(size)])
        yield members, Objective(problem.model, table.variables, table.observed, table.weights)


def _walks(
    solved: FitArrays, members: Array, objective: Objective, wanted: Array
) -> Iterator[Walks]:
    """Two for each parameter that is wanted, in chunks."""
    # A named method may stop a little short of the minimum that the rise is measured from.
    minimum = refine(objective, solved.theta[members], solved.problem.lower, solved.problem.upper)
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
            goal=solved.critical[owners],
            noise=np.sqrt(solved.rounding_sse[owners]) / scale / 100,
        )


def _notes(solved: FitArrays, ends: Array) -> list[str]:
    return [
        f"The profile interval of {name} {_ENDINGS[end].format(side=side)}."
        for name, pair in zip(solved.problem.names, ends.tolist(), strict=True)
        for side, end in zip(SIDES, pair, strict=True)
        if end != ProfileEnd.CLOSED
    ]


def _with_lower_point(solved: FitArrays, member: int, fit: Fit, theta: Array) -> Fit:
    problem = solved.problem_of(member)
    better = refine(Objective.of(problem), theta[None], problem.lower, problem.upper)
    card = param_card(problem, better.theta[0])
    notice = Notice("better_minimum", f"a profile led to a lower SSE; start from: {card}")
    if all(warning.code != notice.code for warning in fit.warnings):
        fit = replace(fit, warnings=(*fit.warnings, notice))
    return without_limits(fit, "a profile found a lower SSE than this fit's")
