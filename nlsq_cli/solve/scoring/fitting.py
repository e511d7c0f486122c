"""A `Problem` whose error model needs more than least squares, from its starts to its verdict."""

from __future__ import annotations

import numpy as np

from nlsq_cli.error_models.base import Observations
from nlsq_cli.error_models.scored import ScoredErrors
from nlsq_cli.error_models.weighted import RelativeWeights
from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.problem import Problem, Search
from nlsq_cli.results import Status
from nlsq_cli.solution import Solution
from nlsq_cli.solve.driver import FitOptions
from nlsq_cli.solve.scoring.candidates import best_ends
from nlsq_cli.solve.scoring.fixed_point import settle
from nlsq_cli.solve.scoring.objective import ScoringObjective
from nlsq_cli.solve.scoring.solutions import judged, with_log
from nlsq_cli.solve.scoring.starts import Box
from nlsq_cli.solve.single import model_to_fit, solve, undefined_at
from nlsq_cli.solve.tolerances import LONG_DATA, SAMPLE_CASES
from nlsq_cli.util.arrays import Array

_CARD_DIGITS = 6


def errors_of(problem: Problem) -> ScoredErrors:
    assert isinstance(problem.error_model, ScoredErrors)
    return problem.error_model


def objective_of(problem: Problem, table: Problem | None = None) -> ScoringObjective:
    """On the problem's cases of positive weight, or on a table, (B, n), of some of them."""
    if table is None:
        weights = problem.weights
        table = problem if weights is None or weights.all() else problem.with_cases(weights > 0)
    model, errors = model_to_fit(problem), errors_of(problem)
    columns = {**{name: table.variables[name] for name in model.variables}, **table.error_columns}
    data = Observations(
        np.atleast_2d(table.observed),
        None if table.weights is None else np.atleast_2d(table.weights),
        {name: np.atleast_2d(column) for name, column in columns.items()},
    )
    return ScoringObjective(model, errors, errors.prepared(data))


def box_of(problem: Problem) -> Box:
    errors = errors_of(problem)
    own = np.array([(p.lower, p.upper, p.start) for p in problem.noise]).reshape(-1, 3).T
    hidden = np.tile([[0.0], [np.inf], [np.nan]], len(errors.hidden_noise))
    lower, upper, start = np.hstack([errors.internal(own), hidden])
    return Box(np.append(problem.lower, lower), np.append(problem.upper, upper), start)


def as_least_squares(problem: Problem) -> Problem:
    """The problem of least squares that is most like this one."""
    with np.errstate(all="ignore"):
        data = errors_of(problem).approximations(problem.observations)[0]
    return problem._replace(
        observed=data.observed[0],
        weights=None if data.weights is None else data.weights[0],
        error_model=RelativeWeights(),
    )


def solve_scored(problem: Problem) -> Solution:
    """One problem without groups."""
    with np.errstate(all="ignore"):
        start, origin = problem.start, ""
        if any(parameter.grid is not None for parameter in problem.parameters):
            start = solve(as_least_squares(problem)).theta
            origin = "The start is a fit by least squares from the best point of the grid."
        (solution,) = fit_scored(
            problem, objective_of(problem), start[None], FitOptions.of(problem)
        )
        if solution.status is Status.FAILED:
            raise _undefined(problem, solution)
    return solution._replace(origin=solution.origin or origin)


def fit_scored(
    problem: Problem, objective: ScoringObjective, given: Array, options: FitOptions
) -> list[Solution]:
    """As `driver.fit_batch`. Of long data, a sample chooses among the starts."""
    box, sample = box_of(problem), objective
    if objective.length > LONG_DATA and not objective.model.blocks:
        sample = objective.sample(SAMPLE_CASES)  # type: ignore[assignment]
    with np.errstate(all="ignore"):
        ends, better = best_ends(sample, given, box, options)
        starts = ends.starts if options.keep_log and sample is objective else ends.theta
        settled = settle(objective, starts, box.lower, box.upper, keep_log=options.keep_log)
        solutions = judged(objective, settled.theta, given, box, options)
        if options.keep_log:
            solutions = with_log(objective, solutions, starts, settled.paths)
    solutions = [s._replace(origin=x) for s, x in zip(solutions, ends.origins, strict=True)]
    return solutions if better is None else [_warned(problem, solutions[0], better)]


def start_card(problem: Problem, theta: Array) -> str:
    """The card that starts the curve at this point."""
    values = zip(problem.parameters, theta.tolist(), strict=False)
    starts = (f"{p.name}={x + 0.0:.{_CARD_DIGITS}g}" for p, x in values if not p.fixed)
    return f"PARAM {' '.join(starts)}"


def _warned(problem: Problem, solution: Solution, better: Array) -> Solution:
    card = start_card(problem, better)
    message = f"this is not the best fit: the search finds a better one, from {card}"
    return solution._replace(warnings=(*solution.warnings, Notice("better_minimum", message)))


def _undefined(problem: Problem, solution: Solution) -> InputError:
    """The first case at which the best of the starts has no objective, and why."""
    objective, errors = objective_of(problem), errors_of(problem)
    assert solution.error_fit is not None
    theta = solution.error_fit.joint.theta[None]
    if not np.isfinite(objective.state(theta)[0].values).all() or not errors.undefined:
        start = np.clip(np.nan_to_num(problem.start, nan=1.0), problem.lower, problem.upper)
        return undefined_at(problem, start, searched=problem.search != Search.NEVER)
    undefined = objective.held_at(theta).undefined_cases(theta)[0]
    place = problem.place
    if problem.lines is not None and undefined.any():
        lines = problem.lines if problem.weights is None else problem.lines[problem.weights > 0]
        place = Place(problem.data_file, int(lines[undefined.argmax()]))
    others = int(undefined.sum()) - 1
    message = f"{errors.undefined} in this row" + (f" and {others:,} more" if others > 0 else "")
    hint = f"no start that was tried mends it: check the model and {errors.card}, or use WHERE"
    return InputError(message, place, hint)
