"""Fits in which a legacy deck's routine has more to say than the model's values.

FUN may change its parameters and its data, and SIMPLX has an objective of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from nlsq_cli.error_models.weighted import RelativeWeights
from nlsq_cli.errors import InputError
from nlsq_cli.legacy_settings import Bmdx85Settings, MurtySettings
from nlsq_cli.problem import Interval, Method, Problem, Search
from nlsq_cli.results import Status
from nlsq_cli.solution import Analysis, Solution
from nlsq_cli.solve.single import solve
from nlsq_cli.util.arrays import Array

if TYPE_CHECKING:
    from nlsq_cli.model.fortran.side_effects import SideEffects
    from nlsq_cli.model.fortran.simplx.objective import OwnObjective

Analyse: TypeAlias = Callable[[Problem], Analysis]
_MOST_POINTS = 8  # estimates of groups, at which the routine is run again
_MOST_REFITS = 100  # reweighting converges linearly, commonly by a digit in every refit or two
_MOST_CLAMPED_REFITS = 3  # a fit that keeps going back beyond a clamp will not settle
_USE_BOUNDS = "take the assignment out of FUN, and give bounds with MINMUM and MAXMUM"
_USE_CARDS = "take the assignment out of FUN; a card such as WEIGHT 1/fitted can reweight the fit"


def analyse_with_routine(problem: Problem, analyse: Analyse) -> Analysis:
    settings = problem.legacy
    if isinstance(settings, MurtySettings) and settings.own_objective:
        return _confirmed(analyse(problem), settings.own_objective, len(problem.parameters))
    assert isinstance(settings, Bmdx85Settings) and settings.side_effects
    if problem.groups is None:
        return _until_unchanged(problem, settings.side_effects, analyse)
    return _in_groups(problem, settings.side_effects, analyse)


def with_data(problem: Problem, effects: SideEffects, changed: Mapping[str, Array]) -> Problem:
    """The problem with the response and the weights that FUN has set."""
    chosen = _of_its_cases(problem, effects, changed)
    return problem._replace(
        variables={**problem.variables, **chosen},
        observed=chosen[problem.response],
        weights=chosen.get(problem.weighting, problem.weights),
    )


def _of_its_cases(
    problem: Problem, effects: SideEffects, changed: Mapping[str, Array]
) -> dict[str, Array]:
    assert problem.lines is not None
    cases = np.searchsorted(effects.lines, problem.lines)
    return {name: column[cases] for name, column in changed.items()}


def _confirmed(analysis: Analysis, objective: OwnObjective, count: int) -> Analysis:
    if analysis.problem.groups is not None and analysis.problem.groups.has_one_fit:
        return analysis
    fitted = [each.theta[:count] for each in analysis.solutions if each.status != Status.FAILED]
    objective.confirm(np.array(fitted[:_MOST_POINTS]))
    return analysis


def _until_unchanged(problem: Problem, effects: SideEffects, analyse: Analyse) -> Analysis:
    """Fit again until FUN leaves the estimates and the data as they are."""
    if effects.data_follow_fit:
        _require_plain_fit(problem, effects)
    analysis = analyse(problem)
    if (following := _as_fun_leaves(problem, effects, analysis.solutions[0])) is None:
        return analysis
    if problem.is_legacy_run:
        # BMDX85's method follows FUN at every step, so its path will be the same again.
        again = following._replace(parameters=problem.parameters, search=problem.search)
        return _unchanged(analyse(again), effects)
    following, clamped = following._replace(method=Method()), 0
    for _ in range(_MOST_REFITS):
        solution = solve(following)
        if (further := _as_fun_leaves(following, effects, solution)) is None:
            settled = _started_at(following, solution.theta)._replace(method=problem.method)
            return _unchanged(analyse(settled), effects)
        clamped += _moved_parameter(following, effects, solution) is not None
        if clamped > _MOST_CLAMPED_REFITS:
            _refuse_move(following, effects, solution)
        following = further
    message = f"the data that FUN sets have not settled after {_MOST_REFITS} refits"
    raise InputError(message, effects.place, _USE_CARDS)


def _as_fun_leaves(problem: Problem, effects: SideEffects, solution: Solution) -> Problem | None:
    """The problem with the start and the data that FUN makes of a solution, if they are new."""
    if solution.status == Status.FAILED:
        return None
    estimates = solution.theta[: len(problem.parameters)]
    theta, changed = effects.after(estimates)
    if ((theta < problem.lower) | (theta > problem.upper)).any():
        _refuse_move(problem, effects, solution)
    if not effects.holds(_of_its_cases(problem, effects, changed), problem.variables):
        _require_plain_fit(problem, effects)
        return _started_at(_with_usable_data(problem, effects, changed), theta)
    return _started_at(problem, theta) if effects.moves(estimates, theta).any() else None


def _moved_parameter(problem: Problem, effects: SideEffects, solution: Solution) -> str | None:
    estimates = solution.theta[: len(problem.parameters)]
    moved = effects.moves(estimates, effects.after(estimates)[0])
    return problem.names[int(moved.argmax())] if moved.any() else None


def _refuse_move(problem: Problem, effects: SideEffects, solution: Solution) -> None:
    if name := _moved_parameter(problem, effects, solution):
        message = f"FUN changes P({name[1:]}) from the value at which the fit ends"
        raise InputError(message, effects.place, _USE_BOUNDS)


def _unchanged(analysis: Analysis, effects: SideEffects) -> Analysis:
    _refuse_move(analysis.problem, effects, analysis.solutions[0])
    return analysis


def _in_groups(problem: Problem, effects: SideEffects, analyse: Analyse) -> Analysis:
    if effects.sets_parameters:
        raise InputError("FUN changes P, which BY does not allow", effects.place, _USE_BOUNDS)
    if not effects.data_follow_fit:
        analysis, count = analyse(problem), len(problem.parameters)
        fitted = [each.theta[:count] for each in analysis.solutions if np.isfinite(each.sse)]
        if all(
            effects.holds(effects.after(theta)[1], effects.columns)
            for theta in fitted[:_MOST_POINTS]
        ):
            return analysis
    message = "FUN sets the response or the weights from the fit, which BY does not allow"
    raise InputError(message, effects.place, _USE_CARDS)


def _require_plain_fit(problem: Problem, effects: SideEffects) -> None:
    if type(problem.error_model) is not RelativeWeights:
        what = "another error model than least squares with relative weights"
    elif problem.requests.interval is not Interval.WALD:
        what = f"INTERVAL {problem.requests.interval}"
    elif problem.weighting not in ("", *effects.watched):
        what = "a WEIGHT card"
    else:
        return
    message = f"FUN sets the response or the weights from the fit, which rules out {what}"
    raise InputError(message, effects.place, _USE_CARDS)


def _with_usable_data(
    problem: Problem, effects: SideEffects, changed: Mapping[str, Array]
) -> Problem:
    problem = with_data(problem, effects, changed)
    if not is_usable(problem):
        message = "at the estimates, FUN sets a response that is not finite or a negative weight"
        raise InputError(message, effects.place)
    return problem


def is_usable(problem: Problem) -> bool:
    weights = np.ones(1) if problem.weights is None else problem.weights
    finite = np.isfinite(problem.observed).all() and np.isfinite(weights).all()
    return bool(finite and weights.min() >= 0 and weights.any())


def _started_at(problem: Problem, theta: Array) -> Problem:
    pairs = zip(problem.parameters, theta.tolist(), strict=True)
    parameters = tuple(parameter._replace(start=value, grid=None) for parameter, value in pairs)
    return problem._replace(parameters=parameters, search=Search.NEVER)
