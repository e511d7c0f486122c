"""What the solver, the statistics and the reports ask of an error model.

An error model holds no data, so that one serves every group, sample and subset of a problem. Like
a `Model`, it works on B problems at once: `fitted` is (B, n), and `noise`, (B, q), has the values
of its own parameters.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nlsq_cli.util.arrays import Array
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


class Dispersion(NamedTuple):
    """The s for which the covariance is s^2 (J'WJ)^-1, for each of B fits.

    Wald limits lie t s.e. away, and profile limits where the SSE has risen by t^2 s^2, with
    Student's t on `df` degrees of freedom.
    """

    scale: Array  # NaN where the fit does not measure it
    df: Array  # infinite where s is known


class NewCase(NamedTuple):
    """How a case that is yet to be observed scatters."""

    sd: float  # in units of s; NaN if it is not known
    caveat: str = ""  # what a reader must know, to follow "the intervals are"


class ErrorModel(ABC):
    noise: tuple[str, ...] = ()  # the names of its own parameters
    estimates_scale = True  # whether s comes from the residuals; if not, it is 1
    weighting_card = "WEIGHT"  # the card that gives `Problem.weights`

    @abstractmethod
    def deviance(self, data: Observations, fitted: Array, noise: Array) -> Array:
        """-2 log likelihood with all its constants, (B,); infinite where it does not exist.

        A scale that is no parameter of `noise` is at its most likely value, which for a posterior
        is the same as a prior of 1/sigma.
        """

    @abstractmethod
    def simulate(
        self, data: Observations, fitted: Array, noise: Array, df: int, draws: Draws, count: int
    ) -> Array:
        """`count` responses for the bootstrap, (count, n), from one fit on `df` degrees."""

    @abstractmethod
    def new_case(self, weights: Array | None) -> NewCase:
        """For prediction intervals, given the weights of the cases that were fitted."""

    def dispersion(self, residual_sd: Array, df: Array) -> Dispersion:
        """From the root mean square of each fit's residuals, on `df` degrees of freedom."""
        if self.estimates_scale:
            return Dispersion(residual_sd, df)
        return Dispersion(np.ones(len(df)), np.full(len(df), np.inf))

    @property
    def statistic(self) -> str:
        """The name of an estimate over its standard error."""
        return "t" if self.estimates_scale else "z"

    def weights_written(self, weighting: str) -> str:
        """The weights as a formula, from the text of the card that gave them."""
        return weighting
