"""Public results that only some fits have. They stand apart, so that the others never load them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nlsq_cli.results import Estimate
    from nlsq_cli.util.arrays import Array


@dataclass(frozen=True, eq=False, slots=True)
class RandomEffects:
    """Of a fit with RANDOM. Parameters are in the order of that card."""

    sd: Mapping[str, float]
    correlation: Array  # NaN beside an SD of zero, if the effects are correlated
    effects: Mapping[str, Mapping[str, float]]  # by group: what it adds to each fixed effect
    estimates: Mapping[str, Estimate]  # the SDs and correlations again, with their intervals


@dataclass(frozen=True, slots=True)
class Robust:
    """Of a fit under LOSS."""

    loss: str
    tuning: float
    scale: float | None
    outliers: tuple[int, ...]  # their lines in the data file


@dataclass(frozen=True, slots=True)
class ScatterTest:
    """One test of the residuals; None where there are too few of them."""

    statistic: float | None
    p: float | None
    card: str = ""  # the one to try, if the test finds a fault


@dataclass(frozen=True, slots=True)
class Scatter:
    """PRINT scatter: whether the residuals are as the error model expects."""

    outliers: ScatterTest  # the largest residual, in standard deviations
    trend: ScatterTest  # the rank correlation of their sizes with the fitted values
    serial: ScatterTest  # the correlation of each with the one before
    outlier_lines: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Posterior:
    """Of one parameter under INTERVAL bayes; all None if the posterior could not be sampled."""

    mean: float | None
    sd: float | None
    median: float | None
    ess: float | None  # the effective sample size, in the bulk
    tail_ess: float | None
    r_hat: float | None
