"""The driver's verdict under an error model, as a `Solution` for the curve's parameters."""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.error_models.scored import Figures, ScoredErrors
from nlsq_cli.results import Iteration, State, Status, Stop
from nlsq_cli.solution import ErrorFit, Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.linear_algebra import triangular_factor
from nlsq_cli.solve.driver import FitOptions, fit_locally
from nlsq_cli.solve.scoring.fixed_point import settle
from nlsq_cli.solve.scoring.objective import ScoringObjective
from nlsq_cli.solve.scoring.starts import Box
from nlsq_cli.solve.verdict.status import STATIONARY
from nlsq_cli.util.arrays import Array

_ATTEMPTS = 3
_AT_REST = 1e-8  # the share of the objective that a descent from a settled point may still gain
_COLLAPSED = 1e3  # times the rounding of one residual: a robust scale that is no larger is 0
_REMEDY = "Try a simpler error model, or a bound on its parameters, or more cases."
_SEPARATED = "The curve makes some outcomes ever more certain, so it has no best estimates."
_SEPARATED_REMEDY = "Add cases where the outcome is uncertain, or bound the parameters."
_TOO_FEW = "There are too few cases: the curve can pass through half of them, so the scale is 0."


def judged(
    objective: ScoringObjective, theta: Array, given: Array, box: Box, options: FitOptions
) -> list[Solution]:
    """The verdict is on the objective as held at the end itself. One that moves is tried again."""
    errors, theta = objective.errors, theta.copy()
    given = np.hstack([given, np.full((len(given), len(box.noise_start)), np.nan)])
    options = options._replace(keep_log=False)
    joint: dict[int, Solution] = {}
    rows = np.arange(len(theta))
    for attempt in range(_ATTEMPTS):
        part = objective.part(rows) if attempt else objective
        if attempt:
            theta[rows] = settle(part, theta[rows], box.lower, box.upper).theta
        held = part.held_at(theta[rows]).for_covariance()
        bounded, members = BoundedObjective(held, box.lower, box.upper), np.arange(len(rows))
        before = held.sse(theta[rows])
        found = fit_locally(bounded, theta[rows], members, options, given=given[rows])
        if held.model.blocks:
            found = [_with_blocks(bounded, found[0])]
        found = _without_inflation(held, found)
        joint.update(zip(rows.tolist(), found, strict=True))
        theta[rows] = [solution.theta for solution in found]
        rows = rows[[_has_moved(*pair) for pair in zip(found, before.tolist(), strict=True)]]
        if not len(rows):
            break
    for row in rows.tolist():
        joint[row] = _with_verdict(joint[row], Status.STALLED, errors.unsettled)
    return _of_curve(objective, [joint[row] for row in range(len(theta))], theta)


def with_log(
    objective: ScoringObjective,
    solutions: list[Solution],
    starts: Array,
    paths: list[list[tuple[float, ...]]],
) -> list[Solution]:
    """Each entry has the criterion, with any weights or scale held as they are at the end."""
    logged = []
    for row, (solution, path) in enumerate(zip(solutions, paths, strict=True)):
        assert solution.error_fit is not None
        end = solution.error_fit.joint.theta
        points = np.array([starts[row], *path[:-1], end])
        values = objective.part(np.array([row])).held_at(end[None]).criterion(points)
        entries = map(
            Iteration, values.tolist(), map(tuple, points[:, : len(solution.theta)].tolist())
        )
        logged.append(solution._replace(run=solution.run._replace(iterations=tuple(entries))))
    return logged


def _with_blocks(bounded: BoundedObjective, solution: Solution) -> Solution:
    """A joint fit of many groups, with its matrices as the statistics take them."""
    from nlsq_cli.solve.joint.verdict import joint_solution

    if solution.status is Status.FAILED:
        return solution
    again = joint_solution(bounded, solution.theta[None], STATIONARY, ())
    return solution._replace(inverse_root=again.inverse_root, blocks=again.blocks)


def _without_inflation(objective: ScoringObjective, solutions: list[Solution]) -> list[Solution]:
    if all(s.status is Status.CONVERGED and set(s.states) == {State.FREE} for s in solutions):
        return solutions
    factors = objective.inflation(np.array([solution.theta for solution in solutions])).tolist()
    return [
        s._replace(inverse_root=s.inverse_root * factor, r_matrix=s.r_matrix / factor)
        for s, factor in zip(solutions, factors, strict=True)
    ]


def _has_moved(solution: Solution, before: float) -> bool:
    gain = before - solution.sse
    allowed = _AT_REST * before + solution.rounding_sse + math.sqrt(before * solution.rounding_sse)
    return solution.status is Status.CONVERGED and gain > allowed


def _of_curve(objective: ScoringObjective, joint: list[Solution], theta: Array) -> list[Solution]:
    errors, size = objective.errors, objective.curve_size
    state = objective.held_at(theta).state(theta)
    ranks = [_curve_rank(solution, size) for solution in joint]
    figures = errors.figures(*state, np.array([s.cases for s in joint]) - ranks)
    roots = np.array([solution.inverse_root for solution in joint])
    blocks = joint[0].blocks
    if roots.shape[2] < theta.shape[1]:  # compressed, so the noise keeps its columns
        roots = roots[:, :size]
    elif theta.shape[1] > size:
        if blocks:
            layout = blocks.layout.restricted_to(range(size))
            blocks = blocks._replace(layout=layout)
        roots = triangular_factor(np.nan_to_num(roots[:, :size]).swapaxes(1, 2)).swapaxes(1, 2)
    degenerate, noise = errors.is_degenerate(*state), errors.reported(theta[:, size:])
    scales = errors.noise_limits(*state)
    separated = errors.may_run_off(state[1], state[0].values)
    solutions = []
    for row, solution in enumerate(joint):
        own = _error_fit(figures, row, solution, noise[row], scales[row])
        solution = _reworded(solution, errors)
        if degenerate[row]:
            solution = _with_verdict(solution, Status.UNBOUNDED, errors.unsettled)
            own = own._replace(deviance=math.nan)
        elif separated[row] and State.UNIDENTIFIED in solution.states and solution.sse < math.inf:
            solution = _with_verdict(solution, Status.UNBOUNDED, _SEPARATED, _SEPARATED_REMEDY)
        elif errors.resists_outliers:
            solution = _allowing_for_no_scale(solution, own)
        solutions.append(
            solution._replace(
                run=solution.run._replace(theta=solution.theta[:size]),
                rank=ranks[row],
                states=solution.states[:size],
                inverse_root=roots[row],
                r_matrix=solution.r_matrix[:size, :size],
                blocks=blocks,
                error_fit=own,
            )
        )
    return solutions


def _error_fit(
    figures: Figures, row: int, joint: Solution, noise: Array, scales: Array
) -> ErrorFit:
    """The cases that count come first in a padded row."""
    return ErrorFit(
        joint=joint,
        noise=noise,
        noise_scales=scales,
        scale=figures.scale[row],
        sse=figures.sse[row],
        residual_sd=figures.residual_sd[row],
        deviance=figures.deviance[row],
        sse_variance=math.nan if figures.sse_variance is None else figures.sse_variance[row],
        residuals=figures.residuals[row, : joint.cases],
        weights=figures.weights[row, : joint.cases],
    )


def _curve_rank(solution: Solution, size: int) -> int:
    own, noise = solution.states[:size], solution.states[size:]
    if State.UNIDENTIFIED not in own:
        return own.count(State.FREE)
    return max(solution.rank - noise.count(State.FREE) - (State.UNIDENTIFIED in noise), 0)


def _allowing_for_no_scale(solution: Solution, own: ErrorFit) -> Solution:
    """If most cases lie on the curve, the fit is exact; but not if any curve could do that."""
    if not own.residual_sd <= _COLLAPSED * math.sqrt(solution.rounding_sse / solution.cases):
        return solution
    solution = solution._replace(rounding_sse=max(solution.rounding_sse, solution.sse))
    if solution.cases <= 2 * solution.rank and own.sse > _COLLAPSED**2 * solution.rounding_sse:
        return _with_verdict(solution, Status.STALLED, _TOO_FEW)
    return solution


def _reworded(solution: Solution, errors: ScoredErrors) -> Solution:
    message = solution.run.message.replace("sum of squares", errors.criterion)
    if solution.status is Status.FAILED and errors.undefined:
        message = f"At every point tried, the model is undefined or {errors.undefined}."
    return solution._replace(run=solution.run._replace(message=message))


def _with_verdict(
    solution: Solution, status: Status, message: str, remedy: str = _REMEDY
) -> Solution:
    run = solution.run._replace(stop=Stop.NO_DESCENT, message=message, remedy=remedy)
    return solution._replace(run=run, status=status, warnings=())
