"""What profiles and the bootstrap share: which fits they serve, and how they report limits."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from nlsq_cli.results import Fit, Status
from nlsq_cli.stats.fit_arrays import FitArrays, to_optional_list
from nlsq_cli.util.arrays import Array

VALUES_AT_ONCE = 2_000_000  # of data or of Jacobian factors, in one call of the solver
FAR = 1e6  # times an estimate or its standard error: a limit beyond this is no limit
SIDES = ("below", "above")


def can_be_refitted(solved: FitArrays) -> Array:
    """Which fits are at a minimum and have something to give an interval for, (B,)."""
    converged = np.array([solution.status is Status.CONVERGED for solution in solved.solutions])
    return converged & np.isfinite(solved.se).any(axis=1)


def with_limits(fit: Fit, limits: Array, notes: Iterable[str]) -> Fit:
    """The fit with the intervals `limits`, (p, 2), in place of Wald's."""
    entries = zip(
        fit.parameters.items(),
        to_optional_list(limits[:, 0]),
        to_optional_list(limits[:, 1]),
        strict=True,
    )
    parameters = {
        name: replace(estimate, lower=lower, upper=upper)
        for (name, estimate), lower, upper in entries
    }
    return replace(fit, parameters=parameters, notes=(*fit.notes, *notes))


def without_limits(fit: Fit, reason: str = "the fit is not known to be at a minimum") -> Fit:
    """The fit with no intervals. One that had no standard errors has said why already."""
    if all(estimate.se is None for estimate in fit.parameters.values()):
        return fit
    nothing = np.full((len(fit.parameters), 2), np.nan)
    fit = replace(fit, intervals_withheld=True)
    return with_limits(fit, nothing, [f"There are no intervals, because {reason}."])
