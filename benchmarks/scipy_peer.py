"""SciPy on a formula: curve_fit at its defaults, and least_squares at its best."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from families import curve
from scipy.optimize import curve_fit, least_squares

from nlsq_cli.util.arrays import Array

_TIGHT = 1e-15
_MAX_EVALUATIONS = 5_000
_COMPLEX_STEP = 1e-100


class Answer(NamedTuple):
    estimates: dict[str, float]
    sse: float
    warned: bool = False  # that the covariance could not be estimated


def fit_with_scipy(
    formula: str, columns: Mapping[str, Array], observed: Array, start: Mapping[str, float]
) -> Answer | None:
    """None if curve_fit reports a failure."""
    function = curve(formula)

    def model(_: Array, *theta: float) -> Array:
        return function(**columns, **dict(zip(start, theta, strict=True)))

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            theta, covariance = curve_fit(model, observed, observed, list(start.values()))
        except (RuntimeError, ValueError):
            return None
        sse = float(np.sum((observed - model(observed, *theta)) ** 2))
    estimates = dict(zip(start, theta.tolist(), strict=True))
    return Answer(estimates, sse, warned=not np.isfinite(covariance).all())


def fit_with_tight_scipy(
    formula: str, columns: Mapping[str, Array], observed: Array, start: Mapping[str, float]
) -> Answer | None:
    """The same by MINPACK's scaled Levenberg-Marquardt, with exact derivatives by complex steps."""
    function = curve(formula)

    def residuals(theta: Array) -> Array:
        return function(**columns, **dict(zip(start, theta, strict=True))) - observed

    def jacobian(theta: Array) -> Array:
        moved = theta + 1j * _COMPLEX_STEP * np.eye(len(theta))
        return np.transpose([residuals(point).imag for point in moved]) / _COMPLEX_STEP

    settings = {"xtol": _TIGHT, "ftol": _TIGHT, "gtol": _TIGHT, "max_nfev": _MAX_EVALUATIONS}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            found = least_squares(
                residuals, list(start.values()), jacobian, method="lm", x_scale="jac", **settings
            )
        except ValueError:
            return None
    estimates = dict(zip(start, found.x.tolist(), strict=True))
    return Answer(estimates, 2 * float(found.cost)) if found.success else None
