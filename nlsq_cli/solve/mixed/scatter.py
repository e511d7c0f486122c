"""The scatter of the cases about their group's curve: each case's part of -2 log likelihood.

With r = y - f and the variance v, a case adds d = r^2 / v + log v, and its expected information on
f is w = 1 / v + (dv/df / v)^2 / 2. The variance has parameters of its own, called `noise`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.case_formula import CaseFormula
from nlsq_cli.model.base import CENTRAL_STEP, relative_steps
from nlsq_cli.util.arrays import Array


class Cases(NamedTuple):
    """A row for each group. Each array is (G, n), and short groups are padded with weight 0."""

    observed: Array
    weights: Array
    columns: Mapping[str, Array]  # that the variance reads

    def take(self, rows: Array) -> Cases:
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Cases(self.observed[rows], self.weights[rows], columns)


class LogVariance(NamedTuple):
    """The variance of a case of weight 1, and derivatives of its logarithm."""

    variance: Array | float
    by_f: Array | float = 0.0
    by_ff: Array | float = 0.0
    by_noise: Sequence[Array | float] = ()
    by_f_noise: Sequence[Array | float] = ()


class Terms(NamedTuple):
    """d and w, with the derivatives that their names give. Each is (G, n), or a list of such."""

    d: Array
    d_f: Array
    d_ff: Array
    w: Array
    w_f: Array
    d_noise: list[Array]
    d_f_noise: list[Array]
    w_noise: list[Array]


class Scatter(ABC):
    squared: Array  # for each of `noise`, whether its sign cannot matter

    @abstractmethod
    def variance(self, cases: Cases, fitted: Array, noise: Array) -> Array | float:
        """For weight 1; NaN where it is not positive."""

    @abstractmethod
    def log_slopes(self, cases: Cases, fitted: Array, noise: Array) -> LogVariance: ...

    def deviances(self, cases: Cases, fitted: Array, noise: Array) -> Array:
        """The sum of d for each group, less the constant of its weights; infinite if undefined."""
        variance = self.variance(cases, fitted, noise)
        squares = cases.weights * np.square(cases.observed - fitted) / variance
        total = (squares + (cases.weights > 0) * np.log(variance)).sum(axis=-1)
        return np.where(np.isfinite(total), total, np.inf)

    def terms(self, cases: Cases, fitted: Array, noise: Array) -> Terms:
        variance, a, a_f, by_noise, by_f_noise = self.log_slopes(cases, fitted, noise)
        counts, precision = cases.weights > 0, cases.weights / variance
        scaled = (cases.observed - fitted) * precision
        squares = scaled * (cases.observed - fitted)
        rest, pairs = counts - squares, list(zip(by_noise, by_f_noise, strict=True))
        return Terms(
            d=squares + counts * np.log(variance),
            d_f=a * rest - 2 * scaled,
            d_ff=2 * precision + a * (4 * scaled + a * squares) + a_f * rest,
            w=precision + counts * (a * a / 2),
            w_f=counts * (a * a_f) - a * precision,
            d_noise=[b * rest for b in by_noise],
            d_f_noise=[b * (2 * scaled + a * squares) + b_f * rest for b, b_f in pairs],
            w_noise=[counts * (a * b_f) - b * precision for b, b_f in pairs],
        )


class ConstantScatter(Scatter):
    """Its one parameter is log s; with SIGMA, s is 1 and there is none."""

    def __init__(self, *, known: bool) -> None:
        self.squared = np.zeros(0 if known else 1, dtype=bool)

    def variance(self, cases: Cases, fitted: Array, noise: Array) -> Array:
        return np.exp(2 * noise.sum(keepdims=True))

    def log_slopes(self, cases: Cases, fitted: Array, noise: Array) -> LogVariance:
        variance = self.variance(cases, fitted, noise)
        return LogVariance(variance, by_noise=[2.0] * len(noise), by_f_noise=[0.0] * len(noise))


class FormulaScatter(Scatter):
    """VARIANCE, at the fitted values of each group's own curve."""

    def __init__(self, formula: CaseFormula, squared: Array) -> None:
        self.formula, self.squared = formula, squared

    def variance(self, cases: Cases, fitted: Array, noise: Array) -> Array:
        variance = self.formula.values(fitted, cases.columns, noise[None])
        return np.where(variance > 0, variance, np.nan)

    def log_slopes(self, cases: Cases, fitted: Array, noise: Array) -> LogVariance:
        def first(at: Array) -> list[Array]:
            variance, *slopes = self.formula.with_slopes(at, cases.columns, noise[None])
            return [slope / variance for slope in slopes]

        by_f, *by_noise = first(fitted)
        second: list[Array | float] = [0.0] * (1 + len(noise))
        if self.formula.uses_fitted:
            step = relative_steps(fitted, CENTRAL_STEP)
            pairs = zip(first(fitted + step), first(fitted - step), strict=True)
            # A curve that stays at 0, as before a dose, may have no variance on one side of it.
            second = [np.nan_to_num((above - below) / (2 * step)) for above, below in pairs]
        variance = self.variance(cases, fitted, noise)
        return LogVariance(variance, by_f, second[0], by_noise, second[1:])
