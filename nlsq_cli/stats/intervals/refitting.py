"""What profiles and the bootstrap share: which fits they serve, and how they report limits."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from nlsq_cli.problem import Problem
from nlsq_cli.results import Fit, Status
from nlsq_cli.stats.fit_arrays import FitArrays, to_optional_list
from nlsq_cli.util.arrays import Array

VALUES_AT_ONCE = 2_000_000  # of data or of Jacobian factors, in one call of the solver
FAR = 1e6  # times an estimate or its standard error: a limit beyond this is no limit
SIDES = ("below", "above")


def can_be_refitted(solved: FitArrays) -> Array:
    """Which fits are at a minimum and have something to give an interval for, (B,)."""
    converged = np.array([solution.status is Status.CONVERGED for solution in solved.solutions])
    return converged & np.isfinite(solved.joint.se).any(axis=1)


def reported_names(problem: Problem) -> tuple[str, ...]:
    return (*problem.names, *problem.error_model.noise)


def reported(problem: Problem, theta: Array) -> Array:
    """From the solver's coordinates, along the last axis, to the values of `reported_names`."""
    if problem.error_model.is_least_squares:
        return theta
    from nlsq_cli.solve.scoring.fitting import errors_of

    curve, noise = np.split(theta, [len(problem.names)], axis=-1)
    return np.concatenate([curve, errors_of(problem).reported(noise)], axis=-1)


def bounds_of(problem: Problem) -> tuple[Array, Array]:
    """In the solver's coordinates."""
    if problem.error_model.is_least_squares:
        return problem.lower, problem.upper
    from nlsq_cli.solve.scoring.fitting import box_of

    return box_of(problem)[:2]


def with_limits(fit: Fit, limits: Array, notes: Iterable[str]) -> Fit:
    """The fit with the intervals `limits`, (p + q, 2), in place of Wald's."""
    ends = zip(to_optional_list(limits[:, 0]), to_optional_list(limits[:, 1]), strict=True)
    parameters, noise = (
        {
            name: replace(estimate, lower=lower, upper=upper)
            for (name, estimate), (lower, upper) in zip(estimates.items(), ends, strict=False)
        }
        for estimates in (fit.parameters, fit.noise or {})
    )
    return replace(fit, parameters=parameters, noise=noise or None, notes=(*fit.notes, *notes))


def without_limits(fit: Fit, reason: str = "the fit is not known to be at a minimum") -> Fit:
    """The fit with no intervals. One that had no standard errors has said why already."""
    if all(estimate.se is None for estimate in fit.parameters.values()):
        return fit
    nothing = np.full((len(fit.parameters) + len(fit.noise or ()), 2), np.nan)
    fit = replace(fit, intervals_withheld=True)
    return with_limits(fit, nothing, [f"There are no intervals, because {reason}."])
