"""The cases of all the fits of a problem, as whole columns in the order of the data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.stats.diagnostics.influence import cases_of_each, shown_variables
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.util.dataclass_fields import fields_of

if TYPE_CHECKING:
    from nlsq_cli.solution import Analysis
    from nlsq_cli.util.arrays import Array


def case_columns(analysis: Analysis) -> tuple[dict[str, Array], dict[str, Array]]:
    """The variables; and the results, under their names in JSON, with the weights if any."""
    fits, analysis = analysis.fits, analysis.of_groups or analysis
    problem = analysis.problem
    with np.errstate(all="ignore"):
        stack = FitArrays(problem, analysis.solutions)
        parts = [fit.cases for fit in fits if fit.cases] or cases_of_each(stack)
    order = slice(None) if len(parts) == 1 else np.concatenate(list(stack.case_sets))
    results = {}
    for name, first in fields_of(parts[0]).items():
        if isinstance(first, np.ndarray):
            results[name] = np.empty(len(problem.observed))
            results[name][order] = np.concatenate([getattr(part, name) for part in parts])
    if stack.weights is not None:
        results["weight"] = stack.weights
    if robust := fits[0].robust:
        from nlsq_cli.error_models.robust import LOSSES

        with np.errstate(all="ignore"):
            kept = LOSSES[robust.loss].at(results["standardized"] / robust.tuning).weight
        results["weight"] = results["weight"] * kept
    return shown_variables(problem), results
