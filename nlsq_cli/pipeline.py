"""Problems from end to end: solved, judged, summarised and compared."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.problem import Problem
from nlsq_cli.results import Comparison, Status
from nlsq_cli.solution import Analysis, Outcome, Progress, Solution
from nlsq_cli.solve.single import solve
from nlsq_cli.stats.summary import summarize
from nlsq_cli.util.gc_pause import collector_paused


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
            both = (analyses[-1].problem, analysis.problem)
            comparison = _compare(analyses[-1].solutions, analysis.solutions, both)
            analysis = analysis._replace(same_cases_as_previous=True, against_previous=comparison)
        analyses.append(analysis)
    return Outcome(tuple(analyses), tuple(errors))


def _analyse_as_written(problem: Problem, progress: Progress | None) -> Analysis:
    if problem.legacy and problem.legacy.consults_routine:
        from nlsq_cli.solve.deck_routine import analyse_with_routine

        return analyse_with_routine(problem, lambda changed: _analyse(changed, progress))
    return _analyse(problem, progress)


def _analyse(problem: Problem, progress: Progress | None) -> Analysis:
    if problem.groups is None:
        solutions: tuple[Solution, ...] = (solve(problem),)
        return Analysis(problem, solutions, summarize(problem, solutions, progress))
    from nlsq_cli.solve.groups import solve_groups

    if not problem.groups.shared:
        with collector_paused():
            solutions = tuple(solve_groups(problem, progress))
            return Analysis(problem, solutions, summarize(problem, solutions, progress))
    from nlsq_cli.solve.joint.fit import solve_jointly
    from nlsq_cli.solve.joint.problem import joint_problem

    joint = joint_problem(problem)
    with collector_paused():
        solution, separate = solve_jointly(problem, joint, progress)
        solutions = (solution,)
        fits = summarize(joint, solutions, progress)
    return Analysis(
        joint, solutions, fits, against_separate=_compare(solutions, separate, [problem])
    )


def _same_cases(first: Problem, second: Problem) -> bool:
    """Whether two single fits have the same response and weights, so that their SSEs compare."""
    return (
        all(problem.groups is None or problem.groups.shared for problem in (first, second))
        and not (first.is_legacy_run or second.is_legacy_run)
        and np.array_equal(first.observed, second.observed)
        and np.array_equal(np.asarray(first.weights), np.asarray(second.weights))
    )


def _compare(
    first: Iterable[Solution], second: Iterable[Solution], problems: Iterable[Problem]
) -> Comparison | None:
    """The test between two sets of fits, if all of them reached their least SSE."""
    from nlsq_cli.stats.comparisons import extra_sum_of_squares

    totals = []
    for solutions in (list(first), list(second)):
        if any(s.status not in (Status.CONVERGED, Status.UNBOUNDED) for s in solutions):
            return None
        sse = sum(s.sse for s in solutions if s.sse > s.rounding_sse)
        totals.append((float(sse), sum(s.cases - s.rank for s in solutions)))
    scale_known = not any(problem.error_model.estimates_scale for problem in problems)
    return extra_sum_of_squares(*totals[0], *totals[1], scale_known=scale_known)
