"""Fitted values and residuals, case by case, and the influence of each case on the fit."""

from __future__ import annotations

import numpy as np

from nlsq_cli.model.block_layout import GROUP_VARIABLE
from nlsq_cli.problem import OWN_RESIDUAL, Problem, predictors_of
from nlsq_cli.results import Cases
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.stats.prediction.delta_method import DeltaMethod, delta_method
from nlsq_cli.util.arrays import Array

FULL_LEVERAGE = 1 - 1e-9  # the curve passes through such a case wherever it lies


def cases_of_each(solved: FitArrays) -> list[Cases]:
    """The cases of each fit, all worked out together."""
    problem = solved.problem
    fitted, unscaled_se = at_the_cases(solved)
    scale = solved.scale[solved.membership]
    residual = problem.observed - fitted
    se_fit = scale * unscaled_se
    influence: dict[str, Array] = {}
    if "diagnostics" in problem.requests.sections:
        plain = solved.without_sandwich
        columns = influence_of(
            plain, (fitted, unscaled_se) if plain is solved else at_the_cases(plain)
        )
        influence = dict(zip(("leverage", "studentized", "cooks"), columns, strict=True))
    if not solved.is_least_squares:
        influence["standardized"] = solved.own_residuals
    elif OWN_RESIDUAL in problem.error_columns:
        influence["standardized"] = problem.error_columns[OWN_RESIDUAL]
    variables, responses = shown_variables(problem), response_names(problem)
    return [
        Cases(
            problem.observed[cases],
            fitted[cases],
            residual[cases],
            se_fit[cases],
            {name: column[cases] for name, column in variables.items()},
            **{name: column[cases] for name, column in influence.items()},
            response=None if responses is None else tuple(responses[cases]),
        )
        for cases in solved.case_sets
    ]


def fitted_values(solved: FitArrays) -> Array:
    return at_the_cases(solved)[0]


def shown_variables(problem: Problem) -> dict[str, Array]:
    """The variables of the cases; NaN where the equation of that response does not read one."""
    if not problem.responses:
        return {name: x for name, x in problem.variables.items() if name != GROUP_VARIABLE}
    shown = {}
    for name in predictors_of(problem):
        is_read = np.array([name in response.variables for response in problem.responses])
        shown[name] = np.where(is_read[problem.response_numbers], problem.variables[name], np.nan)
    return shown


def response_names(problem: Problem) -> Array | None:
    """With several responses, that of each case."""
    names = np.array([response.name for response in problem.responses], dtype=object)
    return names[problem.response_numbers] if problem.responses else None


def at_the_cases(solved: FitArrays) -> DeltaMethod:
    problem = solved.problem
    model, count = problem.model, len(problem.observed)
    if solved.is_bmdx85:  # its covariance came from the deck's own partials
        from nlsq_cli.solve.methods.registry import model_to_use

        model = model_to_use(problem, np.ones(len(problem.names), dtype=bool))
    # With groups, each case is a problem of its own, so that their sizes do not matter.
    members, shape = (solved.membership, (-1, 1)) if len(solved) > 1 else (np.array([0]), (1, -1))
    columns = {name: problem.variables[name].reshape(shape) for name in model.variables}
    all_fitted = problem.weights is None or bool(problem.weights.all())
    found = delta_method(solved, model, members, columns, estimable=all_fitted or solved.is_bmdx85)
    return DeltaMethod(
        *(np.resize(part, count) if part.size < count else part.ravel() for part in found)
    )


def influence_of(solved: FitArrays, at_cases: tuple[Array, Array]) -> tuple[Array, Array, Array]:
    """Leverage, internally studentized residuals and Cook's distance."""
    (fitted, unscaled_se), weights = at_cases, solved.weights
    errors, scale = solved.problem.error_model, solved.scale[solved.membership]
    if not errors.has_leverage:
        nothing = np.full(len(fitted), np.nan)
        return nothing, solved.own_residuals / scale, nothing
    roots = 1.0 if weights is None else np.sqrt(np.where(weights > 0, weights, np.nan))
    leverage = np.minimum(np.square(roots * unscaled_se), 1.0)
    rest = np.where(leverage < FULL_LEVERAGE, 1 - leverage, np.nan)
    studentized = roots * ((solved.problem.observed - fitted) / scale) / np.sqrt(rest)
    cooks = np.square(studentized) * leverage / rest / solved.rank[solved.membership]
    if errors.resists_outliers:  # and so a far case has no such influence
        cooks = np.full(len(fitted), np.nan)
    if errors.criterion == "deviance":
        studentized = solved.own_residuals / np.sqrt(rest)
    return leverage, studentized, cooks
