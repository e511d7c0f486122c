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


def with_profile_intervals(stack: FitArrays, fits: list[Fit], progress: Progress) -> list[Fit]:
    eligible = can_be_refitted(stack)
    limits = np.full((*stack.theta.shape, 2), np.nan)
    terminations = np.full(limits.shape, ProfileEnd.CLOSED)
    lower_points: dict[int, Array] = {}
    for owners, walker in _finished_walkers(stack, eligible, progress):
        where = (owners, walker.walks.held, (walker.unit > 0).astype(np.intp))
        has_limit = (walker.end == ProfileEnd.CLOSED) | (walker.end == ProfileEnd.BOUND)
        limits[where] = np.where(has_limit, walker.theta[walker.is_held], np.nan)
        terminations[where] = walker.end
        lower = walker.end == ProfileEnd.LOWER
        lower_points.update(zip(owners[lower].tolist(), walker.theta[lower], strict=True))

    def extended(member: int, fit: Fit) -> Fit:
        if not eligible[member]:
            return without_limits(fit)
        if member in lower_points:
            return _with_lower_point(stack, member, fit, lower_points[member])
        return with_limits(fit, limits[member], _notes(stack, terminations[member]))

    return [extended(member, fit) for member, fit in enumerate(fits)]


def _finished_walkers(
    stack: FitArrays, eligible: Array, progress: Progress
) -> Iterator[tuple[Array, Walker]]:
    """Each with the fit that each of its walks belongs to."""
    begun, total = 0, 2 * int(np.isfinite(stack.se[eligible]).sum())
    for members, objective in _batches(stack, eligible):
        for walks in _walks(stack, members, objective):
            walker = Walker(objective, walks, stack.problem.lower, stack.problem.upper)
            begun += len(walks.held)
            for _ in range(_MAX_ROUNDS):
                under_way = walker.step()
                progress("profiles", begun - under_way, total)
                if not under_way:
                    break
            yield members[walks.members], walker


def _batches(stack: FitArrays, eligible: Array) -> Iterator[tuple[Array, Objective]]:
    """Fits that have the same number of cases, with their objective."""
    problem = stack.problem
    if stack.separate_groups is None:
        if eligible[0]:
            yield np.array([0]), Objective.of(problem)
        return
    order = np.argsort(stack.membership, kind="stable")
    if problem.weights is not None:
        order = order[problem.weights[order] > 0]
    firsts = np.searchsorted(stack.membership[order], np.arange(len(stack)))
    for size in sorted(set(stack.n[eligible].tolist())):
        members = np.flatnonzero(eligible & (stack.n == size))
        table = problem.with_cases(order[firsts[members, None] + np.arange(size)])
        yield members, Objective(problem.model, table.variables, table.observed, table.weights)


def _walks(stack: FitArrays, members: Array, objective: Objective) -> Iterator[Walks]:
    """Two for each parameter with a standard error, in chunks."""
    # A named method may stop a little short of the minimum that heights are measured from.
    minimum = refine(objective, stack.theta[members], stack.problem.lower, stack.problem.upper)
    all_rows, all_held = np.nonzero(np.isfinite(stack.se[members]))
    size = stack.theta.shape[1] ** 2 + (objective.length if len(members) > 1 else 0)
    step = VALUES_AT_ONCE // (2 * size * (1 if objective.model.smooth else KINK_STARTS)) + 1
    for first in range(0, len(all_rows), step):
        rows, held = (np.repeat(a[first : first + step], 2) for a in (all_rows, all_held))
        owners = members[rows]
        root, scale = stack.root[owners], stack.scale[owners]
        direction = root[np.arange(len(rows)), held] / stack.se[owners, held, None]
        sides = np.resize([-1.0, 1.0], len(rows))[:, None]
        yield Walks(
            members=rows,
            held=held,
            theta=minimum.theta[rows],
            sse=minimum.sse[rows],
            trend=sides * (root @ direction[:, :, None])[:, :, 0],
            root=root,
            scale=scale,
            goal=stack.critical[owners],
            noise=np.sqrt(stack.rounding_sse[owners]) / scale / 100,
        )


def _notes(stack: FitArrays, terminations: Array) -> list[str]:
    return [
        f"The profile interval of {name} {_ENDINGS[end].format(side=side)}."
        for name, pair in zip(stack.problem.names, terminations.tolist(), strict=True)
        for side, end in zip(SIDES, pair, strict=True)
        if end != ProfileEnd.CLOSED
    ]


def _with_lower_point(stack: FitArrays, member: int, fit: Fit, theta: Array) -> Fit:
    problem = stack.problem_of(member)
    better = refine(Objective.of(problem), theta[None], problem.lower, problem.upper)
    entries = zip(problem.parameters, better.theta[0].tolist(), strict=True)
    card = " ".join(f"{p.name}={value + 0.0:.5g}" for p, value in entries if not p.fixed)
    notice = Notice("better_minimum", f"a profile led to a lower SSE; start from: PARAM {card}")
    if all(warning.code != notice.code for warning in fit.warnings):
        fit = replace(fit, warnings=(*fit.warnings, notice))
    return without_limits(fit, "a profile found a lower SSE than this fit's")
