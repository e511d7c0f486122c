"""Error models that need more than least squares, in a form that the same solver can minimise.

Each gives a term of its objective for every case, and one or more rows [J r] for which J'r is minus
half the gradient and J'J the expected information. A Gauss-Newton step on those rows is a step of
Fisher's scoring. Whatever depends on all the cases at once, such as a robust scale, is worked out
by `held` and stays constant during a descent, so the cases may be sliced and sampled at will.

Here `noise` is in the coordinates that the solver moves, which `reported` turns into the user's.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.base import ErrorModel, Observations
from nlsq_cli.error_models.curve import Curve
from nlsq_cli.util.arrays import Array, euclidean_norms

_SAME_MERIT = 1e-5  # in -2 log likelihood: far below what any test could tell
_SMALLEST_STAND_IN = 0.1  # of the lowest positive response


class Row(NamedTuple):
    """A row of [J r] for each case. Each part broadcasts to (B, n)."""

    residual: Array
    by_curve: Sequence[Array | float]  # what multiplies the slopes of each of `Score.curves`
    by_noise: Sequence[Array | float] = ()


class Score(NamedTuple):
    terms: Array
    curves: Sequence[Curve]
    rows: Sequence[Row]


class Figures(NamedTuple):
    """What the statistics need to know of B fits. The first two are (B, n), and the rest (B,)."""

    residuals: Array  # the error model's own, with a standard deviation of about 1
    weights: Array  # a case has the variance s^2 / weight
    scale: Array  # s
    sse: Array  # as it is reported
    residual_sd: Array  # likewise; NaN if there is none
    deviance: Array  # -2 log likelihood; NaN if there is none
    sse_variance: Array | None = None  # where `sse` is a test of the error model


class ScoredErrors(ErrorModel):
    is_least_squares = False
    is_iterated = False  # whether what is held changes the answer, and so has to settle
    powers: tuple[float, ...] = ()  # for each of `noise`, the power of it that the solver moves
    undefined = ""  # what is wrong where a term does not exist though the curve does
    unsettled = "The weights do not settle."

    def held(self, curve: Curve, data: Observations, noise: Array) -> Mapping[str, Array]:
        """Columns to hold during a descent from this point, (B, n)."""
        return {}

    @abstractmethod
    def terms(self, curve: Curve, data: Observations, noise: Array) -> Array:
        """Each case's part of the objective, (B, n); not finite where it is undefined."""

    @abstractmethod
    def score(self, curve: Curve, data: Observations, noise: Array) -> Score: ...

    @abstractmethod
    def figures(self, curve: Curve, data: Observations, noise: Array, df: Array) -> Figures:
        """At the point where the columns are held."""

    def objective(self, total: Array, counts: Array) -> tuple[Array, Array | float]:
        """A positive function that rises with the sum of the terms, and its derivative."""
        return total, 1.0

    def constant(self, data: Observations) -> Array | float:
        """What the sum of the terms lacks of the criterion."""
        return 0.0

    def response_sizes(self, data: Observations) -> Array:
        """The response in the units of the rows, by which their rounding is judged."""
        return data.observed * data.root_weights

    def for_covariance(self) -> ScoredErrors:
        """The same objective, with rows whose J'J gives the covariance, if these do not."""
        return self

    def approximations(self, data: Observations) -> list[Observations]:
        """Problems of least squares whose answers are starts, the most promising first."""
        return [data]

    def stand_in(self, data: Observations) -> Array:
        """A curve near the data at which the terms are likely to exist."""
        observed = data.observed
        lowest = np.where(observed > 0, observed, np.inf).min(axis=1, keepdims=True)
        mostly_positive = 2 * data.total(observed > 0) > data.counts
        lifted = np.maximum(observed, _SMALLEST_STAND_IN * lowest)
        return np.where(mostly_positive[:, None], lifted, observed)

    def noise_start(
        self, curve: Curve, data: Observations, given: Array, lower: Array, upper: Array
    ) -> Array:
        """(B, q), for this curve. `given`, (q,), is NaN where the user chose no start."""
        return np.empty((len(curve.theta), 0))

    def merit(self, curve: Curve, data: Observations, noise: Array) -> Array:
        """What ranks the ends of descents, (B,): the lower, the better."""
        return data.total(self.terms(curve, data, noise))

    def best(self, curve: Curve, data: Observations, noise: Array, converged: Array) -> Array:
        """Which of K ends to keep for each problem. `converged` is (K, B), and the rest (KB, n)."""
        merit = self.merit(curve, data, noise).reshape(converged.shape)
        lowest = merit.min(axis=0)
        as_low = (merit <= lowest + _SAME_MERIT * (1 + 1e-3 * np.abs(lowest))) & (merit < np.inf)
        return np.asarray(np.argmax(as_low * (1 + converged), axis=0))

    def is_degenerate(self, curve: Curve, data: Observations, noise: Array) -> Array:
        """Whether each point is on the way to an objective of minus infinity, (B,)."""
        return np.zeros(len(curve.theta), dtype=bool)

    def is_certain(self, data: Observations, fitted: Array) -> Array:
        """Where the curve leaves all but no chance of any other response, (B, n)."""
        return np.zeros(fitted.shape, dtype=bool)

    def may_run_off(self, data: Observations, fitted: Array) -> Array:
        """Whether the curve is nearing certainty, which it may never reach, (B,)."""
        return np.zeros(len(fitted), dtype=bool)

    def internal(self, noise: Array) -> Array:
        """From the user's coordinates to the solver's, without the hidden ones."""
        return _powered(noise, np.array(self.powers))

    def reported(self, noise: Array) -> Array:
        return _powered(noise[..., : len(self.noise)], 1 / np.array(self.powers))

    def noise_limits(self, curve: Curve, data: Observations, noise: Array) -> Array:
        """The scale of each Wald interval, (B, q): 'plain', 'log', 'logit' or 'atanh'."""
        return np.full((len(noise), len(self.noise)), "plain")


def root_mean_square(residuals: Array, data: Observations, df: Array) -> Array:
    """On `df` degrees of freedom, (B,)."""
    return euclidean_norms(data.counted(residuals), axis=1) / np.sqrt(np.where(df > 0, df, np.nan))


def _powered(values: Array, powers: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(powers == 1, values, np.maximum(values, 0.0) ** powers)
