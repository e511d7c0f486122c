"""The verdict on a named method, and the default solver's second opinion."""

from __future__ import annotations

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.problem import Problem
from nlsq_cli.results import State, Status, Stop
from nlsq_cli.solution import Run, Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.levenberg_marquardt import Termination
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.core.stationarity import MAX_RELATIVE_OFFSET, assess
from nlsq_cli.solve.restarts.symmetry import usual_image
from nlsq_cli.solve.verdict.better_minimum import better_minimum, is_lower
from nlsq_cli.solve.verdict.status import AT_A_WALL, solutions_of
from nlsq_cli.util.arrays import Array

_BY_STOP = {
    Stop.NOT_FITTED: Status.EVALUATED,
    Stop.ITERATIONS: Status.ITERATION_LIMIT,
    Stop.EVALUATIONS: Status.ITERATION_LIMIT,
    Stop.MAX_STEP: Status.UNBOUNDED,
}
_SAFE_STEP = 1e-2  # relative; a stationary point with a longer Gauss-Newton step may be running off


def judge_run(problem: Problem, bounded: BoundedObjective, run: Run) -> Solution:
    bounded = bounded.with_factorization(QrLinearization)
    if run.simplex is None and run.entered_covariance is None and run.stop != Stop.NOT_FITTED:
        run = run._replace(theta=usual_image(bounded, run.theta[None], np.zeros(1, int))[0])
    result = _surveyed(bounded, run.theta)
    status = Status.CONVERGED if result.stationarity.stationary[0] else Status.STALLED
    status = _BY_STOP.get(run.stop, status) if np.isfinite(result.points.sse[0]) else Status.FAILED
    doubtful = status != Status.CONVERGED or _may_be_running_off(bounded, result)
    # With wrong partials, what the regression left out says nothing of the model.
    if problem.is_legacy_run and run.entered_covariance is not None and not run.warnings:
        _mark_singularities(result, np.isnan(np.diag(run.entered_covariance)))
    (solution,) = solutions_of(bounded, result, [run], [status])
    if doubtful and status not in (Status.EVALUATED, Status.FAILED):
        return _with_second_opinion(problem, bounded, solution)
    return solution


def _surveyed(bounded: BoundedObjective, theta: Array) -> BatchResult:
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
        stationarity.unidentified[0, entered[(np.abs(shares) > 1e-2).any(axis=1)]] = True
        stationarity.unidentified[0] |= left_out


def _with_second_opinion(
    problem: Problem, bounded: BoundedObjective, solution: Solution
) -> Solution:
    from nlsq_cli.solve.local import fit_locally

    opinion = fit_locally(bounded, solution.theta, problem.seed, given=solution.theta)
    codes = {notice.code for notice in opinion.warnings}
    status = solution.status
    notices: list[Notice] = []
    run = solution.run
    if opinion.status == Status.UNBOUNDED or codes.intersection(AT_A_WALL):
        notices += [notice for notice in opinion.warnings if notice.code in AT_A_WALL]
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
    if worth_telling and is_lower(opinion, solution, 1e-6):
        notices.append(better_minimum(problem, opinion, "going on from there, METHOD auto reaches"))
    return solution._replace(run=run, status=status, warnings=(*solution.warnings, *notices))


def _is_as_low(solution: Solution, minimum: Solution) -> bool:
    """The relative offset's test, with the true fall in the SSE in place of the predicted one."""
    variance = minimum.sse / max(minimum.cases - minimum.rank, 1)
    allowed = MAX_RELATIVE_OFFSET**2 * max(minimum.rank, 1) * variance
    return solution.sse - minimum.sse <= allowed + solution.rounding_sse
