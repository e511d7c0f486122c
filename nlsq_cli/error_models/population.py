"""The errors of a fitted mixed model, for the statistics that follow from its estimates."""

from __future__ import annotations

import numpy as np

from nlsq_cli.error_models.base import Dispersion, ErrorModel, NewCases
from nlsq_cli.error_models.weighted import RelativeWeights
from nlsq_cli.util.arrays import Array


class PopulationErrors(RelativeWeights):
    """The scale and its degrees of freedom are the mixed model's, and a case scatters as before."""

    criterion = "negative log likelihood, in Laplace's approximation"
    short_criterion = "-2 log L"

    def __init__(self, within: ErrorModel, scale: float, df: float, noise: Array) -> None:
        """`within` is that of the cases about their group's curve, and `noise` as it takes them."""
        self.within, self._scale, self._df, self._noise = within, scale, df, noise
        self.reads, self.weighting_card = within.reads, within.weighting_card
        self.residual_name = within.residual_name

    def dispersion(self, scale: Array, df: Array) -> Dispersion:
        return Dispersion(np.full(len(df), self._scale), np.full(len(df), self._df))

    def new_case_sd(self, new: NewCases) -> Array | float:
        noise = np.tile(self._noise, (len(new.fitted), 1))
        sd = self.within.new_case_sd(new._replace(noise=noise))
        return sd if self.within.is_least_squares else sd / self._scale

    def new_case_caveat(self, weights: Array | None) -> str:
        return self.within.new_case_caveat(weights)

    @property
    def new_case_unknown(self) -> str:
        return self.within.new_case_unknown
