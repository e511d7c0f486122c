"""What the solver, the statistics and the reports ask of an error model.

An error model holds no data, so that one serves every group, sample and subset of a problem. Like
a `Model`, it works on B problems at once: `fitted` is (B, n), and `noise`, (B, q), has the values
of its own parameters. One that needs more than least squares is a `scored.ScoredErrors`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlsq_cli.util.arrays import Array

if TYPE_CHECKING:
    from nlsq_cli.error_models.curve import Curve
    from nlsq_cli.util.random_numbers import Draws


class Observations(NamedTuple):
    """The data that an error model reads. Each array is (1, n) if shared, or (B, n)."""

    observed: Array
    weights: Array | None = None  # fixed ones; a case of weight 0 counts for nothing
    columns: Mapping[str, Array] = {}  # the error model's own, such as the number of trials

    @property
    def counts(self) -> Array:
        """The number of cases that count, (1,) or (B,)."""
        if self.weights is None:
            return np.array([self.observed.shape[1]])
        return np.asarray(np.count_nonzero(self.weights, axis=1))

    @property
    def root_weights(self) -> Array | float:
        return 1.0 if self.weights is None else np.sqrt(self.weights)

    def counted(self, values: Array, otherwise: float = 0.0) -> Array:
        """The values, but for the cases that do not count."""
        return values if self.weights is None else np.where(self.weights > 0, values, otherwise)

    def total(self, values: Array) -> Array:
        """The sum over the cases that count, (B,); infinite where one is undefined."""
        total = self.counted(values).sum(axis=1)
        return np.where(np.isfinite(total), total, np.inf)

    def with_columns(self, columns: Mapping[str, Array]) -> Observations:
        return self._replace(columns={**self.columns, **columns})


class Dispersion(NamedTuple):
    """The s for which the covariance is s^2 (J'WJ)^-1, for each of B fits.

    Wald limits lie t s.e. away, with Student's t on `df` degrees of freedom.
    """

    scale: Array  # NaN where the fit does not measure it
    df: Array  # infinite where s is known


class NewCases(NamedTuple):
    """Cases that are yet to be observed, on each of K curves."""

    fitted: Array  # (K, m)
    columns: Mapping[str, Array]  # as many as are known of them
    noise: Array  # (K, q), as the solver moves them
    weights: Array | None  # of the cases that were fitted


class ErrorModel(ABC):
    card = ""  # the one that asks for it, if WEIGHT or SIGMA alone does not
    noise: tuple[str, ...] = ()  # the names of its own parameters
    hidden_noise: tuple[str, ...] = ()  # follow `noise`: fitted, positive and not reported
    reads: tuple[str, ...] = ()  # the columns that the scatter of a new case depends on
    estimates_scale = True  # whether s comes from the residuals; if not, it is 1
    weighting_card = "WEIGHT"  # the card that gives `Problem.weights`
    is_least_squares = True  # with the weights that the problem has
    # What its likelihood is a density of; only likelihoods of the same compare. Empty: it has none.
    likelihood = "normal"
    criterion = "sum of squares"  # what the fit minimises
    short_criterion = "SSE"  # the same, for a heading
    residual_name = ""  # of its own residuals, if they are more than weighted
    has_leverage = True  # whether a case's own response alone moves the curve at its own row
    resists_outliers = False  # if so, its starts must too

    def prepared(self, data: Observations) -> Observations:
        """The data of whole problems, with whatever can be worked out from them alone."""
        return data

    def deviance(self, data: Observations, fitted: Array, noise: Array) -> Array:
        """-2 log likelihood with all its constants, (B,); infinite where it does not exist.

        A scale that is no parameter of `noise` is at its most likely value, which for a posterior
        is the same as a prior of 1/sigma. It is NaN if the error model has no likelihood.
        """
        return np.full(len(fitted), np.nan)

    def sse_for_scale(self, data: Observations, fitted: Array, noise: Array) -> Array | None:
        """The sum of squares, (B,), that gives `deviance` such a scale; None if it has none."""
        return None

    @abstractmethod
    def simulate(
        self, curve: Curve, data: Observations, noise: Array, df: int, draws: Draws, count: int
    ) -> Observations:
        """`count` samples for the bootstrap, from one fit on `df` degrees of freedom."""

    @abstractmethod
    def new_case_sd(self, new: NewCases) -> Array | float:
        """In units of s; NaN where it is not known."""

    def new_case_caveat(self, weights: Array | None) -> str:
        """What a reader must know of prediction intervals, to follow "they are"."""
        return ""

    @property
    def new_case_unknown(self) -> str:
        """Why `new_case_sd` may be NaN, to follow "because"."""
        return "the sigma of a new case is not known"

    def dispersion(self, scale: Array, df: Array) -> Dispersion:
        """From the s that each fit's residuals show, on `df` degrees of freedom."""
        if self.estimates_scale:
            return Dispersion(scale, df)
        return Dispersion(np.ones(len(df)), np.full(len(df), math.inf))

    def profile_critical(self, critical: Array, df: Array) -> Array:
        """Profile limits lie where the objective has risen by the square of s times this."""
        return critical

    def limits(self, fitted: Array, reach: Array) -> tuple[Array, Array]:
        """An interval for the curve, given how far one reaches to each side by the delta method."""
        return fitted - reach, fitted + reach

    @property
    def statistic(self) -> str:
        """The name of an estimate over its standard error."""
        return "t" if self.estimates_scale else "z"

    def weights_written(self, weighting: str) -> str:
        """The weights as a formula, from the text of the card that gave them."""
        return weighting
