"""SciPy's curve_fit, with its default settings, on a problem given as a formula."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import numpy as np
from families import curve
from scipy.optimize import curve_fit

from nlsq_cli.util.arrays import Array


def fit_with_scipy(
    formula: str, columns: Mapping[str, Array], observed: Array, start: Mapping[str, float]
) -> tuple[dict[str, float], float] | None:
    """The estimates and their SSE, or None if curve_fit reports a failure."""
    function = curve(formula)

    def model(_: Array, *theta: float) -> Array:
        return function(**columns, **dict(zip(start, theta, strict=True)))

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            theta = curve_fit(model, observed, observed, list(start.values()))[0]
        except (RuntimeError, ValueError):
            return None
        sse = float(np.sum((observed - model(observed, *theta)) ** 2))
    return dict(zip(start, theta.tolist(), strict=True)), sse
