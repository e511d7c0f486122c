"""Problems from end to end: solved, judged, summarised and compared."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.problem import Interval, Problem
from nlsq_cli.results import Status
from nlsq_cli.solution import Analysis, Outcome, Progress, Solution
from nlsq_cli.solve.single import solve
from nlsq_cli.stats.summary import summarize
from nlsq_cli.util.gc_pause import collector_paused

if TYPE_CHECKING:
    from nlsq_cli.optional_results import Comparison

_Solved: TypeAlias = tuple[Problem, Sequence[Solution]]


def run_problems(problems: Iterable[Problem], progress: Progress | None = None) -> Outcome:
    """A problem that cannot be fitted costs that problem alone."""
    analyses: list[Analysis] = []
    errors: list[InputError] = []
    for problem in problems:
        try:
            analysis = _analyse_as_written(problem, progress)
        except InputError as error:
            errors.append(error)
            continue
        if analyses and _same_cases(analyses[-1].problem, analysis.problem):
            comparison = _compare(analyses[-1][:2], analysis[:2])
            analysis = analysis._replace(same_cases_as_previous=True, against_previous=comparison)
            if comparison and (analysis.of_groups or analyses[-1].of_groups):
                from nlsq_cli.stats.mixed.comparison import with_boundary_caution

                analysis = with_boundary_caution(analyses[-1].problem, analysis)
        analyses.append(analysis)
    return Outcome(tuple(analyses), tuple(errors))


def _analyse_as_written(problem: Problem, progress: Progress | None) -> Analysis:
    if problem.legacy and problem.legacy.consults_routine:
        from nlsq_cli.solve.deck_routine import analyse_with_routine

        return analyse_with_routine(problem, lambda changed: _analyse(changed, progress))
    return _analyse(problem, progress)


def _analyse(problem: Problem, progress: Progress | None) -> Analysis:
    if problem.groups is None:
        return _summarized(problem, [solve(problem)], progress)
    if problem.groups.random:
        from nlsq_cli.solve.mixed.fit import solve_mixed
        from nlsq_cli.stats.mixed.summary import analyse_mixed

        with collector_paused():
            return analyse_mixed(problem, solve_mixed(problem), progress)
    from nlsq_cli.solve.groups import solve_groups

    if not problem.groups.shared:
        with collector_paused():
            return _summarized(problem, solve_groups(problem, progress), progress)
    from nlsq_cli.solve.joint.fit import solve_jointly
    from nlsq_cli.solve.joint.problem import joint_problem

    joint = joint_problem(problem)
    with collector_paused():
        larger: _Solved
        if problem.error_model.is_least_squares:
            solution, separate = solve_jointly(problem, joint, progress)
            larger = problem, separate
        else:
            from nlsq_cli.solve.scoring.sharing import solve_scored_jointly

            solution, larger = solve_scored_jointly(problem, joint, progress)
        analysis = _summarized(joint, [solution], progress)
    return analysis._replace(against_separate=_compare((joint, [solution]), larger))


def _summarized(
    problem: Problem, solutions: Sequence[Solution], progress: Progress | None
) -> Analysis:
    if problem.requests.interval is Interval.SANDWICH:
        from nlsq_cli.stats.intervals.sandwich import with_sandwich

        solutions = with_sandwich(problem, solutions)
    if problem.requests.interval is Interval.BAYES:
        from nlsq_cli.stats.posterior.sampling import with_posteriors

        solutions = with_posteriors(problem, solutions, progress)
    return Analysis(problem, tuple(solutions), summarize(problem, solutions, progress))


def _same_cases(first: Problem, second: Problem) -> bool:
    """Whether two single fits have the same response, and SSEs or likelihoods that compare."""
    if not (
        all(problem.groups is None or problem.groups.has_one_fit for problem in (first, second))
        and not (first.is_legacy_run or second.is_legacy_run)
        and np.array_equal(first.observed, second.observed)
    ):
        return False
    if _minimises_sse(first) and _minimises_sse(second):
        return np.array_equal(np.asarray(first.weights), np.asarray(second.weights))
    from nlsq_cli.stats.likelihood_ratio import are_comparable

    return are_comparable(first, second)


def _minimises_sse(problem: Problem) -> bool:
    return problem.error_model.is_least_squares and not (problem.groups and problem.groups.random)


def _compare(*both: _Solved) -> Comparison | None:
    """The test between two sets of fits, if all of them reached their least objective."""
    finished = (Status.CONVERGED, Status.UNBOUNDED)
    if any(s.status not in finished for _, solutions in both for s in solutions):
        return None
    if not all(_minimises_sse(problem) for problem, _ in both):
        from nlsq_cli.stats.likelihood_ratio import likelihood_ratio

        return likelihood_ratio(*both)
    from nlsq_cli.stats.comparisons import extra_sum_of_squares

    totals = []
    for _, solutions in both:
        sse = sum(s.sse for s in solutions if s.sse > s.rounding_sse)
        totals.append((float(sse), sum(s.cases - s.rank for s in solutions)))
    scale_known = not any(problem.error_model.estimates_scale for problem, _ in both)
    return extra_sum_of_squares(*totals[0], *totals[1], scale_known=scale_known)
