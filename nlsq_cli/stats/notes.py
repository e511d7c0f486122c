"""Why a fit lacks a statistic, in words."""

from __future__ import annotations

import numpy as np

from nlsq_cli.results import State, Status
from nlsq_cli.stats.anova import Criteria
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import in_words


def reasons_for_gaps(
    solved: FitArrays, constant: Array, criteria: Criteria
) -> list[tuple[str, ...]]:
    """The notes of each fit. Most have none, and are not looked at one by one.

    `constant` marks those that lack an R squared because their response is so.
    """
    no_aicc = np.isfinite(criteria.aic) & np.isnan(criteria.aicc)
    unusual = (np.isnan(solved.se) & ~solved.in_state(State.FIXED)).any(axis=1)
    unusual |= constant | no_aicc | solved.exact | (solved.df == 0)
    unusual |= [s.status is not Status.CONVERGED for s in solved.solutions]
    notes: list[tuple[str, ...]] = [()] * len(solved)
    for member in unusual.nonzero()[0].tolist():
        if np.isnan(solved.sse[member]):
            notes[member] = ("There are no statistics, because the fit failed.",)
            continue
        found = [_about_the_fit(solved, member), *_about_the_parameters(solved, member)]
        if constant[member]:
            found.append("The response is constant, so there is no R squared.")
        if no_aicc[member]:
            found.append("There are too few cases for AICc.")
        notes[member] = tuple(filter(None, found))
    return notes


def _about_the_fit(solved: FitArrays, member: int) -> str:
    status = solved.solutions[member].status
    lost = (
        "standard error, interval, F or AIC" if np.isfinite(solved.scale_df[member]) else "F or AIC"
    )
    if not solved.is_least_squares:
        lost = "standard error or interval" if np.isfinite(solved.scale_df[member]) else ""
    if solved.df[member] == 0 and lost:
        return f"No degrees of freedom are left to measure the scatter, so there is no {lost}."
    if solved.exact[member] and lost:
        return f"The fit is exact: with no scatter to measure, there is no {lost}."
    if np.isnan(solved.scale[member]):
        criterion = solved.problem.error_model.short_criterion
        lacking = "" if solved.solutions[member].posterior else " or intervals"
        return f"There are no standard errors{lacking}, because the {criterion} has no minimum."
    if status is not Status.CONVERGED:
        return "Standard errors hold at a minimum, and this point is not known to be one."
    return ""


def _about_the_parameters(solved: FitArrays, member: int) -> list[str]:
    if np.isnan(solved.scale[member]):
        return []
    states, missing = solved.solutions[member].states, np.isnan(solved.se[member]).tolist()
    singular = "left out of the last regression" if solved.is_bmdx85 else "out of numerical range"
    explanations = {
        (State.AT_LOWER, State.AT_UPPER): "on a bound, which the other statistics take as fixed",
        (State.UNIDENTIFIED,): "not determined by the data",
        (State.FREE,): singular,
    }
    notes = []
    for wanted, explanation in explanations.items():
        entries = zip(solved.problem.names, states, missing, strict=True)
        if names := [name for name, state, lacks in entries if lacks and state in wanted]:
            subject = "it is" if len(names) == 1 else "they are"
            notes.append(f"No standard error for {in_words(names)}: {subject} {explanation}.")
    return notes
