"""PREDICT: the curve at new rows, with confidence and prediction intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nlsq_cli.model.base import RESPONSE_VARIABLE
from nlsq_cli.optional_results import Prediction
from nlsq_cli.problem import Problem
from nlsq_cli.results import Fit, Status
from nlsq_cli.stats.fit_arrays import FitArrays, to_optional_list
from nlsq_cli.stats.prediction.bands import (
    NewCaseScatter,
    bands_of,
    curves_of,
    rows_on_curves,
)
from nlsq_cli.util.arrays import Array

_SOME_UNKNOWN = "Some rows have no prediction interval, because {}."
_UNKNOWN = "There are no prediction intervals, because {}."


def with_predictions(
    solved: FitArrays, fits: Sequence[Fit], rows: Mapping[str, Array]
) -> list[Fit]:
    curves = curves_of(solved)
    columns = {name: np.atleast_2d(column) for name, column in rows.items()}
    columns = rows_on_curves(np.arange(len(curves.members)), columns)
    scatter = NewCaseScatter(solved)
    found = bands_of(solved, curves.members, columns, scatter)
    table = zip(*(column.tolist() for column in rows.values()), strict=True)
    places = [dict(zip(rows, row, strict=True)) for row in table] if rows else [{}]
    groups = [label for label in curves.labels for _ in places]
    everything = tuple(
        map(Prediction, places * len(curves.members), *map(to_optional_list, found), groups)
    )
    if solved.problem.responses:
        everything = tuple(_with_response(solved.problem, row) for row in everything)
    count = len(everything) // len(fits)
    undefined = np.isnan(found.fit).reshape(len(fits), -1)
    no_error = np.isnan(found.se).reshape(len(fits), -1) & ~undefined
    if_unknown = _SOME_UNKNOWN if np.isfinite(found.prediction_lower).any() else _UNKNOWN
    on_weights = list(scatter.notes("Prediction intervals", if_unknown))
    gaps = zip(undefined.sum(axis=1).tolist(), no_error.sum(axis=1).tolist(), strict=True)
    extended = []
    for member, (fit, gap) in enumerate(zip(fits, gaps, strict=True)):
        notes = [] if fit.sse is None else _about_gaps(solved, member, *gap) + on_weights
        own = everything[member * count : (member + 1) * count]
        if fit.draws and (lost := sum(row.lower is None and row.fit is not None for row in own)):
            notes.append(
                f"No interval for {lost} of the predictions: too many draws have no value."
            )
        extended.append(replace(fit, predictions=own, notes=(*fit.notes, *notes)))
    return extended


def _with_response(problem: Problem, row: Prediction) -> Prediction:
    at = dict(row.at)
    response = problem.responses[int(at.pop(RESPONSE_VARIABLE))]
    return replace(row, at=at, response=response.name)


def _about_gaps(solved: FitArrays, member: int, undefined: int, no_error: int) -> list[str]:
    notes = []
    if undefined:
        notes.append(f"The model is undefined at {undefined} of the rows to predict.")
    if solved.solutions[member].status is Status.UNBOUNDED:
        return notes  # the fit's own notes say why there is no standard error
    if no_error and solved.unidentified[member].any():
        notes.append(
            f"The data do not determine {no_error} of the predictions: "
            "other estimates that fit as well would give other values."
        )
    elif no_error and not np.isnan(solved.scale[member]):
        notes.append(f"No standard error for {no_error} of the predictions: it is not finite.")
    return notes
