"""XSIGMA: orthogonal distance regression (Boggs, Byrd and Schnabel, 1987).

A case adds its least value of ((y - f(x + d)) / sigma)^2 + |d / xsigma|^2 over the shifts d. Each
finds its own by Newton's method, in units of xsigma, so the solver sees only the parameters.
At that point the signed root of the term has the slope sqrt(W) df/dtheta, with W the reciprocal of
the effective variance, sigma^2 + |xsigma df/dx|^2.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.base import NewCases, Observations
from nlsq_cli.error_models.curve import Curve
from nlsq_cli.error_models.scored import Figures, Row, Score, ScoredErrors, root_mean_square
from nlsq_cli.error_models.weighted import common_weight
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

XSIGMA = "(xsigma) "  # begins the name of the column of a predictor's standard deviations
_SHIFT = "(shift) "
_STEP = 1e-4  # of xsigma, for differences in x
_LEAST_STEP = 1e-9  # of x, so that the step is not lost in its rounding
_MOST_STEPS = 60
_SETTLED = 1e-7  # a step of Newton's this short leaves an error of its square
_LEAST_CURVATURE = 0.1  # of the 1 that the shift's own square has
_OTHER_STARTS = (-3.0, -2.0, -1.0, 1.0, 2.0, 3.0)  # a bent curve may be nearest on another branch


class _Nearest(NamedTuple):
    """The point of the curve that is nearest to each case."""

    shifts: Array  # (m, B, n), in units of xsigma
    terms: Array
    residuals: Array  # (y - f) / sigma there
    slopes: Array  # (m, B, n): xsigma df/dx / sigma


class OrthogonalDistance(ScoredErrors):
    card = "XSIGMA"
    likelihood = ""
    estimates_scale = False
    weighting_card = "SIGMA"
    residual_name = "orthogonal residual"
    has_leverage = False

    def __init__(self, predictors: tuple[str, ...]) -> None:
        self.predictors = predictors

    def held(self, curve: Curve, data: Observations, noise: Array) -> Mapping[str, Array]:
        """Where each case's own search is to begin."""
        nearest = self._nearest(curve, data, np.zeros((len(self.predictors), *curve.values.shape)))
        shifts, terms = nearest.shifts, nearest.terms
        for unit in np.eye(len(self.predictors))[:, :, None, None]:
            for distance in _OTHER_STARTS:
                other = self._terms(curve, data, distance * unit)[0]
                nearer = ~(other >= terms) & np.isfinite(other)
                shifts, terms = np.where(nearer, distance * unit, shifts), np.fmin(terms, other)
        if (shifts != nearest.shifts).any():
            shifts = self._nearest(curve, data, shifts).shifts
        return {_SHIFT + name: shift for name, shift in zip(self.predictors, shifts, strict=True)}

    def terms(self, curve: Curve, data: Observations, noise: Array) -> Array:
        return self._from_held(curve, data).terms

    def score(self, curve: Curve, data: Observations, noise: Array) -> Score:
        nearest = self._from_held(curve, data)
        residuals, roots = _distances(nearest, data)
        shifted = curve.at(self._shifted(data, nearest.shifts))
        return Score(nearest.terms, [shifted], [Row(residuals, [roots])])

    def figures(self, curve: Curve, data: Observations, noise: Array, df: Array) -> Figures:
        nearest = self._from_held(curve, data)
        residuals, roots = _distances(nearest, data)
        return Figures(
            residuals=residuals,
            weights=np.square(roots),
            scale=np.ones(len(df)),
            sse=data.total(nearest.terms),
            residual_sd=root_mean_square(residuals, data, df),
            deviance=np.full(len(df), np.nan),
        )

    def approximations(self, data: Observations) -> list[Observations]:
        """Where the errors in x dominate, the ratios of the sigmas of y mislead."""
        if common_weight(data.weights) > 0:
            return [data]
        return [data, Observations(data.observed, data.counted(np.ones(data.observed.shape)))]

    def simulate(
        self, curve: Curve, data: Observations, noise: Array, df: int, draws: Draws, count: int
    ) -> Observations:
        """Normal errors in y and in x, about each case's nearest point of the curve."""
        shifts = self._from_held(curve, data).shifts
        errors = draws.normal(len(shifts) + 1, count, curve.length)
        observed = curve.values_at(self._shifted(data, shifts)) + errors[0] / data.root_weights
        return data._replace(observed=observed).with_columns(
            self._shifted(data, shifts + errors[1:])
        )

    def new_case_sd(self, new: NewCases) -> float:
        return 1 / math.sqrt(common_weight(new.weights))

    def new_case_caveat(self, weights: Array | None) -> str:
        return "for a new case whose predictors are exact"

    def weights_written(self, weighting: str) -> str:
        return f"1/({weighting})^2"

    def _from_held(self, curve: Curve, data: Observations) -> _Nearest:
        shape = (len(curve.theta), curve.length)
        held = [np.broadcast_to(data.columns[_SHIFT + name], shape) for name in self.predictors]
        return self._nearest(curve, data, np.array(held))

    def _shifted(self, data: Observations, shifts: Array) -> dict[str, Array]:
        pairs = zip(self.predictors, shifts, strict=True)
        return {x: data.columns[x] + shift * data.columns[XSIGMA + x] for x, shift in pairs}

    def _terms(self, curve: Curve, data: Observations, shifts: Array) -> tuple[Array, Array]:
        """The terms at these shifts, and the weighted residuals in y."""
        fitted = curve.values_at(self._shifted(data, shifts))
        residuals = (data.observed - fitted) * data.root_weights
        return np.square(residuals) + np.square(shifts).sum(axis=0), residuals

    def _nearest(self, curve: Curve, data: Observations, shifts: Array) -> _Nearest:
        """A step that does not lower a case's term is tried again at a quarter of its length."""
        terms, residuals = self._terms(curve, data, shifts)
        length = np.ones(terms.shape)
        for _ in range(_MOST_STEPS):
            slopes, bends = self._derivatives(curve, data, shifts, residuals)
            step = length * _newton_step(shifts, residuals, slopes, bends)
            size = np.abs(step).max(axis=0)
            trial_terms, trial_residuals = self._terms(curve, data, shifts + step)
            # So near the end, a comparison of the terms would be one of their rounding.
            accepted = (trial_terms <= terms) | (
                (size < _STEP) & (length == 1) & (trial_terms >= 0)
            )
            shifts = np.where(accepted, shifts + step, shifts)
            terms = np.where(accepted, trial_terms, terms)
            residuals = np.where(accepted, trial_residuals, residuals)
            length = np.where(accepted, np.minimum(2 * length, 1.0), length / 4)
            if not (size > _SETTLED).any():
                break
        return _Nearest(shifts, terms, residuals, slopes + np.where(accepted, bends * step, 0.0))

    def _derivatives(
        self, curve: Curve, data: Observations, shifts: Array, residuals: Array
    ) -> tuple[Array, Array]:
        """The first and second of f / sigma by each shift; one-sided at the edge of the domain."""
        columns, roots = self._shifted(data, shifts), data.root_weights
        slopes, bends = np.empty(shifts.shape), np.empty(shifts.shape)
        for k, name in enumerate(self.predictors):
            x, sd = columns[name], data.columns[XSIGMA + name]
            step = (x + np.maximum(_STEP * sd, _LEAST_STEP * np.abs(x))) - x
            above, below = (
                residuals - (data.observed - curve.values_at({**columns, name: moved})) * roots
                for moved in (x + step, x - step)
            )
            units = np.where(sd > 0, sd / step, 0.0)
            central = (above - below) / 2
            one_sided = np.where(np.isfinite(above), above, -below)
            slopes[k] = np.nan_to_num(np.where(np.isfinite(central), central, one_sided) * units)
            bends[k] = np.nan_to_num((above + below) * np.square(units), posinf=0.0, neginf=0.0)
        return slopes, bends


def _newton_step(shifts: Array, residuals: Array, slopes: Array, bends: Array) -> Array:
    """The Hessian is a diagonal plus the slopes' outer product, and so has a simple inverse."""
    diagonal = 1 - residuals * bends
    whole = diagonal + np.square(slopes)
    # With one predictor it is only their sum that must be positive.
    usable = (whole if len(shifts) == 1 else diagonal) > _LEAST_CURVATURE
    downhill = residuals * slopes - shifts
    if len(shifts) == 1:
        return downhill / np.where(usable, whole, 1 + np.square(slopes))
    diagonal = np.where(usable, diagonal, 1.0)
    along = (slopes * downhill / diagonal).sum(axis=0) / (1 + (slopes**2 / diagonal).sum(axis=0))
    step: Array = (downhill - slopes * along) / diagonal
    return step


def _distances(nearest: _Nearest, data: Observations) -> tuple[Array, Array]:
    """The signed distances, and the roots of the weights."""
    inflation = np.sqrt(1 + np.square(nearest.slopes).sum(axis=0))
    linear = nearest.residuals + (nearest.slopes * nearest.shifts).sum(axis=0)
    return linear / inflation, data.root_weights / inflation
