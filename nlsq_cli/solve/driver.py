"""The default solver for any number of problems: start, descend, restart, judge.

A lone fit is a batch of one. `fit_batch` is the whole policy, and `fit_locally` is the part of it
that needs no search. `members` says which of the objective's problems each row belongs to.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from nlsq_cli.problem import DEFAULT_SEED, Problem, Search
from nlsq_cli.results import Status
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.history import History
from nlsq_cli.solve.core.levenberg_marquardt import Termination
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import BULK, CAREFUL, DescentEffort, descend, fit_by_qr
from nlsq_cli.solve.restarts.refit import LocalFits, Restart
from nlsq_cli.solve.restarts.symmetry import to_canonical_form
from nlsq_cli.solve.restarts.unprojected import is_nearer, without_projection
from nlsq_cli.solve.tolerances import CLEARLY_LOWER_SSE, FEW_PROBLEMS, is_lower
from nlsq_cli.solve.verdict.better_minimum import is_below, is_good, with_better_minimum
from nlsq_cli.solve.verdict.status import Verdict, judge, solutions_of
from nlsq_cli.util.arrays import Array

START_SUPPLIED = "The search supplied the start."
START_UNDEFINED = "The model is undefined at the start given, so the search supplied another."
TOOK_OVER = "The fit from the start given {}, so the search took over."
_MAX_LOOKS = 20  # problems: each look takes longer than hundreds of fits in a batch
_MAX_RESTARTS = 3  # off plateaus
_FINDER = "this is not the lowest minimum: the search finds"


class FitOptions(NamedTuple):
    search: Search = Search.AUTO
    seed: int = DEFAULT_SEED
    effort: DescentEffort = CAREFUL
    look_elsewhere: bool = True  # for a lower minimum to warn of, after a good fit from a start
    max_steps: int | None = None  # the user's limit
    keep_log: bool = True  # it changes no result

    @staticmethod
    def of(problem: Problem, count: int = 1) -> FitOptions:
        """As the problem asks, with the effort that `count` fits like it can each be given."""
        limit = problem.method.controls.get("iterations") if problem.method.name == "auto" else None
        return FitOptions(
            problem.search,
            problem.seed,
            CAREFUL if count <= FEW_PROBLEMS else BULK,
            look_elsewhere=count <= _MAX_LOOKS,
            max_steps=int(limit) if isinstance(limit, int | float) else None,
        )


def fit_batch(bounded: BoundedObjective, starts: Array, options: FitOptions) -> list[Solution]:
    """A judged fit for each row of `starts`, (B, p), which is NaN where the search is to choose.

    The objective holds B problems, or one that they share. Bad numbers raise nothing: a problem
    that is undefined everywhere has the status FAILED.
    """
    members = np.arange(len(starts))
    with np.errstate(all="ignore"):
        if np.isnan(starts).any():
            return fit_by_search(bounded, starts, members, options, START_SUPPLIED)
        undefined = np.isinf(bounded.sse(starts, members))
        if options.search == Search.NEVER or not undefined.any():
            return _fit_from_starts(bounded, starts, members, options)
        bad, good = members[undefined], members[~undefined]
        solutions = fit_by_search(bounded, starts[bad], bad, options, START_UNDEFINED)
        solutions += _fit_from_starts(bounded, starts[good], good, options) if len(good) else []
        return [solutions[k] for k in np.argsort(np.concatenate([bad, good]))]


def fit_locally(
    bounded: BoundedObjective, starts: Array, members: Array, options: FitOptions, *, given: Array
) -> list[Solution]:
    """Descend, restart and judge. `given` is as much of each start as the user chose."""
    fits, passed_over = _descended(bounded, starts, members, options, given)
    return _judged(fits, passed_over, options, given)


def _descended(
    bounded: BoundedObjective, starts: Array, members: Array, options: FitOptions, given: Array
) -> tuple[LocalFits, dict[int, Array]]:
    """The fits that the starts point to, and by row any lower points that were passed over."""
    history = History(bounded, starts, members) if options.keep_log else None
    if (limit := options.max_steps) is not None:
        result = fit_by_qr(bounded, starts, members, limit, history, project=limit > 0)
        return LocalFits(bounded, result, options.effort, history), {}
    result = descend(bounded, starts, members, options.effort, history)
    fits = LocalFits(bounded, result, options.effort, history)
    return fits, _restart_near_start(fits, starts, given)


def _judged(
    fits: LocalFits, passed_over: dict[int, Array], options: FitOptions, given: Array
) -> list[Solution]:
    bounded, result, _, history = fits
    limit, diverging = options.max_steps, np.zeros(given.shape, dtype=int)
    cut_short = (result.terminations == Termination.LIMIT) & (limit is not None)
    if len(rows := np.flatnonzero(~result.stationarity.regular & ~cut_short)):
        diverging[rows] = _restart_irregular(fits, rows, options)
    verdicts = judge(bounded, result, diverging, cut_short)
    logs = history.logs(result.points, moved=limit != 0) if history else [()] * len(given)
    runs = list(map(Verdict.run, verdicts, result.points.theta, logs))
    solutions = solutions_of(bounded, result, runs, [verdict.status for verdict in verdicts])
    _warn_of_lower(bounded, solutions, passed_over, given, result.points.members, options)
    return solutions


def _restart_near_start(fits: LocalFits, starts: Array, given: Array) -> dict[int, Array]:
    """Move fits to the minimum, and the form of it, that their starts point to.

    Returns the lower points that some of them gave up for that, by row.
    """
    bounded, result = fits.bounded, fits.result
    fits.refit(to_canonical_form(bounded, result, given))
    is_users = (starts == given).all(axis=1) & (not fits.effort.cross_products_first)
    rows = np.flatnonzero(is_users | ~result.stationarity.regular)
    restart = without_projection(fits, rows, starts[rows], given[rows])
    if not len(restart.rows):
        return {}
    theta, sse = result.points.theta.copy(), result.points.sse.copy()
    fits.refit(restart)
    fits.refit(to_canonical_form(bounded, result, given))
    higher = is_lower(sse, result.points.sse, result.stationarity.rounding_sse, CLEARLY_LOWER_SSE)
    return {row: theta[row] for row in np.flatnonzero(higher).tolist()}


def _restart_irregular(fits: LocalFits, rows: Array, options: FitOptions) -> Array:
    """Move fits on a log scale, off plateaus and along kinks. Returns what diverges."""
    from nlsq_cli.solve.restarts.log_scale import on_log_scale
    from nlsq_cli.solve.restarts.merged import confirm_merged
    from nlsq_cli.solve.restarts.nonsmooth import along_kinks
    from nlsq_cli.solve.restarts.plateau import off_plateau
    from nlsq_cli.solve.verdict.unbounded import find_diverging

    bounded, result, hasty = fits.bounded, fits.result, fits.effort.hasty
    fits.refit(on_log_scale(bounded, result, rows, hasty=hasty))
    # Without the search, the profiles are the only way to a lower point.
    examine = partial(find_diverging, bounded, hasty=hasty and options.search != Search.NEVER)
    diverging, lower_points = examine(result.take(rows))
    wanted = np.ones(len(rows), dtype=bool)
    for _ in range(_MAX_RESTARTS):
        restart = off_plateau(bounded, result, rows[wanted], lower_points[wanted])
        moved = np.isin(rows, fits.refit(restart))
        if hasty:
            moved |= np.isin(rows, _resumed(fits, rows[wanted & ~moved & ~diverging.any(axis=1)]))
        if not moved.any():
            break
        diverging[moved], lower_points[moved] = examine(result.take(rows[moved]))
        # One that has come to another plateau must not pass for a minimum.
        wanted = moved & ~diverging.any(axis=1)
        wanted &= (result.stationarity.stationary & ~result.stationarity.regular)[rows]
    restart, at_kink = along_kinks(bounded, result, rows, options.seed)
    fits.refit(restart)
    # The population, and no longer the descent, now says which of these lie on a kink.
    unconfirmed = rows[result.terminations[rows] == Termination.NONSMOOTH]
    result.terminations[unconfirmed] = Termination.NO_PROGRESS
    result.terminations[at_kink] = Termination.NONSMOOTH
    confirm_merged(bounded, result, rows[~diverging.any(axis=1)], hasty=hasty)
    return diverging


def _resumed(fits: LocalFits, rows: Array) -> Array:
    """Go on, without haste, with any that were given up and would pass for converged."""
    from nlsq_cli.solve.restarts.log_scale import on_log_scale

    result = fits.result
    rows = rows[(result.converged & (result.terminations == Termination.NO_PROGRESS))[rows]]
    patient = fits._replace(effort=fits.effort._replace(hasty=False))
    patient.refit(Restart(rows, result.points.theta[rows]))
    fits.refit(on_log_scale(fits.bounded, result, rows, hasty=True))
    return rows


def _fit_from_starts(
    bounded: BoundedObjective,
    starts: Array,
    members: Array,
    options: FitOptions,
    given: Array | None = None,
) -> list[Solution]:
    """Fit, and search as SEARCH says. `given` is for starts that are borrowed, not the user's."""
    is_borrowed, given = given is not None, starts if given is None else given
    fits, passed_over = _descended(bounded, starts, members, options, given)
    if options.search == Search.NEVER:
        return _judged(fits, passed_over, options, given)
    result, may_hurry = fits.result, options.effort.hasty and options.max_steps is None
    if may_hurry and (result.terminations == Termination.LIMIT).any():
        from nlsq_cli.solve.restarts.log_scale import on_log_scale

        # A fit that is still on its way to the minimum of its start has not failed.
        fits.refit(on_log_scale(bounded, result, np.arange(len(members)), hasty=True))
    doubtful = np.full(len(members), options.search == Search.ALWAYS)
    if is_borrowed:
        from nlsq_cli.solve.search.starts import poorly_explained

        doubtful |= poorly_explained(bounded, result.points.sse, members)
    regular = result.stationarity.regular
    failed = ~regular & (result.terminations != Termination.NONSMOOTH)
    wanted = (failed | doubtful) & ~(regular & result.exact)
    if not may_hurry or len(rows := np.flatnonzero(wanted)) <= FEW_PROBLEMS:
        solutions = _judged(fits, passed_over, options, given)
        return search_further(bounded, solutions, given, members, options, doubtful)
    from nlsq_cli.solve.restarts.searched import take_better_from_search

    bettered = take_better_from_search(fits, rows, given[rows], options.seed)
    solutions = _judged(fits, passed_over, options, given)
    for row in bettered.tolist():
        solutions[row] = _taken_over(solutions[row], failed=failed[row])
    return search_further(bounded, solutions, given, members, options, done=wanted)


def fit_by_search(
    bounded: BoundedObjective, given: Array, members: Array, options: FitOptions, origin: str
) -> list[Solution]:
    """Fits from the search's starts. Of many problems, most borrow theirs from a few."""
    from nlsq_cli.solve.search import starts as search

    if len(members) <= FEW_PROBLEMS:
        solutions = _searched(bounded, given, members, options)
    else:
        starts = search.borrowed_starts(bounded, given, members, options.seed)
        solutions = _fit_from_starts(bounded, starts, members, options, given)
    if options.max_steps is None and origin == START_SUPPLIED:
        _prefer_partial_starts(bounded, solutions, given, members, options)
    return [solution._replace(origin=origin) for solution in solutions]


def _prefer_partial_starts(
    bounded: BoundedObjective,
    solutions: list[Solution],
    given: Array,
    members: Array,
    options: FitOptions,
) -> None:
    """A start that lacks only linear parameters says as much as a whole one."""
    projecting = bounded.with_factorization(QrLinearization, project=True)
    if not projecting.nonlinear or np.isnan(given[:, projecting.nonlinear]).any():
        return
    starts = projecting.projected(np.nan_to_num(given), members)[0]
    locals_ = fit_locally(bounded, starts, members, options, given=given)
    near, far = (np.array([solution.theta for solution in some]) for some in (locals_, solutions))
    for row in np.flatnonzero(is_nearer(near, far, given, projecting.nonlinear)).tolist():
        local, found = locals_[row], solutions[row]
        if not is_good(local) or (options.search == Search.ALWAYS and is_below(found, local)):
            continue
        if is_below(found, local, CLEARLY_LOWER_SSE):
            local = with_better_minimum(local, bounded.part(members[[row]]), found, _FINDER)
        solutions[row] = local


def search_further(
    bounded: BoundedObjective,
    solutions: Sequence[Solution],
    given: Array,
    members: Array,
    options: FitOptions,
    doubtful: Array | bool = False,
    *,
    rescue: bool = True,
    done: Array | bool = False,
) -> list[Solution]:
    """Fits replaced or warned about as SEARCH says. With `rescue`, those that failed are replaced.

    `doubtful` marks any that are to be searched however they ended, and `done` any that have been.
    """
    solutions = list(solutions)
    if options.search == Search.NEVER:
        return solutions
    good = np.array([is_good(solution) for solution in solutions])
    final = good & np.array([solution.sse <= solution.rounding_sse for solution in solutions])
    final |= done
    failed = ~good & rescue
    if options.max_steps is not None:  # the user asked for no more
        final |= np.array([solution.status == Status.ITERATION_LIMIT for solution in solutions])
    unlimited = options._replace(max_steps=None)
    wanted = (failed | doubtful | (options.search == Search.ALWAYS)) & ~final
    if len(rows := np.flatnonzero(wanted)):
        rivals = _searched(bounded, given[rows], members[rows], unlimited)
        for row, rival in zip(rows.tolist(), rivals, strict=True):
            solutions[row] = _better_of(solutions[row], rival, failed=failed[row])
    if options.look_elsewhere:
        converged = np.array([solution.status == Status.CONVERGED for solution in solutions])
        hints = {}
        for row in np.flatnonzero(converged & ~wanted & ~final).tolist():
            from nlsq_cli.solve.search.starts import look_elsewhere

            alone = bounded.part(members[row : row + 1])
            if (start := look_elsewhere(alone, solutions[row].theta, options.seed)) is not None:
                hints[row] = start
        _warn_of_lower(bounded, solutions, hints, given, members, unlimited)
    return solutions


def _better_of(solution: Solution, rival: Solution, *, failed: bool) -> Solution:
    sound_and_as_low = failed and is_good(rival) and not is_below(solution, rival)
    if not (is_below(rival, solution) or sound_and_as_low):
        return solution
    return _taken_over(rival, failed=failed)


def _taken_over(found: Solution, *, failed: bool) -> Solution:
    why = "failed" if failed else "ended at a higher minimum"
    return found._replace(origin=TOOK_OVER.format(why))


def _warn_of_lower(
    bounded: BoundedObjective,
    solutions: list[Solution],
    starts: dict[int, Array],
    given: Array,
    members: Array,
    options: FitOptions,
) -> None:
    """Add a warning to each solution if the fit from another start, by row, is clearly lower."""
    if not (rows := list(starts)):
        return
    points = np.array(list(starts.values()))
    others = fit_locally(bounded, points, members[rows], options, given=given[rows])
    for row, other in zip(rows, others, strict=True):
        if is_below(other, solutions[row], CLEARLY_LOWER_SSE):
            alone = bounded.part(members[[row]])
            solutions[row] = with_better_minimum(solutions[row], alone, other, _FINDER)


def _searched(
    bounded: BoundedObjective, given: Array, members: Array, options: FitOptions
) -> list[Solution]:
    """The fits from each problem's own search. A start is rounded if that does no harm."""
    from nlsq_cli.solve.search.starts import searched_starts
    from nlsq_cli.solve.verdict.doubts import with_doubts

    points, starts, minima = searched_starts(bounded, given, members, options.seed)
    unlimited = options._replace(max_steps=None)
    solutions = fit_locally(bounded, starts, members, unlimited, given=given)
    sse, rounding = np.array([(s.sse, s.rounding_sse) for s in solutions]).T
    harmed = is_lower(bounded.objective.sse(points, members), sse, rounding)
    if len(rows := np.flatnonzero(harmed & (points != starts).any(axis=1))):
        starts[rows] = points[rows]
        again = fit_locally(bounded, starts[rows], members[rows], unlimited, given=given[rows])
        for row, solution in zip(rows.tolist(), again, strict=True):
            solutions[row] = solution
    if options.max_steps is not None:
        return fit_locally(bounded, starts, members, options, given=given)
    if len(members) > FEW_PROBLEMS:
        return solutions

    def refit(rows: Array, others: Array) -> list[Solution]:
        # So that a mirror image comes back as the same.
        preferred = np.array([solutions[row].theta for row in rows])
        unlogged = options._replace(keep_log=False)
        return fit_locally(bounded, others, members[rows], unlogged, given=preferred)

    return with_doubts(bounded, members, solutions, minima, refit)
