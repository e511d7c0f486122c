"""DERIVE: functions of the parameters, with standard errors by the delta method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nlsq_cli.model.base import Model
from nlsq_cli.optional_results import Derived
from nlsq_cli.problem import Interval
from nlsq_cli.results import Fit
from nlsq_cli.stats.fit_arrays import FitArrays, to_optional_list
from nlsq_cli.stats.prediction.delta_method import delta_method
from nlsq_cli.util.arrays import Array


def with_derived(solved: FitArrays, fits: Sequence[Fit]) -> list[Fit]:
    derive, members = solved.problem.requests.derive, np.arange(len(solved))
    notes: list[list[str]] = [[] for _ in fits]
    columns = []
    for name, model in derive.items():
        value, unscaled_se = (part[:, 0] for part in delta_method(solved, model, members, {}))
        se = np.where(unscaled_se > 0, unscaled_se * solved.scale, np.nan)
        limits = _limits(solved, model, value, se)
        columns.append(map(Derived, *map(to_optional_list, [value, se, *limits])))
        for member in np.flatnonzero(np.isnan(se) & ~np.isnan(solved.sse)).tolist():
            notes[member] += _why_missing(solved, member, name, value, unscaled_se)
        for member in np.flatnonzero(np.isnan(limits).any(axis=0)).tolist():
            if solved.solutions[member].posterior:
                notes[member].append(f"No interval for {name}: it is undefined at too many draws.")
    return [
        replace(fit, derived=dict(zip(derive, row, strict=True)), notes=(*fit.notes, *added))
        for fit, added, *row in zip(fits, notes, *columns, strict=True)
    ]


def _limits(solved: FitArrays, model: Model, value: Array, se: Array) -> tuple[Array, Array]:
    if solved.problem.requests.interval is Interval.BAYES:
        from nlsq_cli.stats.posterior.functions import derived_limits

        return derived_limits(solved, model)
    return value - solved.critical * se, value + solved.critical * se


def _why_missing(
    solved: FitArrays, member: int, name: str, value: Array, unscaled_se: Array
) -> list[str]:
    if np.isnan(value[member]):
        return [f"{name} is undefined at these estimates."]
    if np.isnan(unscaled_se[member]) and solved.unidentified[member].any():
        return [f"The data do not determine {name}: its value is one of many that fit as well."]
    if np.isnan(solved.scale[member]):
        return []  # the fit's own notes say why
    if unscaled_se[member] == 0:
        return [f"No standard error for {name}: it does not move with any free parameter."]
    return [f"No standard error for {name}: it has no derivative at these estimates."]
