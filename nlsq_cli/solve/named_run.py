"""A run of a named method, the verdict on it, and the default solver's second opinion."""

from __future__ import annotations

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.problem import Problem
from nlsq_cli.results import Iteration, State, Status, Stop
from nlsq_cli.solution import Run, Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.levenberg_marquardt import Termination
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.core.stationarity import MAX_RELATIVE_OFFSET, assess
from nlsq_cli.solve.driver import FitOptions, fit_locally
from nlsq_cli.solve.methods.registry import run_method
from nlsq_cli.solve.restarts.symmetry import usual_image
from nlsq_cli.solve.verdict.better_minimum import is_below, with_better_minimum
from nlsq_cli.solve.verdict.status import DOMAIN_WARNINGS, solutions_of
from nlsq_cli.util.arrays import Array

_BY_STOP = {
    Stop.NOT_FITTED: Status.EVALUATED,
    Stop.ITERATIONS: Status.ITERATION_LIMIT,
    Stop.EVALUATIONS: Status.ITERATION_LIMIT,
    Stop.MAX_STEP: Status.UNBOUNDED,
}
_SAFE_STEP = 1e-2  # relative; a stationary point with a longer Gauss-Newton step may be running off
_SHOWS_IN_SIX_DIGITS = 1e-6  # of the SSE, as the warning prints it
_INVOLVED = 1e-2  # a column's coefficient in the regression of one that was left out
_ONLY = np.zeros(1, dtype=np.intp)


def run_and_judge(problem: Problem, bounded: BoundedObjective, start: Array) -> Solution:
    if problem.method.name == "grid":
        log = (Iteration(bounded.objective.sse_at(start), tuple(start)),)
        run = Run(start, Stop.NOT_FITTED, "This is the best point of the grid.", log)
    else:
        run = run_method(problem, start)
    return judge_run(problem, bounded, run)


def judge_run(problem: Problem, bounded: BoundedObjective, run: Run) -> Solution:
    bounded = bounded.with_factorization(QrLinearization)
    if run.simplex is None and run.entered_covariance is None and run.stop != Stop.NOT_FITTED:
        run = run._replace(theta=usual_image(bounded, run.theta[None], _ONLY)[0])
    result = _assessed(bounded, run.theta)
    status = Status.CONVERGED if result.converged[0] else Status.STALLED
    status = _BY_STOP.get(run.stop, status) if np.isfinite(result.points.sse[0]) else Status.FAILED
    doubtful = status != Status.CONVERGED or _may_be_running_off(bounded, result)
    # With wrong partials, what the regression left out says nothing of the model.
    if problem.is_legacy_run and run.entered_covariance is not None and not run.warnings:
        _mark_singularities(result, np.isnan(np.diag(run.entered_covariance)))
    (solution,) = solutions_of(bounded, result, [run], [status])
    if doubtful and status not in (Status.EVALUATED, Status.FAILED):
        return _with_second_opinion(problem, bounded, solution)
    return solution


def _assessed(bounded: BoundedObjective, theta: Array) -> BatchResult:
    points = bounded.at(theta[None].copy(), allow_for_cancellation=False)
    stationarity = assess(bounded, points)
    if not stationarity.relative_offset[0] <= MAX_RELATIVE_OFFSET:
        points = bounded.at(points.theta)
        stationarity = assess(bounded, points)
    return BatchResult(points, np.array([Termination.CONVERGED]), stationarity)


def _may_be_running_off(bounded: BoundedObjective, result: BatchResult) -> bool:
    points = result.points
    if result.stationarity.regular[0]:
        return False
    moves = np.abs(bounded.advance(points)[0] - points.theta)
    return bool(
        (moves > _SAFE_STEP * np.abs(points.theta)).any() or result.stationarity.unidentified.any()
    )


def _mark_singularities(result: BatchResult, left_out: Array) -> None:
    """BMDX85's tolerance may leave out a parameter that is only nearly dependent on the others."""
    stationarity, matrix = result.stationarity, result.points.linearization.matrix[0, :-1, :-1]
    left_out = left_out & ~stationarity.held[0] & ~stationarity.unidentified[0]
    entered = np.flatnonzero(~left_out & ~stationarity.held[0])
    if left_out.any():
        shares = np.linalg.lstsq(matrix[:, entered], matrix[:, left_out], rcond=None)[0]
        stationarity.unidentified[0, entered[(np.abs(shares) > _INVOLVED).any(axis=1)]] = True
        stationarity.unidentified[0] |= left_out


def _with_second_opinion(
    problem: Problem, bounded: BoundedObjective, solution: Solution
) -> Solution:
    start, options = solution.theta[None], FitOptions(seed=problem.seed, keep_log=False)
    (opinion,) = fit_locally(bounded, start, _ONLY, options, given=start)
    codes = {notice.code for notice in opinion.warnings}
    status = solution.status
    notices: list[Notice] = []
    run = solution.run
    if opinion.status == Status.UNBOUNDED or codes.intersection(DOMAIN_WARNINGS):
        notices += [notice for notice in opinion.warnings if notice.code in DOMAIN_WARNINGS]
        if status != Status.ITERATION_LIMIT:
            status = opinion.status
            message = f"{run.message} {opinion.run.message}"
            run = run._replace(message=message, remedy=opinion.run.remedy)
    elif _is_as_low(solution, opinion):
        if status == Status.STALLED and "not_smooth" in codes:
            notices += [notice for notice in opinion.warnings if notice.code == "not_smooth"]
            status = Status.CONVERGED
    elif status == Status.CONVERGED and State.UNIDENTIFIED in solution.states:
        status = Status.STALLED  # on a plateau, which only looks like a minimum
    worth_telling = status != Status.CONVERGED or not _is_as_low(solution, opinion)
    solution = solution._replace(run=run, status=status, warnings=(*solution.warnings, *notices))
    if worth_telling and is_below(opinion, solution, _SHOWS_IN_SIX_DIGITS):
        finder = "going on from there, METHOD auto reaches"
        return with_better_minimum(solution, bounded, opinion, finder)
    return solution


def _is_as_low(solution: Solution, minimum: Solution) -> bool:
    """The relative offset's test, with the true fall in the SSE in place of the predicted one."""
    variance = minimum.sse / max(minimum.cases - minimum.rank, 1)
    allowed = MAX_RELATIVE_OFFSET**2 * max(minimum.rank, 1) * variance
    return solution.sse - minimum.sse <= allowed + solution.rounding_sse
